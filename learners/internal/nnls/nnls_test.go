package nnls

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// The values are those of scipy.optimize.nnls (SciPy 1.10) on the same formulas.
func TestSolutionsMatchSciPy(t *testing.T) {
	var solver Solver
	for _, test := range []struct {
		rows    int
		weights []float64
		norm    float64
	}{
		{6, []float64{0.4215599276, 0, 0, 0.505517044554}, 1.471820850272801},
		{6, []float64{0.576091976772, 0, 0, 0.577750177198, 0, 0, 0.334714519722, 0, 0}, 1.4069855331116345},
		{12, []float64{0, 0, 0, 0.028162814288, 0, 0.372175286495, 0}, 2.1416262004944713},
	} {
		columns, b := make([]float64, test.rows*len(test.weights)), make([]float64, test.rows)
		for i := range columns {
			columns[i] = math.Sin(float64((i+1)*(i+1)) * 0.37)
		}
		for i := range b {
			b[i] = math.Cos(float64(i*i) * 0.91)
		}
		if weights, norm := solver.Solve(columns, b); !floats.EqualApprox(weights, test.weights, 1e-9) || math.Abs(norm-test.norm) > 1e-10 {
			t.Errorf("got %v and %v, want %v and %v", weights, norm, test.weights, test.norm)
		}
	}
}

// The Karush-Kuhn-Tucker conditions prove a minimum, since the problem is convex.
func TestSolutionsAreOptimalAlsoWithRepeatedColumns(t *testing.T) {
	var solver Solver
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 2000 {
		rows, count := 1+rng.IntN(8), 2+rng.IntN(12)
		columns, b := make([]float64, rows*count), make([]float64, rows)
		for i := range columns {
			columns[i], b[i%rows] = rng.NormFloat64(), rng.NormFloat64()
		}
		if trial%2 == 0 {
			copy(columns[:rows], columns[rows:])
		}
		weights, norm := solver.Solve(columns, b)
		residual := append([]float64(nil), b...)
		for j, weight := range weights {
			floats.AddScaled(residual, -weight, columns[j*rows:][:rows])
		}
		for j, weight := range weights {
			slope := floats.Dot(columns[j*rows:][:rows], residual)
			if weight < 0 || slope > 1e-8 || (weight > 0 && slope < -1e-8) || math.Abs(floats.Norm(residual, 2)-norm) > 1e-9 {
				t.Fatalf("trial %d: column %d has weight %v and slope %v", trial, j, weight, slope)
			}
		}
	}
}
