package ensemble

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

func TestGradientMatchesFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	x, scores := make([]float64, 2+3*7), make([]float64, 6)
	for i := range x {
		x[i], scores[i%6] = rng.NormFloat64(), rng.NormFloat64()
	}
	unpack := func(x []float64) Stacker { return Stacker{3, x[:2], x[2:]} }
	got := make([]float64, len(x))
	unpack(x).addGradient(unpack(got), scores, 1)
	want := fd.Gradient(nil, func(x []float64) float64 { return unpack(x).addGradient(unpack(slices.Clone(x)), scores, 1) }, x, &fd.Settings{Formula: fd.Central})
	if !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("gradient %v, want %v", got, want)
	}
}

// The classes are drawn from the softmax of half the first member's scores, and the second member is noise.
func TestStackerRecoversTheTrueWeights(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	scores, truth := mat.NewDense(4000, 6, nil), make([]int, 4000)
	for i := range truth {
		row := scores.RawRowView(i)
		for j := range row {
			row[j] = 4 * rng.NormFloat64()
		}
		race := []float64{row[0] / 2, row[1] / 2, row[2] / 2}
		kernel.Softmax(race)
		for k := range race {
			race[k] /= rng.ExpFloat64()
		}
		truth[i] = floats.MaxIdx(race)
	}
	settings := Settings{Prior: []float64{1, 1}, WeightRidge: 1}
	if got := Fit(settings, 3, scores, truth).Weights; !floats.EqualApprox(got, []float64{0.5, 0}, 0.04) {
		t.Errorf("weights %v, want [0.5 0]", got)
	}
	if got := Fit(settings, 3, nil, nil).Weights; !slices.Equal(got, settings.Prior) {
		t.Errorf("weights without cases %v, want the prior", got)
	}
}

func TestAMemberThatIsAlwaysWrongIsNotTurnedRound(t *testing.T) {
	scores := mat.NewDense(4, 4, []float64{0, 1, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0, 1, 0, 1, 0})
	weights := Fit(Settings{Prior: []float64{1, 1}, WeightRidge: 0.01}, 2, scores, []int{0, 1, 0, 1}).Weights
	// The second is right three times in four, so its weight is about ln 3.
	if !floats.EqualApprox(weights, []float64{leastShare, 1.0986}, 0.01) {
		t.Errorf("weights %v", weights)
	}
}
