package networks

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/testkit"
)

// Regressing x on x + noise shrinks the slope to var(x)/(var(x) + deviation²).
func TestNoiseShrinksASlopeAsRidgeRegressionDoes(t *testing.T) {
	rng, x := rand.New(rand.NewPCG(1, 2)), mat.NewDense(4000, 1, nil)
	x.Apply(func(int, int, float64) float64 { return 0.2 * rng.NormFloat64() }, x)
	for deviation, want := range map[float64]float64{0: 1, 0.2: 0.5, 0.4: 0.2} {
		settings := Settings{Loss: Huber, Noise: deviation, Steps: 600, Rate: 0.05}
		y := testkit.Must(Train(t.Context(), settings, Data{Inputs: x, Targets: x}, Data{}))(t).Predict(mat.NewDense(2, 1, []float64{0, 1}))
		if slope := y.At(1, 0) - y.At(0, 0); math.Abs(slope-want) > 0.03 {
			t.Errorf("noise of %v gives a slope of %.3f, want %v", deviation, slope, want)
		}
	}
}
