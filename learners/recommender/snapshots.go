package recommender

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/internal/pod"
	"github.com/romstream/romstream/learners/internal/table"
)

const (
	// The steps share codeSize coefficients, but each has at least minStepModes.
	codeSize     = 60
	minStepModes = 8
	// maxSteps is the most snapshots that are predicted one by one. With more, or with a number that varies, the
	// distances to the medoids are predicted alone.
	maxSteps = 24
	// faintStep is the share of a solution's size below which a mode of a step is taken for rounding.
	faintStep = 1e-6
	// modeSizePower sets a code's variance along a mode. At 0 all modes weigh alike, which spends the fit on faint ones.
	// At 1 each keeps its own size, which ignores them.
	modeSizePower = 0.4
	// dependent is the share of a vector's norm below which what it adds to a basis is rounding.
	dependent = 1e-10
)

// coder turns a solution into a short vector to predict: the POD coefficients of the change in each step. The change
// is what adds a new direction, and is often small beside the snapshot.
type coder struct {
	steps   []stepCoder
	decoder *decoder
	// cases is the number that it was fitted to, and known its span once that has been asked for.
	cases int
	known *codeSpan
}

type stepCoder struct {
	mean   []float64
	basis  pod.Basis
	scales []float64 // of the coefficients
}

// decoder turns a code into distances to the medoids. It works in the coordinates of a small space that holds all
// modes and medoids, so its size does not depend on the solver's mesh.
type decoder struct {
	// Steps holds for each step the mean change, and then what each of its coefficients adds.
	Steps   []table.Table[float64] `json:"steps"`
	Medoids []table.Table[float64] `json:"medoids"`
	Rank    int                    `json:"rank"`
	// BasisSize is as in a Description. If it is above 0, Medoids holds the bases.
	BasisSize int `json:"basis_size,omitempty"`

	classes dictionary.Classes
}

// newCoder returns nil if the snapshots cannot be coded.
func newCoder(l labels) *coder {
	if l.solutions == nil || l.solutions[0].Steps() > maxSteps || !sameSteps(l.solutions) {
		return nil
	}
	c := fitCoder(l.solutions)
	if c != nil {
		c.decoder = c.newDecoder(l)
	}
	return c
}

// fitCoder takes solutions with the same steps. It returns a coder without a decoder, or nil if they are all the same.
func fitCoder(solutions []dictionary.Solution) *coder {
	c := &coder{steps: make([]stepCoder, solutions[0].Steps()), cases: len(solutions)}
	length := solutions[len(solutions)-1].Coordinates() // the last has the most
	size := mat.Norm(changes(solutions[:1], len(c.steps)-1, length), 2) + mat.Norm(changes(solutions[:1], 0, length), 2)
	kernel.For(len(c.steps), func(step int) {
		x, s := changes(solutions, step, length), &c.steps[step]
		s.mean = pod.Centre(x)
		s.basis = pod.Fit(x, max(minStepModes, codeSize/len(c.steps)))
		for _, value := range s.basis.Values {
			deviation := value / math.Sqrt(float64(len(solutions)))
			if deviation > faintStep*size {
				s.scales = append(s.scales, deviation*math.Pow(s.basis.Values[0]/value, modeSizePower))
			}
		}
		s.basis = s.basis.Truncate(len(s.scales))
	})
	if c.width() == 0 {
		return nil
	}
	return c
}

func sameSteps(solutions []dictionary.Solution) bool {
	return !slices.ContainsFunc(solutions, func(s dictionary.Solution) bool { return s.Steps() != solutions[0].Steps() })
}

// changes returns each case's snapshot at a step, less the one before, in its first coordinates.
func changes(solutions []dictionary.Solution, step, coordinates int) *mat.Dense {
	x := mat.NewDense(len(solutions), coordinates, nil)
	for i, solution := range solutions {
		solution.AddSnapshot(x.RawRowView(i), 1, step)
		if step > 0 {
			solution.AddSnapshot(x.RawRowView(i), -1, step-1)
		}
	}
	return x
}

func (c *coder) width() (width int) {
	for _, s := range c.steps {
		width += len(s.scales)
	}
	return width
}

