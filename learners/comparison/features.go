package comparison

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/internal/classifiers"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

// standardised gives each column, in place, a mean of 0 and a variance of 1 over the training cases.
func (c *contest) standardised(values *mat.Dense) classifiers.Data {
	const farOut = 1e6 // so that a wild test case cannot overflow a classifier
	for j := range values.RawMatrix().Cols {
		column := mat.Col(nil, j, values)
		mean, deviation := stat.PopMeanStdDev(kernel.Pick(column, c.split.train), nil)
		for i, v := range column {
			values.Set(i, j, max(-farOut, min(farOut, (v-mean)/max(deviation, math.SmallestNonzeroFloat64))))
		}
	}
	return classifiers.Data{Features: values, Classes: c.labels.classes}
}

const (
	maxAutoModes = 50
	autoVariance = 0.9999
)

// principalComponents returns every case's coefficients on the training cases' leading modes, and the share of the
// variance that these hold. With X the centred training fields, it finds the leading eigenvectors of XXᵀ by subspace
// iteration, which reads the fields a few times and never holds them all.
func principalComponents(ctx context.Context, fields selection.Fields, nodes int, train []int, modes int, seed uint64) (*mat.Dense, float64, error) {
	const passes, spareModes, emptyMode = 6, 30, 1e-12
	limit := modes
	if modes == 0 {
		limit = maxAutoModes
	}
	width := min(len(train), min(limit, len(train))+spareModes)
	rng := rand.New(rand.NewPCG(seed, 0xbca))
	image := mat.NewDense(len(train), width, nil) // XXᵀ·basis
	image.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, image)
	var basis, products *mat.Dense
	var total float64
	for range passes {
		var svd mat.SVD
		if !svd.Factorize(image, mat.SVDThinU) {
			return nil, 0, errNoComponents
		}
		basis = new(mat.Dense)
		svd.UTo(basis)
		var err error
		products, total, err = projectFields(ctx, fields, nodes, train, basis)
		if err != nil {
			return nil, 0, err
		}
		for p, row := range train {
			image.SetRow(p, products.RawRowView(row))
		}
	}
	// basisᵀ·XXᵀ·basis is symmetric and not negative, so its singular values are its eigenvalues.
	var svd mat.SVD
	if !svd.Factorize(kernel.Product(kernel.Of(basis).T(), kernel.Of(image)), mat.SVDThinU) || !(total > 0) || math.IsInf(total, 0) {
		return nil, 0, errNoComponents
	}
	var rotation mat.Dense
	svd.UTo(&rotation)
	variances := svd.Values(nil)
	kept := 0
	share := 0.0
	for kept < min(limit, width) && variances[kept] > emptyMode*total && (modes > 0 || share < autoVariance) {
		kept, share = kept+1, share+variances[kept]/total
	}
	leading := mat.DenseCopyOf(rotation.Slice(0, width, 0, kept))
	leading.Apply(func(_, j int, v float64) float64 { return v / math.Sqrt(variances[j]) }, leading)
	return kernel.Product(kernel.Of(products), kernel.Of(leading)), min(1, share), nil
}

var errNoComponents = errors.New("the fields have no principal components; check them for extreme values")

// projectFields returns A·Xᵀ·basis and ‖X‖², where A holds all fields less the training mean, and X its training rows.
func projectFields(ctx context.Context, fields selection.Fields, nodes int, train []int, basis *mat.Dense) (*mat.Dense, float64, error) {
	const blockValues = 1 << 21 // 16 MB
	cases, total := fields.Len(), 0.0
	width := min(nodes, max(256, blockValues/cases))
	sum := mat.NewDense(cases, basis.RawMatrix().Cols, nil)
	all := make([]float64, cases*width)
	centred := make([]float64, len(train)*width)
	for from := 0; from < nodes; from += width {
		count := min(width, nodes-from)
		a := kernel.View(cases, count, all)
		x := kernel.View(len(train), count, centred)
		mean := make([]float64, count)
		if err := errors.Join(ctx.Err(), kernel.Try(cases, func(row int) error { return fields.ReadRange(row, from, a.Row(row)) })); err != nil {
			return nil, 0, err
		}
		for _, row := range train {
			floats.Add(mean, a.Row(row))
		}
		floats.Scale(1/float64(len(train)), mean)
		kernel.For(cases, func(row int) { floats.Sub(a.Row(row), mean) })
		for p, row := range train {
			copy(x.Row(p), a.Row(row))
		}
		total += floats.Dot(x.Data, x.Data)
		sum.Add(sum, kernel.Product(a, kernel.Of(kernel.Product(x.T(), kernel.Of(basis)))))
	}
	return sum, total, nil
}

// scaledFields multiplies each value by its factor.
type scaledFields struct {
	selection.Fields
	factors []float64
}

// onOneScale gives each part of the cases the same fluctuation over the training rows.
func onOneScale(data recommender.Data, train []int) (selection.Fields, error) {
	const sampledNodes = 64
	if data.Mesh.Parts.Len() == 0 {
		return data.Fields, nil
	}
	var sample, owners []int
	list := parts.List(data.Mesh.Parts)
	for k, part := range list {
		for value := part.From; value < part.To; value += 1 + (part.To-part.From)/sampledNodes {
			sample = append(sample, value)
			owners = append(owners, k)
		}
	}
	values, err := selection.Gather(selection.Subset(data.Fields, train), sample)
	if err != nil {
		return nil, err
	}
	scaling := parts.FitScaling(data.Mesh.Parts, sample, values, nil)
	scaled := scaledFields{Fields: data.Fields}
	for k, part := range list {
		first, _ := slices.BinarySearch(owners, k)
		end, _ := slices.BinarySearch(owners, k+1)
		size := part.To - part.From
		factor := scaling.Factors[first] * math.Sqrt(float64(end-first)/float64(size))
		scaled.factors = append(scaled.factors, slices.Repeat([]float64{factor}, size)...)
	}
	return scaled, nil
}

func (s scaledFields) ReadRange(row, from int, dst []float64) error {
	err := s.Fields.ReadRange(row, from, dst)
	floats.Mul(dst, s.factors[from:][:len(dst)])
	return err
}

func (s scaledFields) ReadNodes(row int, nodes []int, dst []float64) error {
	err := s.Fields.ReadNodes(row, nodes, dst)
	floats.Mul(dst, kernel.Pick(s.factors, nodes))
	return err
}
