//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
)

// holdSolve makes the solver of a case wait. The function that it returns blocks until that solver runs, and
// returns what lets it finish.
func holdSolve(t *testing.T, id string) func() (release func()) {
	testkit.Check(t, syscall.Mkfifo(id+".pipe", 0o644))
	return func() func() {
		pipe := testkit.Must(os.OpenFile(id+".pipe", os.O_WRONLY, 0))(t)
		return func() { testkit.Check(t, pipe.Close()) }
	}
}

func wantEachSolvedOnce(t *testing.T, labels int) {
	t.Helper()
	solves := strings.Fields(string(testkit.Must(os.ReadFile("solves.log"))(t)))
	slices.Sort(solves)
	if len(solves) != labels || len(slices.Compact(slices.Clone(solves))) != labels {
		t.Errorf("%d labels from the solves %v", labels, solves)
	}
}

func TestRunSurvivesSIGKILLAndCtrlCWithoutSolvingTwice(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 60)
	run := []string{"run", "--bootstrap-from", "first", "--dir", "d", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "--bootstrap", "12", "--out", "r.csv", "--json", "toy.npy"}
	first := holdSolve(t, "toy-2")
	second := holdSolve(t, "toy-5")
	third := holdSolve(t, "toy-8")

	// This solve ends while nothing of romstream's runs but its supervisor.
	p := spawn(t, run...)
	release := first()
	testkit.Check(t, p.Process.Kill())
	_ = p.Wait()
	release()

	// This one is still running when the next process starts.
	p = spawn(t, run...)
	release = second()
	testkit.Check(t, p.Process.Kill())
	_ = p.Wait()
	p = spawn(t, run...)
	testkit.Await(t, "the new process", func() bool {
		return decoded[control.Status](t, call(t, 0, "status", "--dir", "d", "--json").stdout).Serving
	})
	release()

	release = third()
	testkit.Check(t, p.Process.Signal(os.Interrupt))
	p.awaitLog(t, "waiting for the running solves")
	release()
	_ = p.Wait()
	if p.ProcessState.ExitCode() != exitFailure {
		t.Errorf("an interrupted run ended with %v", p.ProcessState)
	}
	wantEachSolvedOnce(t, decoded[control.Status](t, call(t, 0, "status", "--dir", "d", "--json").stdout).Labels)

	status := decoded[control.Status](t, call(t, 0, run...).stdout)
	if rows := csvRows(t, string(testkit.Must(os.ReadFile("r.csv"))(t))); len(rows) != 60 || status.Cases != 60 || status.Labels > 16 {
		t.Errorf("%d rows, status %+v", len(rows), status)
	}
	wantEachSolvedOnce(t, status.Labels)
}

func TestServeAndPublishInTwoProcesses(t *testing.T) {
	inToyFolder(t, 30)
	files, messages := writeBadFiles(t)
	server := spawn(t, "serve", "--dir", "d", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "--bootstrap", "10", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	url := server.awaitLog(t, "serving").NATS
	if rows := csvRows(t, call(t, 0, "publish", "--nats", url, "--wait", "--rows", ":25", "toy.npy").stdout); len(rows) != 25 || rows[0][3] != "solver" {
		t.Errorf("rows %v", rows)
	}
	output := call(t, 1, with([]string{"publish", "--nats", url, "--wait", "toy.npy"}, files...)...)
	testkit.WantText(t, output.stderr, messages...)
	if rows := csvRows(t, output.stdout); len(rows) != 31 {
		t.Errorf("%d rows", len(rows))
	}
	testkit.WantText(t, call(t, 1, "publish", "--nats", url, "--campaign", "other", "toy.npy").stderr, "serve --campaign other")
	for _, way := range [][]string{{"--nats", url}, {"--dir", "d"}} {
		testkit.Await(t, "the status", func() bool {
			status := decoded[control.Status](t, call(t, 0, with([]string{"status", "--json"}, way...)...).stdout)
			return status.Serving && status.Cases == 31 && status.Refused == 3
		})
	}
	testkit.WantText(t, call(t, 1, "serve", "--dir", "d").stderr, "another process is using the store")
	testkit.Check(t, server.Process.Signal(syscall.SIGTERM))
	testkit.Check(t, server.Wait())
	testkit.WantText(t, call(t, 0, "status", "--dir", "d").stdout, "(stopped)", "Cases      31")
}

type bladeScore struct {
	Answers, Solved int
	DistinctCases   int `json:"distinct_cases"`
	SolvedButWrong  int `json:"solved_but_wrong"`
	Accuracy        float64
}

func TestRunWithCalculiXAgreesWithTheIndependentScore(t *testing.T) {
	testkit.Long(t)
	blade, python := testkit.Shared(t, "blade"), testkit.Python(t, "numpy")
	testkit.Tool(t, "ccx")
	t.Setenv("PYTHONDONTWRITEBYTECODE", "1")
	t.Chdir(t.TempDir())
	output := call(t, 0, "run", "--dir", "d", "--mesh", filepath.Join(blade, "mesh.npy"), "--workers", "2", "--bootstrap", "10", "--rows", ":50",
		"--solver", fmt.Sprintf("%s '%s/solve' {field} {out}", python, blade), "--out", "r.csv", "--json", filepath.Join(blade, "fields.npy"))
	testkit.Check(t, os.WriteFile("summary.json", []byte(output.stdout), 0o644))
	score := decoded[bladeScore](t, string(testkit.Must(exec.Command(python, blade+"/score", blade+"/snapshots.npy", "summary.json", "r.csv").Output())(t)))
	if score.Answers != 50 || score.DistinctCases != 50 || score.Solved < 10 || score.Solved > 14 || score.SolvedButWrong > 0 {
		t.Errorf("score %+v", score)
	}
}