// encode returns the codes of the solutions, shaped (cases, width).
func (c *coder) encode(solutions []dictionary.Solution) *mat.Dense {
	codes := mat.NewDense(len(solutions), c.width(), nil)
	at := 0
	for step, s := range c.steps {
		if len(s.scales) == 0 {
			continue
		}
		x := changes(solutions, step, len(s.mean))
		for i := range solutions {
			floats.Sub(x.RawRowView(i), s.mean)
		}
		coefficients := s.basis.Project(x)
		for i := range solutions {
			floats.DivTo(codes.RawRowView(i)[at:at+len(s.scales)], coefficients.RawRowView(i), s.scales)
		}
		at += len(s.scales)
	}
	return codes
}

func (c *coder) newDecoder(l labels) *decoder {
	var groups []romstream.Snapshots
	for _, s := range c.steps {
		group := romstream.Snapshots{s.mean}
		for j, scale := range s.scales {
			group = append(group, floats.ScaleTo(make([]float64, len(s.mean)), scale, s.basis.Modes.RawRowView(j)))
		}
		groups = append(groups, group)
	}
	ranks := make([]float64, len(l.solutions))
	for row, solution := range l.solutions {
		ranks[row] = float64(solution.Rank())
	}
	groups = append(groups, l.dictionary.Bases()...)
	tables := inOwnCoordinates(groups)
	d := &decoder{Steps: tables[:len(c.steps)], Medoids: tables[len(c.steps):], Rank: int(quantile(ranks, 0.5)), BasisSize: l.basisSize}
	d.prepare()
	return d
}

// inOwnCoordinates expresses groups of vectors in an orthonormal basis of them all, which keeps every inner product.
// None is longer than the first, and a shorter one ends in zeros.
func inOwnCoordinates(groups []romstream.Snapshots) []table.Table[float64] {
	var axes [][]float64
	for _, vector := range slices.Concat(groups...) {
		axis := make([]float64, groups[0].Width())
		copy(axis, vector)
		for range 2 { // Gram-Schmidt loses orthogonality in one pass
			for _, other := range axes {
				floats.AddScaled(axis, -floats.Dot(axis, other), other)
			}
		}
		if norm := floats.Norm(axis, 2); norm > dependent*floats.Norm(vector, 2) {
			floats.Scale(1/norm, axis)
			axes = append(axes, axis)
		}
	}
	tables := make([]table.Table[float64], len(groups))
	for g, group := range groups {
		tables[g] = table.New[float64](len(group), len(axes))
		for i, vector := range group {
			for j, axis := range axes {
				tables[g].Row(i)[j] = floats.Dot(vector, axis[:len(vector)])
			}
		}
	}
	return tables
}

// prepare defines the classes in the decoder's coordinates. Their bases are already cut to their ranks.
func (d *decoder) prepare() {
	var bases []dictionary.Solution
	for _, basis := range d.Medoids {
		bases = append(bases, dictionary.NewSpan(slices.Collect(slices.Chunk(basis.Data, basis.Cols)), 0))
	}
	d.classes = dictionary.NewClustering(dictionary.Options{BasisSize: d.BasisSize}).Around(bases)
}

// width is the length of a code, or 0 if the decoder is not whole.
func (d *decoder) width() (width int) {
	for _, t := range slices.Concat(d.Steps, d.Medoids) {
		if len(t.Data) == 0 || len(d.Steps) == 0 || t.Cols != d.Steps[0].Cols {
			return 0
		}
	}
	for _, step := range d.Steps {
		width += step.Rows - 1
	}
	return width
}

// distances takes codes shaped (cases, width), and returns the distances of their snapshots, shaped (cases, classes).
func (d *decoder) distances(codes *mat.Dense, arena *kernel.Arena) *mat.Dense {
	cases, _ := codes.Dims()
	result := arena.Dense(cases, d.classes.Len())
	snapshots := arena.Dense(len(d.Steps), d.Steps[0].Cols)
	for i := range cases {
		code := codes.RawRowView(i)
		for step, t := range d.Steps {
			sum := snapshots.RawRowView(step)
			copy(sum, t.Row(0))
			if step > 0 {
				floats.Add(sum, snapshots.RawRowView(step-1))
			}
			for j := 1; j < t.Rows; j++ {
				floats.AddScaled(sum, code[0], t.Row(j))
				code = code[1:]
			}
		}
		d.classes.RowDistances(result.RawRowView(i), snapshots, d.Rank)
	}
	return result
}
