// Package nnls solves non-negative least squares by the active-set method of Lawson and Hanson.
package nnls

import (
	"math"
	"slices"
)

// Solver keeps its work space between calls. The zero value is ready, for one goroutine.
type Solver struct {
	weights, trial, residual []float64
	q, r                     []float64 // QR factors of the free columns
	free                     []int     // columns whose weight may be positive
	barred                   []bool    // columns that may not enter until the weights change
}

// Solve minimises ‖A·w − b‖ over w ≥ 0, and returns w and that norm. columns holds A column by column, each as long
// as b. The weights are valid until the next call.
func (s *Solver) Solve(columns, b []float64) (weights []float64, norm float64) {
	rows, count := len(b), len(columns)/len(b)
	s.weights = zeroed(s.weights, count)
	s.barred = zeroed(s.barred, count)
	s.q = zeroed(s.q, rows*rows)
	s.r = zeroed(s.r, rows*rows)
	s.trial = zeroed(s.trial, rows)
	s.residual = append(s.residual[:0], b...)
	s.free = s.free[:0]
	tolerance := 1e-13 * math.Sqrt(dot(b, b))
	for range 10 * (count + rows) {
		entering, steepest := -1, tolerance
		for j := range count {
			if column := columns[j*rows:][:rows]; s.weights[j] == 0 && !s.barred[j] {
				if slope := dot(column, s.residual); slope > 0 && slope*slope > steepest*steepest*dot(column, column) {
					entering = j
					steepest = slope / math.Sqrt(dot(column, column))
				}
			}
		}
		if entering < 0 || len(s.free) == rows {
			break
		}
		s.free = append(s.free, entering)
		if !s.leastSquares(columns, b) || s.trial[len(s.free)-1] <= 0 {
			// Rounding made a useless column look useful.
			s.free, s.barred[entering] = s.free[:len(s.free)-1], true
			continue
		}
		for s.stepTowardsTrial() {
			s.leastSquares(columns, b)
		}
		clear(s.barred)
		copy(s.residual, b)
		for _, j := range s.free {
			addScaled(s.residual, -s.weights[j], columns[j*rows:])
		}
	}
	return s.weights, math.Sqrt(dot(s.residual, s.residual))
}

// stepTowardsTrial moves the weights as far towards the trial as keeps them non-negative. It reports whether it
// stopped short, in which case a column has left the free set.
func (s *Solver) stepTowardsTrial() bool {
	step, blocking := 1.0, -1
	for p, j := range s.free {
		if s.trial[p] <= 0 {
			if reach := s.weights[j] / (s.weights[j] - s.trial[p]); blocking < 0 || reach < step {
				step, blocking = reach, j
			}
		}
	}
	for p, j := range s.free {
		s.weights[j] += step * (s.trial[p] - s.weights[j])
		if j == blocking || s.weights[j] < 0 {
			s.weights[j] = 0
		}
	}
	s.free = slices.DeleteFunc(s.free, func(j int) bool { return s.weights[j] == 0 })
	return blocking >= 0
}

// leastSquares sets the trial to the unconstrained solution on the free columns, by Gram-Schmidt applied twice.
// It reports false if they are dependent.
func (s *Solver) leastSquares(columns, b []float64) bool {
	rows := len(b)
	for p, j := range s.free {
		q, r := s.q[p*rows:][:rows], s.r[p*rows:][:rows]
		copy(q, columns[j*rows:])
		clear(r)
		before := dot(q, q)
		for range 2 {
			for i := range p {
				share := dot(q, s.q[i*rows:])
				r[i] += share
				addScaled(q, -share, s.q[i*rows:])
			}
		}
		after := dot(q, q)
		if after <= 1e-24*before {
			return false
		}
		r[p] = math.Sqrt(after)
		for i := range q {
			q[i] /= r[p]
		}
		s.trial[p] = dot(q, b)
	}
	for p := len(s.free) - 1; p >= 0; p-- {
		s.trial[p] /= s.r[p*rows+p]
		addScaled(s.trial[:p], -s.trial[p], s.r[p*rows:])
	}
	return true
}

// The vectors here have a handful of elements, for which plain loops beat calls into assembly.

func dot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

func addScaled(dst []float64, factor float64, x []float64) {
	for i := range dst {
		dst[i] += factor * x[i]
	}
}

func zeroed[T float64 | bool](buffer []T, length int) []T {
	buffer = slices.Grow(buffer[:0], length)[:length]
	clear(buffer)
	return buffer
}
