// Package kernel holds the inner loops of the mathematics: the matrix product, vector operations and parallel loops.
// Each assembly routine has a portable twin, and the processor decides between them at start-up.
package kernel

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Float is a precision that the kernels compute in.
type Float interface{ float32 | float64 }

// Matrix is a view in which element (i, j) is Data[i*RowStride+j*ColStride].
type Matrix[T Float] struct {
	Rows, Cols           int
	RowStride, ColStride int
	Data                 []T
}

// View sees data as a matrix in row-major order.
func View[T Float](rows, cols int, data []T) Matrix[T] {
	return Matrix[T]{Rows: rows, Cols: cols, RowStride: cols, ColStride: 1, Data: data[:rows*cols]}
}

// New returns a zero matrix in row-major order.
func New[T Float](rows, cols int) Matrix[T] {
	return View(rows, cols, make([]T, rows*cols))
}

// Of views a gonum matrix without a copy.
func Of(m *mat.Dense) Matrix[float64] {
	raw := m.RawMatrix()
	return Matrix[float64]{Rows: raw.Rows, Cols: raw.Cols, RowStride: raw.Stride, ColStride: 1, Data: raw.Data}
}

// T returns the transposed view.
func (m Matrix[T]) T() Matrix[T] {
	return Matrix[T]{Rows: m.Cols, Cols: m.Rows, RowStride: m.ColStride, ColStride: m.RowStride, Data: m.Data}
}

// Row returns row i of a row-major matrix.
func (m Matrix[T]) Row(i int) []T {
	return m.Data[i*m.RowStride:][:m.Cols]
}

// SliceRows returns the view of rows [from, to), which must not be empty.
func (m Matrix[T]) SliceRows(from, to int) Matrix[T] {
	m.Data, m.Rows = m.Data[from*m.RowStride:], to-from
	return m
}

// Convert copies src to dst, which is at least as long, in another precision.
func Convert[To, From Float](dst []To, src []From) {
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = To(v)
	}
}

// ScaleColumns returns a copy of m in which each column is multiplied by its scale.
func ScaleColumns(m *mat.Dense, scales []float64, arena *Arena) *mat.Dense {
	scaled := arena.Dense(m.Dims())
	for i := range m.RawMatrix().Rows {
		floats.MulTo(scaled.RawRowView(i), m.RawRowView(i), scales)
	}
	return scaled
}

// Times returns a·b as a gonum matrix, computed on one core.
func Times(a, b Matrix[float64], arena *Arena) *mat.Dense {
	c := arena.Dense(a.Rows, b.Cols)
	Mul(Of(c), a, b)
	return c
}

// Product is Times on all cores.
func Product(a, b Matrix[float64]) *mat.Dense {
	const band = 96 // rows for each task: a multiple of every tile height
	result := mat.NewDense(a.Rows, b.Cols, nil)
	For((a.Rows+band-1)/band, func(i int) {
		from, to := i*band, min(a.Rows, (i+1)*band)
		Mul(Of(result).SliceRows(from, to), a.SliceRows(from, to), b)
	})
	return result
}
