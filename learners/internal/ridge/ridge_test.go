package ridge

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// byDefinition solves the kernel system with gonum, and predicts at one point.
func byDefinition(settings Settings, inputs, targets *mat.Dense, at []float64) []float64 {
	matern := func(a, b []float64) float64 {
		gap := floats.SubTo(make([]float64, len(a)), a, b)
		floats.Mul(gap, settings.Scales)
		r := floats.Norm(gap, 2)
		return 1 + (1+math.Sqrt(5)*r+5*r*r/3)*math.Exp(-math.Sqrt(5)*r)
	}
	n, _ := inputs.Dims()
	gram, row := mat.NewDense(n, n, nil), mat.NewDense(1, n, nil)
	for i := range n {
		for j := range n {
			gram.Set(i, j, matern(inputs.RawRowView(i), inputs.RawRowView(j)))
		}
		gram.Set(i, i, gram.At(i, i)+settings.Ridge)
		row.Set(0, i, matern(at, inputs.RawRowView(i)))
	}
	var weights, prediction mat.Dense
	if err := weights.Solve(gram, targets); err != nil {
		panic(err)
	}
	prediction.Mul(row, &weights)
	return prediction.RawRowView(0)
}

func TestPredictionsAndLeavingOneOutMatchTheDefinition(t *testing.T) {
	rng, settings := rand.New(rand.NewPCG(1, 2)), Settings{Scales: []float64{0.5, 0.2, 1}, Ridge: 1e-3}
	for _, n := range []int{2, 16, 17, 75} {
		inputs, targets := mat.NewDense(n, 3, nil), mat.NewDense(n, 2, nil)
		inputs.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, inputs)
		targets.Apply(func(i, j int, _ float64) float64 { return math.Sin(inputs.At(i, j)) + inputs.At(i, 2) }, targets)
		regressor, left, err := Fit(settings, inputs, targets)
		if err != nil {
			t.Fatal(err)
		}
		at := []float64{0.3, -1, 0.2}
		if got, want := regressor.Predict(mat.NewDense(1, 3, at), nil).RawRowView(0), byDefinition(settings, inputs, targets, at); !floats.EqualApprox(got, want, 1e-8) {
			t.Errorf("%d cases: predicted %v, want %v", n, got, want)
		}
		want := byDefinition(settings, inputs.Slice(1, n, 0, 3).(*mat.Dense), targets.Slice(1, n, 0, 2).(*mat.Dense), inputs.RawRowView(0))
		if got := left.RawRowView(0); !floats.EqualApprox(got, want, 1e-8) {
			t.Errorf("%d cases: without the first, %v, want %v", n, got, want)
		}
	}
}
