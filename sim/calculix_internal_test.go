package sim

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/internal/testkit"
)

// sharedRow reads one row of an array of the campaign that CalculiX solved.
func sharedRow(t testing.TB, name string, row, length int) []float64 {
	t.Helper()
	values := make([]float64, length)
	testkit.Check(t, testkit.Must(npy.OpenFile(testkit.Shared(t, "blade/"+name)))(t).Read(row*length, values))
	return values
}

// calculixSolver has the mesh, material, loads and reference field of that campaign.
func calculixSolver(t testing.TB) *Solver {
	t.Helper()
	physics := DefaultPhysics()
	physics.Viscosity, physics.Spin = 0, math.Sqrt(2e6)*30/math.Pi
	solver := testkit.Must(testkit.Must(NewBlade(DefaultSolverNodes))(t).Solver(physics))(t)
	for node, value := range sharedRow(t, "reference.npy", 0, DefaultSolverNodes) {
		solver.reference[solver.own.inBody(node)] = value
	}
	return solver
}

func TestMeshIsThatOfCalculiX(t *testing.T) {
	want := sharedRow(t, "mesh.npy", 0, 3*DefaultSolverNodes)
	for node, point := range testkit.Must(NewBlade(DefaultSolverNodes))(t).Mesh().Points {
		if !floats.EqualApprox(point[:], want[3*node:3*node+3], 1e-9) {
			t.Fatalf("node %d is at %v, want %v", node, point, want[3*node:3*node+3])
		}
	}
}

func TestSnapshotsAgreeWithCalculiX(t *testing.T) {
	const width = 3 * DefaultSolverNodes
	solver := calculixSolver(t)
	relative := func(got, want []float64) float64 { return floats.Distance(got, want, 2) / floats.Norm(want, 2) }
	minus := func(a, b []float64) []float64 { return floats.SubTo(make([]float64, width), a, b) }
	var worst, worstChange float64
	for row := range 20 {
		got := testkit.Must(solver.Solve(t.Context(), sharedRow(t, "fields.npy", row, DefaultSolverNodes)))(t)
		want := slices.Collect(slices.Chunk(sharedRow(t, "snapshots.npy", row, 3*width), width))
		for step := range want {
			worst = max(worst, relative(got[step], want[step]))
			// Classes depend on the changes between steps, which are far smaller than the snapshots.
			if step > 0 {
				worstChange = max(worstChange, relative(minus(got[step], got[step-1]), minus(want[step], want[step-1])))
			}
		}
	}
	t.Logf("worst error: %.4f%% of a snapshot, %.4f%% of a change between steps", 100*worst, 100*worstChange)
	if !(worst < 0.02 && worstChange < 0.02) {
		t.Error("that is above 2%")
	}
}

// BenchmarkSolve times default solves, one after another.
func BenchmarkSolve(b *testing.B) {
	blade := testkit.Must(NewBlade(DefaultNodes))(b)
	stream, solver := testkit.Must(blade.Stream(DefaultScenario()))(b), testkit.Must(blade.Solver(DefaultPhysics()))(b)
	for i := 0; b.Loop(); i++ {
		testkit.Must(solver.Solve(b.Context(), stream.Field(i)))(b)
	}
}
