package ridge

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/internal/folds"
)

// hinge is linear in all inputs, and bends along one direction only.
func hinge(cases, width int, seed uint64) (inputs, targets *mat.Dense) {
	rng := rand.New(rand.NewPCG(seed, 1))
	inputs = mat.NewDense(cases, width, nil)
	inputs.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, inputs)
	targets = mat.NewDense(cases, 2, nil)
	for i := range cases {
		x := inputs.RawRowView(i)
		targets.SetRow(i, []float64{max(0, x[0]+x[1]) + kernel.Mean(x), math.Sin(x[0] + x[1])})
	}
	return inputs, targets
}

func TestTheGradientOuterProductMatchesFiniteDifferences(t *testing.T) {
	inputs, targets := hinge(30, 3, 1)
	regressor, _, err := Fit(Settings{Scales: []float64{1, 1, 1}, Ridge: 1e-2}, inputs, targets)
	testkit.Check(t, err)
	want := mat.NewDense(3, 3, nil)
	for i := range 30 {
		jacobian := mat.NewDense(2, 3, nil)
		predict := func(y, x []float64) { copy(y, regressor.Predict(mat.NewDense(1, 3, x), nil).RawRowView(0)) }
		fd.Jacobian(jacobian, predict, inputs.RawRowView(i), &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4})
		var product mat.Dense
		product.Mul(jacobian.T(), jacobian)
		want.Add(want, &product)
	}
	got := gradientOuterProduct(regressor.Centres.T(), regressor.Weights.Matrix)
	got.Scale(25.0/9, got) // the square of the factor that the slopes leave out
	if !mat.EqualApprox(got, want, 1e-4) {
		t.Errorf("got %v, want %v", mat.Formatted(got), mat.Formatted(want))
	}
}

func TestLearntAxesFindTheDirectionThatBends(t *testing.T) {
	inputs, targets := hinge(120, 12, 2)
	later, truth := hinge(300, 12, 3)
	settings := Settings{Scales: slices.Repeat([]float64{0.1}, 12), Linear: true, Ridge: 1e-4}
	miss := func() float64 {
		regressor, _, err := Fit(settings, inputs, targets)
		testkit.Check(t, err)
		return floats.Distance(regressor.Predict(later, nil).RawMatrix().Data, truth.RawMatrix().Data, 2)
	}
	plain := miss()
	settings.Axes = testkit.Must(LearnAxes(settings, inputs, targets, 3))(t)
	if miss() > plain/5 {
		t.Errorf("the axes lower the error from %.3g to %.3g only", plain, miss())
	}
}

func TestLeavingOutAGroupMatchesAFitWithoutIt(t *testing.T) {
	inputs, targets := hinge(40, 3, 4)
	settings := Settings{Scales: []float64{0.5, 0.2, 1}, Ridge: 1e-3, Groups: []folds.Group{{Held: []int{1, 2}, Beside: []int{0, 3, 4}}}}
	_, left, err := Fit(settings, inputs, targets)
	testkit.Check(t, err)
	for _, row := range []int{1, 2} {
		want := byDefinition(settings, inputs.Slice(5, 40, 0, 3).(*mat.Dense), targets.Slice(5, 40, 0, 2).(*mat.Dense), inputs.RawRowView(row))
		if !floats.EqualApprox(left.RawRowView(row), want, 1e-8) {
			t.Errorf("row %d: got %v, want %v", row, left.RawRowView(row), want)
		}
	}
}
