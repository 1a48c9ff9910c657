package sim_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/sim"
)

func solverWith(t testing.TB, change func(*sim.Physics)) *sim.Solver {
	physics := sim.DefaultPhysics()
	change(&physics)
	return testkit.Must(smallBlade(t).Solver(physics))(t)
}

func solveWith(t *testing.T, change func(*sim.Physics)) romstream.Snapshots {
	return testkit.Must(solverWith(t, change).Solve(t.Context(), streamWith(t, unchanged).Field(0)))(t)
}

func gap(got, want romstream.Snapshots) float64 {
	return floats.Distance(slices.Concat(got...), slices.Concat(want...), 2) / floats.Norm(slices.Concat(want...), 2)
}

func TestConcurrentSolvesEqualThoseOfAFreshSolver(t *testing.T) {
	stream, shared := streamWith(t, unchanged), solverWith(t, unchanged)
	var group sync.WaitGroup
	for i := range 8 {
		want := testkit.Must(solverWith(t, unchanged).Solve(t.Context(), stream.Field(i)))(t)
		group.Go(func() {
			for range 2 {
				got, err := shared.Solve(t.Context(), stream.Field(i))
				if err != nil || gap(got, want) != 0 {
					t.Errorf("case %d differs (error: %v)", i, err)
					return
				}
				clear(got[0]) // the caller owns its result
			}
		})
	}
	group.Wait()
}

func TestAFinerTemperatureMeshGivesTheSameSolution(t *testing.T) {
	blade := testkit.Must(sim.NewBlade(sim.DefaultNodes))(t)
	field := testkit.Must(blade.Stream(sim.DefaultScenario()))(t).Field(0)
	fine := testkit.Must(testkit.Must(blade.Solver(sim.DefaultPhysics()))(t).Solve(t.Context(), field))(t)
	if got := gap(fine, solveWith(t, unchanged)); !(got < 1e-3) {
		t.Errorf("the snapshots differ by %g", got)
	}
}

func TestLowViscosityTendsToRateIndependence(t *testing.T) {
	limit := solveWith(t, func(p *sim.Physics) { p.Viscosity = 0 })
	viscous, thin := gap(solveWith(t, unchanged), limit), gap(solveWith(t, func(p *sim.Physics) { p.Viscosity = 0.15 }), limit)
	if !(viscous > 1e-3 && thin < viscous/100) {
		t.Errorf("%g from the limit by default, and %g at a thousandth of the viscosity", viscous, thin)
	}
}

func TestMoreIncrementsConverge(t *testing.T) {
	with := func(n int) romstream.Snapshots { return solveWith(t, func(p *sim.Physics) { p.Increments = n }) }
	fine := with(16)
	if one, four := gap(with(1), fine), gap(with(4), fine); !(four < one/2 && one < 0.05) {
		t.Errorf("1 increment is %g from 16, and 4 are %g", one, four)
	}
}

func TestPlasticStrainNeverFalls(t *testing.T) {
	snapshots := solveWith(t, func(p *sim.Physics) { p.Output = sim.PlasticStrain })
	if len(snapshots) != 3 || snapshots.Width() != 8*400 {
		t.Fatalf("%d snapshots of %d values", len(snapshots), snapshots.Width())
	}
	for step := 1; step < 3; step++ {
		if growth := minus(snapshots[step], snapshots[step-1]); slices.Min(growth) < 0 || slices.Max(growth) == 0 {
			t.Errorf("step %d adds from %g to %g", step+1, slices.Min(growth), slices.Max(growth))
		}
	}
}

func TestRoughCasesConverge(t *testing.T) {
	stream := streamWith(t, func(s *sim.Scenario) {
		s.Modes = 20
		s.Amplitude = 100
		s.Drift = sim.HotSpot
	})
	for _, viscosity := range []float64{0, 150} {
		solver := solverWith(t, func(p *sim.Physics) { p.Yield, p.Viscosity = 0.8, viscosity })
		for i := range 10 {
			testkit.Check(t, testkit.Must(solver.Solve(t.Context(), stream.Field(i)))(t).Check())
		}
	}
}

func TestSolveErrors(t *testing.T) {
	field, solver := streamWith(t, unchanged).Field(0), solverWith(t, unchanged)
	for want, change := range map[string]func(*sim.Physics){
		"load step 1: the solve did not converge": func(p *sim.Physics) {
			p.Hardening = 0
			p.Viscosity = 0
			p.Yield = 0
		},
		"load step 1: the plastic strain exceeds": func(p *sim.Physics) {
			p.Hardening = 0
			p.Viscosity = 0
			p.Spin = 40_000
		},
	} {
		_, err := solverWith(t, change).Solve(t.Context(), field)
		testkit.WantError(t, err, want)
	}
	elastic := solverWith(t, func(p *sim.Physics) { p.Yield, p.Output = 100, sim.PlasticStrain })
	if strain := testkit.Must(elastic.Solve(t.Context(), field))(t); slices.Max(slices.Concat(strain...)) != 0 {
		t.Error("an elastic case has plastic strain")
	}
	_, err := solver.Solve(t.Context(), field[1:])
	testkit.WantError(t, err, "692", "693")
	_, err = solver.Solve(t.Context(), make(romstream.Field, len(field)))
	testkit.WantError(t, err, "kelvin")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := solver.Solve(ended, field); !errors.Is(err, context.Canceled) {
		t.Errorf("an ended context gave %v", err)
	}
	testkit.Must(solver.Solve(t.Context(), field))(t)

	physics := sim.DefaultPhysics()
	physics.Spin, physics.Exponent = math.Inf(1), 0.5
	_, err = smallBlade(t).Solver(physics)
	testkit.WantError(t, err, "spin", "exponent must be from 1 to 50, not 0.5")
}
