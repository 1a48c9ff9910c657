package sim_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/sim"
)

func smallBlade(t testing.TB) *sim.Blade {
	return testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(t)
}

func streamWith(t testing.TB, change func(*sim.Scenario)) *sim.Stream {
	scenario := sim.DefaultScenario()
	change(&scenario)
	return testkit.Must(smallBlade(t).Stream(scenario))(t)
}

func unchanged[T any](*T) {}

func minus(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

// fluctuations returns cases less the reference field, one in each row.
func fluctuations(t *testing.T, stream *sim.Stream, cases int) *mat.Dense {
	reference := streamWith(t, func(s *sim.Scenario) { s.Amplitude = 0 }).Field(0)
	rows := mat.NewDense(cases, len(reference), nil)
	for i := range cases {
		rows.SetRow(i, minus(stream.Field(i), reference))
	}
	return rows
}

func rank(m mat.Matrix) int {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Rank(1e-5)
}

func TestABladeIsNearTheSizeAskedForAndItsOwnSizeGivesItAgain(t *testing.T) {
	for _, nodes := range []int{200, 693, 3000, 42_000, 1_000_000, 50_000_000} {
		got := testkit.Must(sim.NewBlade(nodes))(t).Nodes()
		if again := testkit.Must(sim.NewBlade(got))(t).Nodes(); again != got || math.Abs(float64(got)/float64(nodes)-1) > 0.15 {
			t.Errorf("%d nodes gave %d, and those %d", nodes, got, again)
		}
	}
	if got := len(testkit.Must(sim.NewBlade(sim.DefaultNodes))(t).Mesh().Points); got != sim.DefaultNodes {
		t.Errorf("the default mesh has %d nodes", got)
	}
}

func TestFluctuationsHaveTheirModesAndAmplitude(t *testing.T) {
	stream := streamWith(t, func(s *sim.Scenario) { s.Modes, s.Amplitude = 7, 55 })
	if got := rank(fluctuations(t, stream, 30)); got != 7 {
		t.Errorf("rank %d", got)
	}
	if got := fluctuations(t, stream, 2000).Norm(2) / math.Sqrt(2000*sim.DefaultSolverNodes); math.Abs(got-55) > 2 {
		t.Errorf("root mean square %g", got)
	}
}

func TestACaseDependsOnItsSeedAndNumberAlone(t *testing.T) {
	first := streamWith(t, unchanged)
	second := streamWith(t, unchanged)
	other := streamWith(t, func(s *sim.Scenario) { s.Seed = 1 })
	far, near := first.Field(1<<30), first.Field(3)
	if !slices.Equal(near, second.Field(3)) || !slices.Equal(far, second.Field(1<<30)) || slices.Equal(near, far) || slices.Equal(near, other.Field(3)) {
		t.Error("want equal fields for equal seeds and numbers, and only for those")
	}
	var both mat.Dense
	both.Stack(fluctuations(t, first, 15), fluctuations(t, other, 15))
	if got := rank(&both); got != 10 {
		t.Errorf("two seeds span %d modes", got)
	}
}

func TestDriftsStartAndGrowAsTold(t *testing.T) {
	steady := streamWith(t, unchanged)
	for drift, wantRank := range map[sim.Drift]int{sim.Shift: 10, sim.HotSpot: 11, sim.NewModes: 20} {
		stream := streamWith(t, func(s *sim.Scenario) {
			s.Drift = drift
			s.From = 20
			s.Over = 10
		})
		change := func(i int) []float64 { return minus(stream.Field(i), steady.Field(i)) }
		if floats.Norm(change(19), 2) != 0 || floats.Norm(change(20), 2) == 0 {
			t.Errorf("%s does not start at case 20", drift)
		}
		if got := rank(fluctuations(t, stream, 50)); got != wantRank {
			t.Errorf("%s spans %d modes, want %d", drift, got, wantRank)
		}
		if drift == sim.NewModes {
			continue
		}
		half, full := change(24), change(29)
		floats.Scale(2, half)
		if !floats.EqualApprox(half, full, 1e-3) || !floats.EqualApprox(full, change(500), 1e-3) {
			t.Errorf("%s does not grow linearly over 10 cases", drift)
		}
		if peak := slices.Max(full); drift == sim.HotSpot && math.Abs(peak-150) > 5 {
			t.Errorf("the hot spot adds %g K", peak)
		}
	}
}

func TestBadScenariosAreRefused(t *testing.T) {
	for want, change := range map[string]func(*sim.Scenario){
		"modes must be from 1 to 100, not 0": func(s *sim.Scenario) { s.Modes = 0 },
		"amplitude":                          func(s *sim.Scenario) { s.Amplitude = math.NaN() },
		`not "sideways"`:                     func(s *sim.Scenario) { s.Drift = "sideways" },
		"negative":                           func(s *sim.Scenario) { s.Over = -1 },
	} {
		scenario := sim.DefaultScenario()
		change(&scenario)
		_, err := smallBlade(t).Stream(scenario)
		testkit.WantError(t, err, want)
	}
}
