package kernel

import "gonum.org/v1/gonum/mat"

// Slab hands out zeroed slices that stay valid until Reset. Once it has met its largest use, it allocates no more.
type Slab[T any] struct {
	block []T
	used  int
}

// Take returns n zero values.
func (s *Slab[T]) Take(n int) []T {
	if s.used+n > len(s.block) {
		s.block, s.used = make([]T, 2*len(s.block)+n), 0
	}
	taken := s.block[s.used : s.used+n : s.used+n]
	s.used += n
	clear(taken)
	return taken
}

// Reset takes back all that was handed out.
func (s *Slab[T]) Reset() { s.used = 0 }

// Arena is the work space of a calculation, for one goroutine. A nil arena allocates each time, so one function serves
// both training, which keeps its results, and serving, which must not allocate.
type Arena struct {
	floats   Slab[float64]
	ints     Slab[int]
	matrices Slab[mat.Dense]
}

// Floats returns n zeros.
func (a *Arena) Floats(n int) []float64 {
	if a == nil {
		return make([]float64, n)
	}
	return a.floats.Take(n)
}

// Ints returns n zeros.
func (a *Arena) Ints(n int) []int {
	if a == nil {
		return make([]int, n)
	}
	return a.ints.Take(n)
}

// Matrix returns a zero matrix in row-major order.
func (a *Arena) Matrix(rows, cols int) Matrix[float64] { return View(rows, cols, a.Floats(rows*cols)) }

// Dense returns a zero gonum matrix.
func (a *Arena) Dense(rows, cols int) *mat.Dense {
	if a == nil {
		return mat.NewDense(rows, cols, nil)
	}
	m := &a.matrices.Take(1)[0]
	*m = *mat.NewDense(rows, cols, a.Floats(rows*cols))
	return m
}

// Reset takes back all that was handed out.
func (a *Arena) Reset() {
	a.floats.Reset()
	a.ints.Reset()
	a.matrices.Reset()
}
