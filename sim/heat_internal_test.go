package sim

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
)

func TestEveryShapeSolvesTheHeatEquation(t *testing.T) {
	shapes := []func(r3.Vec) float64{referenceTemperature, hotSpot()}
	for _, m := range newModes(3, maxModes, 40) {
		shapes = append(shapes, m.at)
	}
	const h = 0.02
	g := nearestGrid(100)
	for i, shape := range shapes {
		var laplacian, curvature float64
		for node := range g.nodes() {
			p, sum := g.point(node), 0.0
			for _, step := range []r3.Vec{{X: h}, {Y: h}, {Z: h}} {
				second := shape(r3.Add(p, step)) - 2*shape(p) + shape(r3.Sub(p, step))
				sum, curvature = sum+second, max(curvature, math.Abs(second))
			}
			laplacian = max(laplacian, math.Abs(sum))
		}
		if !(laplacian < 1e-4*curvature) {
			t.Errorf("shape %d has a Laplacian of %g against second derivatives of %g", i, laplacian, curvature)
		}
	}
}
