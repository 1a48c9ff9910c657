package ridge

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/testkit"
)

// The mode satisfies f = K·(y − σ(f)) for the covariance K, and the evidence is equation 3.32 of Rasmussen and Williams.
func TestALogisticFitIsLaplacesApproximation(t *testing.T) {
	const cases = 40
	rng := rand.New(rand.NewPCG(5, 6))
	inputs := mat.NewDense(cases, 2, nil)
	inputs.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, inputs)
	answers := make([]bool, cases)
	for i := range answers {
		answers[i] = inputs.At(i, 0)+0.5*rng.NormFloat64() > 0.3
	}
	settings := Settings{Scales: []float64{0.5, 0.5}, Ridge: 0.2}
	fit := testkit.Must(FitLogistic(settings, inputs, answers))(t)

	logits := fit.Regressor.Predict(inputs, nil).RawMatrix().Data
	covariance := mat.NewDense(cases, cases, nil)
	covariance.Apply(func(i, j int, _ float64) float64 {
		s := math.Sqrt(5) * 0.5 * floats.Distance(inputs.RawRowView(i), inputs.RawRowView(j), 2)
		return (1 + (1+s+s*s/3)*math.Exp(-s)) / settings.Ridge
	}, covariance)
	residuals, curvatures := make([]float64, cases), make([]float64, cases)
	evidence := 0.0
	for i, logit := range logits {
		p := Sigmoid(logit)
		residuals[i], curvatures[i] = -p, p*(1-p)
		if answers[i] {
			residuals[i]++
		}
		evidence += math.Log(1-math.Abs(residuals[i])) - residuals[i]*logit/2
	}
	b := mat.NewDense(cases, cases, nil)
	for i := range cases {
		if got := floats.Dot(covariance.RawRowView(i), residuals); math.Abs(got-logits[i]) > 0.01 {
			t.Errorf("logit %d is %v, and the mode has %v", i, logits[i], got)
		}
		floats.MulTo(b.RawRowView(i), covariance.RawRowView(i), curvatures)
		b.Set(i, i, b.At(i, i)+1)
	}
	logDeterminant, _ := mat.LogDet(b)
	if want := evidence - logDeterminant/2; math.Abs(fit.Evidence-want) > 0.02 {
		t.Errorf("the evidence is %v, want %v", fit.Evidence, want)
	}

	for left := range 10 {
		rest := mat.NewDense(cases-1, 2, slices.Delete(slices.Clone(inputs.RawMatrix().Data), 2*left, 2*left+2))
		without := testkit.Must(FitLogistic(settings, rest, slices.Delete(slices.Clone(answers), left, left+1)))(t)
		if want := without.Regressor.Predict(inputs, nil).At(left, 0); math.Abs(fit.Left[left]-want) > 0.1 {
			t.Errorf("without case %d its logit is %v, want %v", left, fit.Left[left], want)
		}
	}
}
