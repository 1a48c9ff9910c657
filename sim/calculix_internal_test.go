package sim

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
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
	physics.Viscosity = 0
	physics.Yield = 4.0 / 3
	physics.Spin = math.Sqrt(2e6) * 30 / math.Pi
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

// runCalculiX solves a field with that campaign's driver, and returns the CPU time that the driver and ccx took.
func runCalculiX(t testing.TB, field romstream.Field) (romstream.Snapshots, time.Duration) {
	t.Helper()
	testkit.Tool(t, "ccx")
	in, out := filepath.Join(t.TempDir(), "field.npy"), filepath.Join(t.TempDir(), "out.npy")
	testkit.Check(t, os.WriteFile(in, npy.Encode(field), 0o644))
	driver := exec.Command(testkit.Python(t, "numpy"), "-B", testkit.Shared(t, "blade/solve"), in, out)
	if output, err := driver.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return testkit.Must(npy.DecodeRows(testkit.Must(os.ReadFile(out))(t)))(t), driver.ProcessState.UserTime() + driver.ProcessState.SystemTime()
}

// wantAgreement compares the snapshots, and the changes between steps, which are far smaller and decide the class.
func wantAgreement(t *testing.T, cases int, reference func(row int) (romstream.Field, romstream.Snapshots)) {
	t.Helper()
	solver := calculixSolver(t)
	relative := func(got, want []float64) float64 { return floats.Distance(got, want, 2) / floats.Norm(want, 2) }
	change := func(s romstream.Snapshots, step int) []float64 {
		return floats.SubTo(make([]float64, s.Width()), s[step], s[step-1])
	}
	var worst, worstChange float64
	for row := range cases {
		field, want := reference(row)
		got := testkit.Must(solver.Solve(t.Context(), field))(t)
		for step := range want {
			worst = max(worst, relative(got[step], want[step]))
			if step > 0 {
				worstChange = max(worstChange, relative(change(got, step), change(want, step)))
			}
		}
	}
	t.Logf("worst error: %.4f%% of a snapshot, %.4f%% of a change between steps", 100*worst, 100*worstChange)
	if !(worst < 0.02 && worstChange < 0.02) {
		t.Error("that is above 2%")
	}
}

func TestSnapshotsAgreeWithCalculiX(t *testing.T) {
	const width = 3 * DefaultSolverNodes
	wantAgreement(t, 20, func(row int) (romstream.Field, romstream.Snapshots) {
		return sharedRow(t, "fields.npy", row, DefaultSolverNodes), slices.Collect(slices.Chunk(sharedRow(t, "snapshots.npy", row, 3*width), width))
	})
}

// The stored cases barely yield. At 150 K more, much of the blade does.
func TestHotSnapshotsAgreeWithCalculiX(t *testing.T) {
	wantAgreement(t, 2, func(row int) (romstream.Field, romstream.Snapshots) {
		field := sharedRow(t, "fields.npy", row, DefaultSolverNodes)
		floats.AddConst(150, field)
		snapshots, _ := runCalculiX(t, field)
		return field, snapshots
	})
}

// BenchmarkSolve times default solves, each with a new solver, and sets them beside CalculiX on the same mesh.
func BenchmarkSolve(b *testing.B) {
	blade := testkit.Must(NewBlade(DefaultNodes))(b)
	stream := testkit.Must(blade.Stream(DefaultScenario()))(b)
	for i := 0; b.Loop(); i++ {
		testkit.Must(testkit.Must(blade.Solver(DefaultPhysics()))(b).Solve(b.Context(), stream.Field(i)))(b)
	}
	const cases = 10
	var baseline time.Duration
	for row := range cases {
		_, spent := runCalculiX(b, sharedRow(b, "fields.npy", row, DefaultSolverNodes))
		baseline += spent
	}
	b.ReportMetric(baseline.Seconds()/cases, "calculix-s/op")
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/(baseline.Seconds()/cases), "of-calculix")
}
