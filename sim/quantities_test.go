package sim

import (
	"math"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

// At a uniform temperature and with no viscosity, the point that has yielded most lies on the hardened yield surface.
func TestThePeakStressIsTheHardenedYieldStress(t *testing.T) {
	blade := testkit.Must(NewBlade(DefaultSolverNodes))(t)
	physics := DefaultPhysics()
	physics.Viscosity = 0
	physics.Spin *= 1.3
	field := make([]float64, blade.Nodes())
	for node := range field {
		field[node] = 1000
	}
	q := testkit.Must(testkit.Must(blade.Solver(physics))(t).Label(t.Context(), field))(t).Quantities
	want := 300 + 10_000*q[PeakPlasticStrain]
	if q[PeakPlasticStrain] == 0 || math.Abs(q[PeakStress]/want-1) > 1e-6 {
		t.Errorf("%v, want the stress %v", q, want)
	}
}
