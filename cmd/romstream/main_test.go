package main

import (
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

var trainToy = []string{"train", "--mesh", "mesh.npy", "--fields", "toy.npy", "--snapshots", "snapshots.npy", "--out", "toy.model", "--json"}

func with(arguments []string, more ...string) []string { return slices.Concat(arguments, more) }

func TestTrainThenClassify(t *testing.T) {
	inToyFolder(t, 200)
	summary := decoded[trainSummary](t, call(t, 0, with(trainToy, "--rows", "20:100", "--classes", "3")...).stdout)
	if summary.Cases != 80 || summary.Labels != 80 || len(summary.Medoids) != 3 || summary.Model != 1 || len(summary.Seconds) != 4 {
		t.Fatalf("summary %+v", summary)
	}
	rows, wrong := csvRows(t, call(t, 0, "classify", "--model", "toy.model", "--rows", "100:", "toy.npy").stdout), 0
	for i, row := range rows {
		if c := testkit.ToyCase(100 + i); row[0] != c.ID || row[1] != testkit.ToyClass(c.Field, testkit.ToyMedoids(summary.Medoids)) {
			wrong++
		}
	}
	if len(rows) != 100 || wrong > 15 {
		t.Errorf("%d of %d rows are wrong", wrong, len(rows))
	}
}

// writeBadFiles returns files that each hold a fault, one good case among them, and what the messages must say.
func writeBadFiles(t *testing.T) (files, messages []string) {
	t.Helper()
	notFinite := testkit.ToyCase(0).Field
	notFinite[5] = math.NaN()
	pair := npy.EncodeRows([][]float64{testkit.ToyCase(900).Field, testkit.ToyCase(901).Field})
	testkit.Check(t, errors.Join(
		os.WriteFile("nan.npy", npy.Encode(notFinite), 0o644), os.WriteFile("short.npy", npy.Encode([]float64{900, 901}), 0o644),
		os.WriteFile("cut.npy", pair[:len(pair)-9], 0o644), os.WriteFile("toy-1.npy", npy.Encode(testkit.ToyCase(902).Field), 0o644)))
	return []string{"nan.npy", "short.npy", "cut.npy", "toy-1.npy", "absent.npy"},
		[]string{`"nan"`, "node 5 is NaN", `"short"`, "2 values", `"cut-1"`, "truncated", `"toy-1"`, "other values", "absent.npy", "5 cases were refused"}
}

func TestRunAndClassifyNameBadCasesAndAnswerTheRest(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 20)
	files, messages := writeBadFiles(t)
	call(t, 0, trainToy...)
	for _, command := range [][]string{
		{"classify", "--model", "toy.model", "toy.npy"},
		{"run", "--dir", "d", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "--bootstrap", "8", "toy.npy"},
	} {
		output := call(t, 1, with(command, files...)...)
		testkit.WantText(t, output.stderr, messages...)
		if rows := csvRows(t, output.stdout); len(rows) != 21 || rows[20][0] != "cut-0" {
			t.Errorf("%s answered %d cases", command[0], len(rows))
		}
	}
}

func TestAFailingSolverIsShownByRunAndStatus(t *testing.T) {
	inToyFolder(t, 100)
	shell := testkit.Tool(t, "sh")
	output := call(t, 1, "run", "--dir", "d", "--mesh", "mesh.npy", "--solver", shell+` -c 'echo no licence >&2; exit 9' {out}`, "toy.npy")
	testkit.WantText(t, output.stderr, "all 8 jobs failed", "exit status 9", "no licence")
	testkit.WantText(t, call(t, 0, "status", "--dir", "d").stdout, "Halted", ": it crashed: exit status 9", "| no licence")
	failure := decoded[control.Status](t, call(t, 0, "status", "--dir", "d", "--json").stdout).Failures[0]
	if _, err := os.Stat(failure.Dir); err != nil || failure.Attempts != 2 {
		t.Errorf("failure %+v: %v", failure, err)
	}
}

func TestWrongCallsExitWith2AndFailuresWith1(t *testing.T) {
	inToyFolder(t, 10)
	run := []string{"run", "--dir", "d", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "toy.npy"}
	for want, arguments := range map[string][]string{
		"Campaigns\n":         {},
		"unexpected argument": {"dance"},
		"range of rows":       with(trainToy, "--rows", "7"),
		"at least 2":          with(trainToy, "--classes", "1"),
		"from 0 to 1":         with(run, "--budget", "10"),
		"cannot fill":         with(run, "--bootstrap", "3"),
		"name a campaign":     with(run, "--campaign", "a.>"),
		"--solver":            {"run", "--dir", "d", "toy.npy"},
		"needs its mesh":      {"serve", "--dir", "new"},
		"with --nats":         {"serve", "--roles", "classifier"},
	} {
		testkit.WantText(t, call(t, exitWrongCall, arguments...).stderr, want)
	}
	for want, arguments := range map[string][]string{
		"holds no campaign":     {"status", "--dir", "."},
		"not a romstream model": {"classify", "--model", "toy.npy", "toy.npy"},
		"chooses none":          with(trainToy, "--rows", "50:"),
		"cannot be written":     with(run, "--out", "absent/r.csv"),
	} {
		testkit.WantText(t, call(t, exitFailure, arguments...).stderr, want)
	}
	testkit.WantText(t, call(t, 0, "run", "--help").stdout, "Example:", "ROMSTREAM_BUDGET")
}

func TestFlagsOverrideVariablesWhichOverrideTheFile(t *testing.T) {
	inToyFolder(t, 12)
	classes := func(more ...string) int {
		return len(decoded[trainSummary](t, call(t, 0, with(trainToy, more...)...).stdout).Classes)
	}
	testkit.Check(t, os.WriteFile("r.toml", []byte("classes = 6\nsolver_timeout = '1h'\n[train]\nclasses = 2\n"), 0o644))
	got := []int{classes("--config", "r.toml")}
	t.Setenv("ROMSTREAM_CONFIG", "r.toml")
	got = append(got, classes())
	t.Setenv("ROMSTREAM_CLASSES", "3")
	got = append(got, classes(), classes("--classes", "5"))
	if !slices.Equal(got, []int{2, 2, 3, 5}) {
		t.Errorf("classes %v, want [2 2 3 5]", got)
	}
	testkit.Check(t, os.WriteFile("r.toml", []byte("clases = 6\n"), 0o644))
	if stderr := call(t, exitWrongCall, trainToy...).stderr; !strings.Contains(stderr, `"clases"`) {
		t.Errorf("a misspelt key gave %s", stderr)
	}
}
