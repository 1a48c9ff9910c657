package sim_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/sim"
)

func smallProblem(t *testing.T, physics sim.Physics) (*sim.Stream, *sim.Solver) {
	blade := testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(t)
	return testkit.Must(blade.Stream(sim.DefaultScenario()))(t), testkit.Must(blade.Solver(physics))(t)
}

func errorOf(t *testing.T, got, want romstream.Snapshots) float64 {
	return testkit.Must(snapshot.RelativeError(got, want, nil))(t)
}

func TestACompleteBasisWithAllPointsGivesTheFullSolversAnswer(t *testing.T) {
	for _, output := range []sim.Output{sim.Displacement, sim.PlasticStrain} {
		physics := sim.DefaultPhysics()
		physics.Nodes = 84
		physics.Increments = 2
		physics.Output = output
		stream, solver := smallProblem(t, physics)
		// Every unit vector, the held ones too, and one of them twice.
		size := 3 * testkit.Must(sim.NewBlade(physics.Nodes))(t).Nodes()
		basis := make(romstream.Snapshots, size+1)
		for i := range basis {
			basis[i] = make([]float64, size)
			basis[i][min(i, size-1)] = 1
		}
		want := testkit.Must(solver.Solve(t.Context(), stream.Field(0)))(t)
		got := testkit.Must(testkit.Must(solver.Reduce(basis))(t).Solve(t.Context(), stream.Field(0)))(t)
		if len(got) != 3 || floats.Max(want[2]) <= 0 || errorOf(t, got, want) > 1e-6 {
			t.Errorf("the %s is off by %.1e", output, errorOf(t, got, want))
		}
	}
}

func TestACubatureKeepsTheAnswerOfAllPoints(t *testing.T) {
	stream, solver := smallProblem(t, sim.DefaultPhysics())
	var fields []romstream.Field
	var spans []dictionary.Span
	for i := range 16 {
		fields = append(fields, stream.Field(i))
		spans = append(spans, dictionary.NewSpan(testkit.Must(solver.Solve(t.Context(), fields[i]))(t), 0))
	}
	basis, _ := dictionary.ReducedBasis(spans, 12)
	whole := testkit.Must(solver.Reduce(basis))(t)
	cubature := testkit.Must(whole.Thin(t.Context(), fields, 200))(t)
	thin := testkit.Must(whole.With(cubature))(t)
	volume := kernel.Sum(testkit.Must(whole.Thin(t.Context(), fields[:1], 1000))(t).Weights)
	if thin.Points() > 200 || slices.Min(cubature.Weights) <= 0 || math.Abs(kernel.Sum(cubature.Weights)/volume-1) > 0.01 {
		t.Errorf("%d points have a volume of %v, want %v", thin.Points(), kernel.Sum(cubature.Weights), volume)
	}
	for i := 100; i < 104; i++ {
		miss := errorOf(t, testkit.Must(thin.Solve(t.Context(), stream.Field(i)))(t), testkit.Must(whole.Solve(t.Context(), stream.Field(i)))(t))
		if miss > 0.01 {
			t.Errorf("the cubature moves case %d by %.4f", i, miss)
		}
	}

	_, err := whole.With(sim.Cubature{Points: []int{3200}, Weights: []float64{1}})
	testkit.WantError(t, err, "does not suit")
	_, err = solver.Reduce(romstream.Snapshots{{1, 2, 3}})
	testkit.WantError(t, err, "3 values", "2079")
	_, err = solver.Reduce(romstream.Snapshots{make([]float64, 2079)})
	testkit.WantError(t, err, "move nothing")
}

func TestAHotStreakIsOneSpotThatMoves(t *testing.T) {
	blade := testkit.Must(sim.NewBlade(sim.DefaultNodes))(t)
	scenario := sim.DefaultScenario()
	scenario.Amplitude = 0
	reference := testkit.Must(blade.Stream(scenario))(t).Field(0)
	scenario = sim.DefaultScenario()
	scenario.Drift = sim.HotStreak
	stream, points := testkit.Must(blade.Stream(scenario))(t), blade.Mesh().Points
	var heights []float64
	for i := range 30 {
		rise := floats.SubTo(make([]float64, len(reference)), stream.Field(i), reference)
		peak := floats.MaxIdx(rise)
		heights = append(heights, points[peak][2])
		if rise[peak] < 148 || rise[peak] > 300 {
			t.Errorf("case %d rises by %v", i, rise[peak])
		}
		for node, v := range rise {
			distance := floats.Distance(points[node][:], points[peak][:], 2)
			deviation := distance / math.Sqrt(2*math.Log(rise[peak]/v))
			if distance > 10 && distance < 15 && !(deviation > 4.6 && deviation < 9.6) {
				t.Fatalf("case %d has a deviation of %v at node %d", i, deviation, node)
			}
		}
	}
	if slices.Min(heights) > 262 || slices.Max(heights) < 318 {
		t.Errorf("the spots lie from %v to %v", slices.Min(heights), slices.Max(heights))
	}
}
