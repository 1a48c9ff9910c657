// Package pod computes the proper orthogonal decomposition: the directions that best span a set of vectors.
package pod

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	// noise is the share of the largest singular value below which the method of snapshots resolves nothing.
	noise = 3e-7
	// A matrix with more rows than the rank plus twice the oversampling is first sketched by a seeded random range
	// finder (Halko, Martinsson and Tropp 2011).
	oversampling    = 10
	powerIterations = 2
)

// Basis holds orthonormal directions, the strongest first.
type Basis struct {
	// Modes is shaped (rank, width). It is nil if the vectors are all zero.
	Modes *mat.Dense
	// Values are the singular values.
	Values []float64
}

// Fit decomposes the rows of x, without centring them, into at most maxRank directions.
func Fit(x *mat.Dense, maxRank int) Basis {
	rows, cols := x.Dims()
	if min(rows, cols) <= maxRank+2*oversampling && rows <= cols {
		return ofFewRows(x).Truncate(maxRank)
	}
	rng := rand.New(rand.NewPCG(0, 0x90d))
	size := min(rows, cols, maxRank+oversampling)
	mixing := mat.NewDense(size, rows, nil)
	for i := range mixing.RawMatrix().Data {
		mixing.RawMatrix().Data[i] = rng.NormFloat64()
	}
	for range powerIterations {
		directions := ofFewRows(kernel.Product(kernel.Of(mixing), kernel.Of(x))).Modes
		if directions == nil {
			return Basis{}
		}
		mixing = ofFewRows(kernel.Product(kernel.Of(x), kernel.Of(directions).T()).T()).Modes
	}
	return ofFewRows(kernel.Product(kernel.Of(mixing), kernel.Of(x))).Truncate(maxRank)
}

// ofFewRows is the method of snapshots: the eigenvectors of x·xᵀ mix the rows into the modes.
func ofFewRows(m mat.Matrix) Basis {
	x, ok := m.(*mat.Dense)
	if !ok {
		x = mat.DenseCopyOf(m)
	}
	rows, _ := x.Dims()
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(rows, kernel.Product(kernel.Of(x), kernel.Of(x).T()).RawMatrix().Data), true) {
		return Basis{}
	}
	squares, vectors := eigen.RawValues(), eigen.RawQ()
	var basis Basis
	var mixing []float64
	for j := rows - 1; j >= 0 && squares[j] > noise*noise*squares[rows-1]; j-- {
		column := mat.Col(nil, j, vectors)
		floats.Scale(1/math.Sqrt(squares[j]), column)
		basis.Values = append(basis.Values, math.Sqrt(squares[j]))
		mixing = append(mixing, column...)
	}
	if len(basis.Values) > 0 {
		basis.Modes = kernel.Product(kernel.View(len(basis.Values), rows, mixing), kernel.Of(x))
	}
	return basis
}

// Truncate keeps the first directions, at least one.
func (b Basis) Truncate(rank int) Basis {
	rank = max(1, rank)
	if rank >= len(b.Values) {
		return b
	}
	_, width := b.Modes.Dims()
	return Basis{mat.NewDense(rank, width, b.Modes.RawMatrix().Data[:rank*width]), b.Values[:rank]}
}

// Above keeps the directions whose singular value exceeds a share of the largest.
func (b Basis) Above(share float64) Basis {
	return b.Truncate(floats.Count(func(v float64) bool { return v > share*b.Values[0] }, b.Values))
}

// Project returns the coefficients of the rows of x, shaped (rows, rank).
func (b Basis) Project(x *mat.Dense) *mat.Dense {
	return kernel.Product(kernel.Of(x), kernel.Of(b.Modes).T())
}

// Centre subtracts the mean row from each row of x, and returns it.
func Centre(x *mat.Dense) []float64 {
	rows, cols := x.Dims()
	mean := make([]float64, cols)
	for i := range rows {
		floats.Add(mean, x.RawRowView(i))
	}
	for j := range mean {
		mean[j] /= float64(rows)
	}
	for i := range rows {
		floats.Sub(x.RawRowView(i), mean)
	}
	return mean
}
