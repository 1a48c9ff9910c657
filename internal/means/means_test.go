package means

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestTheBoundsHoldTheMeanOfSkewedErrors(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, test := range map[string]struct {
		mean float64
		draw func() float64
	}{
		"log-normal":  {0.01 * math.Exp(0.5), func() float64 { return 0.01 * math.Exp(rng.NormFloat64()) }},
		"exponential": {0.01, func() float64 { return 0.01 * rng.ExpFloat64() }},
		"narrow":      {0.015, func() float64 { return 0.01 + 0.01*rng.Float64() }},
	} {
		for _, count := range []int{5, 30, 200} {
			held, width := 0, 0.0
			for range 1000 {
				values := make([]float64, count)
				for i := range values {
					values[i] = test.draw()
				}
				bounds := OfSkewed(values)
				width += (bounds.High - bounds.Low) / test.mean / 1000
				if bounds.Low <= test.mean && test.mean <= bounds.High {
					held++
				}
			}
			if held < 930 || (count == 200 && width > 0.6) {
				t.Errorf("%s: bounds from %d values hold %d of 1000 times, and are %.2f wide", name, count, held, width)
			}
		}
	}
	one, zeros := OfSkewed([]float64{0.1}), OfSkewed([]float64{0, 0})
	if one.Low != 0 || one.High != 1 || zeros.High != 0 || OfSkewed(nil).Count != 0 {
		t.Errorf("one value gives %+v, and zeros %+v", one, zeros)
	}
}

func TestOnlyASteadyGapIsLower(t *testing.T) {
	low, high, mixed := []float64{1, 2, 1, 30}, []float64{2, 5, 3, 50}, []float64{3, 1, 0.5, 50}
	if !IsLower(low, high) || IsLower(high, low) || IsLower(low, mixed) || IsLower(low[:2], high[:2]) {
		t.Error("a wrong verdict")
	}
}
