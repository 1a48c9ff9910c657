package pod

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestModesMatchTheSVDForEveryShape(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][2]int{{1, 9}, {12, 80}, {150, 90}, {200, 7}} {
		// The singular values halve from one to the next.
		left, right := mat.NewDense(shape[0], 30, nil), mat.NewDense(30, shape[1], nil)
		left.Apply(func(_, j int, _ float64) float64 { return rng.NormFloat64() * math.Pow(0.5, float64(j)) }, left)
		right.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, right)
		var x, v mat.Dense
		var svd mat.SVD
		x.Mul(left, right)
		svd.Factorize(&x, mat.SVDThin)
		svd.VTo(&v)
		basis := Fit(&x, 6)
		if len(basis.Values) != min(6, shape[0]) {
			t.Fatalf("shape %v: rank %d", shape, len(basis.Values))
		}
		for j, value := range basis.Values {
			alignment := math.Abs(floats.Dot(basis.Modes.RawRowView(j), mat.Col(nil, j, &v)))
			if math.Abs(value/svd.Values(nil)[j]-1) > 1e-6 || math.Abs(alignment-1) > 1e-6 {
				t.Errorf("shape %v, mode %d: value %v for %v, alignment %v", shape, j, value, svd.Values(nil)[j], alignment)
			}
		}
	}
	if basis := Fit(mat.NewDense(40, 3, nil), 2); basis.Modes != nil {
		t.Errorf("zeros have the modes %v", basis)
	}
}
