// Package calculix_test runs the example's driver with the real CalculiX.
package calculix_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/examples/calculix"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/command"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/dictionary"
)

// prepare writes the example's campaign to a new folder, and returns the folder and Python.
func prepare(t *testing.T) (dir, python string) {
	t.Helper()
	testkit.Tool(t, "ccx")
	dir, python = filepath.Join(t.TempDir(), "my plate"), testkit.Tool(t, "python3")
	testkit.Check(t, calculix.Write(dir, 2))
	return dir, python
}

func fieldOf(t *testing.T, dir string, row int) romstream.Field {
	file := testkit.Must(fieldfile.Open(filepath.Join(dir, "fields", fmt.Sprintf("case-%03d.csv", row+1)), fieldfile.Options{}))(t)
	return testkit.Must(file.Read(0))(t).Field
}

// solve runs the driver as a labeler does.
func solve(t *testing.T, python, deck string, field romstream.Field) (romstream.Snapshots, error) {
	t.Helper()
	driver := testkit.Must(command.Parse(fmt.Sprintf("%s driver.py '%s' {field} {dir}", python, deck), command.Options{Output: "job.dat"}))(t)
	job := t.TempDir()
	testkit.Check(t, os.WriteFile(filepath.Join(job, "field.npy"), npy.Encode(field), 0o644))
	label, err := driver.Solve(testkit.Context(t), romstream.Job{Case: romstream.Case{ID: "case", Field: field}, Round: 1}, job)
	if err != nil {
		return nil, err
	}
	return snapshot.Load(label.Reader)
}

// edited writes the example's deck with some text replaced, and returns its path.
func edited(t *testing.T, dir string, oldAndNew ...string) string {
	t.Helper()
	path := filepath.Join(dir, "edited.inp")
	deck := strings.NewReplacer(oldAndNew...).Replace(string(testkit.Must(os.ReadFile("plate.inp"))(t)))
	testkit.Check(t, os.WriteFile(path, []byte(deck), 0o644))
	return path
}

func TestFieldsOfTheExampleGiveDistinctSpans(t *testing.T) {
	dir, python := prepare(t)
	var spans []dictionary.Span
	for row := range 2 {
		snapshots := testkit.Must(solve(t, python, filepath.Join(dir, "plate.inp"), fieldOf(t, dir, row)))(t)
		if len(snapshots) != 3 || snapshots.Width() != 3*165 {
			t.Fatalf("%d snapshots of %d values", len(snapshots), snapshots.Width())
		}
		spans = append(spans, dictionary.NewSpan(snapshots, 0))
	}
	if distance := dictionary.Distance(spans[0], spans[1]); distance < 0.05 {
		t.Errorf("the spans are only %g apart", distance)
	}
}

// With one end free and no Poisson effect, the extension is the integral of the thermal strain.
func TestEachValueReachesItsNode(t *testing.T) {
	dir, python := prepare(t)
	points := testkit.Must(fieldfile.ReadMesh(filepath.Join(dir, "mesh.inp")))(t).Points
	field, supports := make(romstream.Field, len(points)), "1, 2, 3\n2, 2, 2"
	for node, p := range points {
		field[node] = 293 + p[0]/2
		if p[0] == 0 {
			supports += fmt.Sprintf("\n%d, 1, 1", node+1)
		}
	}
	deck := edited(t, dir, "ENDS, 1, 3", supports, ", 0.3,", ", 0.,", "P2, 1.5", "P2, 0.", "\nU\n", "\nU, RF\n")
	heated := testkit.Must(solve(t, python, deck, field))(t)[0]
	const tip = 1.2e-5 * 60 * 60 / 4
	for node, p := range points {
		// Nodes on the axis, where the warping of the sections is slight.
		if want := 1.2e-5 * p[0] * p[0] / 4; p[1] == 12 && p[2] == 2 && math.Abs(heated[3*node]-want) > 0.05*tip {
			t.Errorf("at x = %g the strip moves by %g, want %g", p[0], heated[3*node], want)
		}
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	dir, python := prepare(t)
	field := fieldOf(t, dir, 0)
	for want, change := range map[string][]string{
		"*ERROR":         {"MATERIAL=STEEL", "MATERIAL=WOOD"},
		"--solver-array": {"\nU\n", "\nRF, NT\n"},
	} {
		_, err := solve(t, python, edited(t, dir, change...), field)
		if failure, ok := errors.AsType[*romstream.Failure](err); !ok || !strings.Contains(failure.Reason+failure.Stderr, want) {
			t.Errorf("got %#v, want a failure that names %s", err, want)
		}
	}
}
