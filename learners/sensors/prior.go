// Package sensors classifies a field of which only a few noisy values are known, and says where to measure them.
//
// The known fields are taken as Gaussian: field = mean + modes·a + rest, with a ~ N(0, I) and the rest independent at
// each node. Given a reading, the mean of a is gappy POD regularised by the noise, and its spread says what the
// sensors could not see.
package sensors

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/pod"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

const (
	// The modes are found at sampleNodes spread nodes, and carried to the others blockNodes at a time.
	sampleNodes = 1024
	blockNodes  = 4096
	// maxRank and maxValues bound the modes' number and their size on a large mesh.
	maxRank   = 128
	maxValues = 1 << 25
	// faintMode is the share of the first singular value below which a mode is taken for rounding.
	faintMode = 1e-3
	// Every heldEvery-th case shows what modes miss of a field that they were not fitted to.
	heldEvery = 5
)

// Prior is what is known of a field before any sensor is read.
type Prior struct {
	// spare lists the rows that are in no element, and take no sensor.
	spare []int
	// points are the mesh's, or those of nodes if the prior covers only some.
	points [][3]float64
	nodes  []int
	mean   []float64
	modes  *mat.Dense // (points, rank)
	// rest is the variance that the modes leave at each point.
	rest []float64
	// gram is modesᵀ·modes, and variance the fields' summed over the points.
	gram     *mat.Dense
	variance float64
}

var errParts = errclass.BadInput.Wrap(errors.New("sensors read one field at one time, but these cases have several parts; give them a campaign of single fields"))

// NewPrior learns the prior on a whole mesh from its known fields, which are in order of time if they have any.
func NewPrior(ctx context.Context, mesh romstream.Mesh, fields selection.Fields) (*Prior, error) {
	cases, nodes := fields.Len(), len(mesh.Points)
	if mesh.Parts.Len() > 0 {
		return nil, errParts
	}
	if cases < 2 {
		return nil, errors.New("sensors need at least 2 whole fields to learn from")
	}
	sample, err := selection.Gather(fields, selection.Spread(mesh, []int{0}, sampleNodes))
	if err != nil {
		return nil, err
	}
	pod.Centre(sample)
	rank := max(1, min(maxRank, maxValues/nodes))
	basis := pod.Fit(sample, rank).Above(faintMode)
	unvisited := folds.Unvisited(sample, len(basis.Values))
	widened := withSteps(sample, unvisited)
	if unvisited > 0 {
		basis = pod.Fit(widened, rank).Above(faintMode)
	}
	if basis.Modes == nil {
		return nil, errors.New("the known fields are all the same, so sensors have nothing to tell apart")
	}
	// A mode is a mixture of the centred fields, and the same mixture gives it at every node.
	mixing := basis.Project(widened)
	unseen := max(0, heldOutMiss(sample, rank)-miss(basis, sample))
	mixing.Apply(func(_, j int, v float64) float64 { return v / basis.Values[j] / math.Sqrt(float64(cases-1)) }, mixing)
	p := &Prior{points: mesh.Points, spare: mesh.Spare, modes: mat.NewDense(nodes, len(basis.Values), nil), rest: make([]float64, nodes)}
	for from := 0; from < nodes; from += blockNodes {
		block := mat.NewDense(cases, min(blockNodes, nodes-from), nil)
		err := kernel.Try(cases, func(row int) error { return fields.ReadRange(row, from, block.RawRowView(row)) })
		err = errors.Join(err, ctx.Err())
		if err != nil {
			return nil, err
		}
		p.mean = append(p.mean, pod.Centre(block)...)
		block = withSteps(block, unvisited)
		modes := kernel.Product(kernel.Of(block).T(), kernel.Of(mixing))
		for row := range block.RawMatrix().Rows {
			for i, v := range block.RawRowView(row) {
				p.rest[from+i] += v * v / float64(cases-1)
			}
		}
		for node := from; node < len(p.mean); node++ {
			row := modes.RawRowView(node - from)
			p.modes.SetRow(node, row)
			p.rest[node] = max(0, p.rest[node]-floats.Dot(row, row)) + unseen*p.rest[node]
		}
	}
	return p.withTotals(), nil
}

// withSteps adds to centred fields the steps between them, so that their covariance grows by a factor times that of the
// steps. A stream that wanders will go farther than it has gone, in all the directions in which it moves.
func withSteps(fields *mat.Dense, factor float64) *mat.Dense {
	if factor == 0 {
		return fields
	}
	cases, width := fields.Dims()
	var steps, all mat.Dense
	steps.Sub(fields.Slice(1, cases, 0, width), fields.Slice(0, cases-1, 0, width))
	steps.Scale(math.Sqrt(factor), &steps)
	all.Stack(fields, &steps)
	return &all
}

// PriorOf returns the prior that a model carries. It covers only the model's nodes, so sensors must lie on those.
func PriorOf(model *recommender.Model) (*Prior, error) {
	if model.Parts.Len() > 0 {
		return nil, errParts
	}
	if model.Footprint.Points == nil {
		return nil, errors.New("the model does not know where its nodes lie; give the mesh and the fields too")
	}
	p := &Prior{points: model.Footprint.Points, nodes: model.Nodes, rest: make([]float64, len(model.Nodes))}
	p.mean, p.modes = model.FieldModes()
	if p.withTotals().variance == 0 {
		return nil, errors.New("the model's fields are all the same, so sensors have nothing to tell apart")
	}
	return p, nil
}

func (p *Prior) withTotals() *Prior {
	p.gram = kernel.Product(kernel.Of(p.modes).T(), kernel.Of(p.modes))
	p.variance = mat.Trace(p.gram) + kernel.Sum(p.rest)
	return p
}

func (p *Prior) rank() int { return p.gram.RawMatrix().Rows }

func (p *Prior) field(weights []float64) romstream.Field {
	field := slices.Clone(p.mean)
	for node := range field {
		field[node] += floats.Dot(p.modes.RawRowView(node), weights)
	}
	return field
}

// miss is the share of the rows' energy that lies outside the basis.
func miss(basis pod.Basis, rows *mat.Dense) float64 {
	all := mat.Norm(rows, 2)
	if basis.Modes == nil || all == 0 {
		return 0
	}
	return 1 - math.Pow(mat.Norm(basis.Project(rows), 2)/all, 2)
}

func heldOutMiss(sample *mat.Dense, rank int) float64 {
	cases, width := sample.Dims()
	var fit, held []float64
	for row := range cases {
		if row%heldEvery == 0 {
			held = append(held, sample.RawRowView(row)...)
		} else {
			fit = append(fit, sample.RawRowView(row)...)
		}
	}
	fitRows := mat.NewDense(len(fit)/width, width, fit)
	heldRows := mat.NewDense(len(held)/width, width, held)
	// Centred on all cases, the held rows would lie partly in the span of the others.
	mean := pod.Centre(fitRows)
	heldRows.Apply(func(_, j int, v float64) float64 { return v - mean[j] }, heldRows)
	return miss(pod.Fit(fitRows, rank).Above(faintMode), heldRows)
}
