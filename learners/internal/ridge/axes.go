package ridge

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// leastStretch is the share of the longest axis that the shortest keeps, so that a later round can still find it.
const leastStretch = 0.01

// LearnAxes returns Axes that stretch the inputs along the directions in which the targets change, and shrink the
// others. Each round fits with the last axes, and takes the square root of the fit's mean gradient outer product
// (Radhakrishnan, Beaglehole, Pandit and Belkin, arXiv 2212.13881). The inputs keep their mean square.
func LearnAxes(settings Settings, inputs, targets *mat.Dense, rounds int) (*mat.Dense, error) {
	scaled := kernel.ScaleColumns(inputs, settings.Scales, nil)
	for range rounds {
		r, gram := centredOn(settings, inputs)
		solved, err := solve(gram, slices.Repeat([]float64{settings.Ridge}, gram.Rows), targets)
		if err != nil {
			return nil, err
		}
		outer := gradientOuterProduct(r.Centres.T(), solved.weights)
		if settings.Axes != nil { // by the chain rule, back to the scaled inputs
			outer = kernel.Times(kernel.Of(kernel.Times(kernel.Of(settings.Axes), kernel.Of(outer), nil)), kernel.Of(settings.Axes).T(), nil)
		}
		axes := squareRoot(outer)
		if axes == nil {
			break
		}
		stretch := mat.Norm(kernel.Times(kernel.Of(scaled), kernel.Of(axes), nil), 2) / mat.Norm(scaled, 2)
		if !(stretch > 0) {
			break
		}
		axes.Scale(1/stretch, axes)
		settings.Axes = axes
	}
	return settings.Axes, nil
}

// gradientOuterProduct returns Σᵢ JᵢᵀJᵢ, up to a factor, for the fit's Jacobians at its centres x, shaped (cases, inputs).
// With the kernel's slopes G, Jᵢ = Σⱼ Gᵢⱼ wⱼ(xᵢ − xⱼ)ᵀ. So with C = wwᵀ and H = G∘(GC), the sum is
// xᵀ(diag(H·1) − H − Hᵀ + C∘(GG))x.
func gradientOuterProduct(x, weights kernel.Matrix[float64]) *mat.Dense {
	slopes := kernel.Of(kernel.Times(x, x.T(), nil))
	squares := make([]float64, x.Rows)
	for i := range squares {
		squares[i] = slopes.Row(i)[i]
	}
	for i := range squares {
		row := slopes.Row(i)
		for j := range i {
			s := math.Sqrt(5 * max(0, squares[i]+squares[j]-2*row[j]))
			row[j] = (1 + s) * math.Exp(-s)
			slopes.Row(j)[i] = row[j]
		}
		row[i] = 0
	}
	middle := kernel.Of(kernel.Times(slopes, slopes, nil))
	floats.Mul(middle.Data, kernel.Of(kernel.Times(weights, weights.T(), nil)).Data)
	h := kernel.Of(kernel.Times(kernel.Of(kernel.Times(slopes, weights, nil)), weights.T(), nil))
	floats.Mul(h.Data, slopes.Data)
	for i := range squares {
		middle.Row(i)[i] += kernel.Sum(h.Row(i))
		for j, v := range h.Row(i) {
			middle.Row(i)[j] -= v + h.Row(j)[i]
		}
	}
	return kernel.Times(x.T(), kernel.Of(kernel.Times(middle, x, nil)), nil)
}

// squareRoot returns A with AAᵀ proportional to the symmetric m, but for the floor on the axes. It is nil if m is zero.
func squareRoot(m *mat.Dense) *mat.Dense {
	size := m.RawMatrix().Rows
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(size, m.RawMatrix().Data), true) {
		return nil
	}
	values := eigen.Values(nil)
	largest := floats.Max(values)
	if !(largest > 0) {
		return nil
	}
	for j, value := range values {
		values[j] = math.Sqrt(max(leastStretch*leastStretch, value/largest))
	}
	return kernel.ScaleColumns(mat.DenseCopyOf(eigen.RawQ()), values, nil)
}
