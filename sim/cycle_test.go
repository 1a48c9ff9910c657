package sim_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/sim"
)

func TestACycleThatHoldsOneFieldIsThatFieldsSolveAtItsSpeed(t *testing.T) {
	blade := testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(t)
	scenario, physics := sim.DefaultScenario(), sim.DefaultPhysics()
	field := testkit.Must(blade.Stream(scenario))(t).Field(0)
	scenario.Amplitude = 0
	reference := testkit.Must(blade.Stream(scenario))(t).Field(0)
	solver := testkit.Must(blade.Solver(physics))(t)
	testkit.Must(solver.Solve(t.Context(), field))(t) // its first step must not serve the cycle
	physics.Spin = 12000
	got := testkit.Must(solver.Solve(t.Context(), slices.Concat(reference, field, field, []float64{physics.Spin})))(t)
	want := testkit.Must(testkit.Must(blade.Solver(physics))(t).Solve(t.Context(), field))(t)
	if !floats.EqualApprox(slices.Concat(got...), slices.Concat(want...), 1e-5) {
		t.Errorf("they differ by %g", floats.Distance(got[2], want[2], 2))
	}
}

func TestEachCycleHasItsOwnFieldsAndSpeed(t *testing.T) {
	blade := testkit.Must(sim.NewBlade(100))(t)
	scenario := sim.DefaultScenario()
	scenario.Drift = sim.Cycle
	stream := testkit.Must(blade.Stream(scenario))(t)
	arrays, first := blade.CycleParts().Split(stream.Field(0))
	_, second := blade.CycleParts().Split(stream.Field(1))
	steps := arrays["temperature"]
	if len(steps) != 3 || slices.Equal(steps[1], steps[2]) || first["spin"] == second["spin"] || first["spin"] < 12900 || first["spin"] > 14100 {
		t.Errorf("%d steps, at the speeds %v and %v", len(steps), first, second)
	}
}
