package fem

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

// At the least of a non-negative fit, the residual is orthogonal to the chosen columns.
func TestASparseFitIsTheLeastSquaresOfItsColumns(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	columns := kernel.New[float64](300, 60)
	for i := range columns.Data {
		columns.Data[i] = 1 + rng.NormFloat64()
	}
	target := make([]float64, 60)
	for j := range 300 {
		floats.AddScaled(target, rng.Float64(), columns.Row(j))
	}
	for count, most := range map[int]float64{20: 0.2, 200: 1e-4} {
		chosen, weights := sparseFit(columns, target, count)
		residual := floats.ScaleTo(make([]float64, 60), -1, target)
		for i, j := range chosen {
			floats.AddScaled(residual, weights[i], columns.Row(j))
		}
		size := floats.Norm(target, 2)
		if len(chosen) > count || floats.Min(weights) <= 0 || floats.Norm(residual, 2) > most*size {
			t.Errorf("%d of %d columns leave %.1e", len(chosen), count, floats.Norm(residual, 2)/size)
		}
		for _, j := range chosen {
			slope := floats.Dot(residual, columns.Row(j))
			if max(slope, -slope) > 1e-8*size {
				t.Errorf("column %d has the slope %v", j, slope)
			}
		}
	}
}
