//go:build unix

package command

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

// script makes a solver of shell text in the current folder, which gets {out} and {case}.
func script(t *testing.T, text string, options Options) *Command {
	t.Helper()
	testkit.Check(t, os.WriteFile("solver.sh", []byte("#!/bin/sh\n"+text+"\n"), 0o755))
	return testkit.Must(Parse("./solver.sh {out} {case}", options))(t)
}

func jobFor(id string) romstream.Job { return romstream.Job{Case: romstream.Case{ID: id}, Round: 1} }

func TestRelativePathsAndHostileIDs(t *testing.T) {
	t.Chdir(t.TempDir())
	const id = `a b; $(touch x) "{out}"`
	label := testkit.Must(script(t, `printf '%s\n' "$2" > "$1"; echo ran >> log`, Options{}).Solve(testkit.Context(t), jobFor(id), t.TempDir()))(t)
	if label.Class != id {
		t.Errorf("the solver got the id %q", label.Class)
	}
	if durable.Exists("x") || !durable.Exists("log") {
		t.Error("the id was run, or the solver did not start in the user's folder")
	}
	dir := t.TempDir()
	testkit.Must(script(t, `touch scratch; echo a > "$ROMSTREAM_JOB_OUT"`, Options{InJobDir: true}).Solve(testkit.Context(t), jobFor("a"), dir))(t)
	if !durable.Exists(filepath.Join(dir, "attempt-1", "scratch")) {
		t.Error("the solver did not start in the job's folder")
	}
}

func TestEachFaultHasItsReason(t *testing.T) {
	t.Chdir(t.TempDir())
	zero := 0.0
	whole := npy.EncodeRows([][]float64{{1, 2}, {3, 4}})
	testkit.Check(t, errors.Join(os.WriteFile("nan.npy", npy.EncodeRows([][]float64{{1, zero / zero}}), 0o644), os.WriteFile("cut.npy", whole[:len(whole)-3], 0o644)))
	for _, test := range []struct {
		text, reason string
		attempts     int
	}{
		{`echo a > "$1"; exit 3`, "exit status 3", 3},
		{`kill -SEGV $$`, "segmentation", 3},
		{`true`, "wrote nothing", 3},
		{`cp nan.npy "$1"`, "NaN", 1},
		{`cp cut.npy "$1"`, "truncated", 1},
		{`printf 'a\nb\n' > "$1"`, "one line", 1},
	} {
		_, err := script(t, "echo diverged >&2; "+test.text, Options{Retries: 2}).Solve(testkit.Context(t), jobFor("a"), t.TempDir())
		failure, ok := errors.AsType[*romstream.Failure](err)
		if !ok || !strings.Contains(failure.Reason, test.reason) || failure.Attempts != test.attempts || failure.Stderr != "diverged" {
			t.Errorf("%s: got %#v", test.text, err)
		}
	}
}

func TestARetrySucceedsAndAnEndedAttemptIsNotRunAgain(t *testing.T) {
	t.Chdir(t.TempDir())
	command, dir := script(t, `echo >> runs; [ "$(wc -l < runs)" -gt 1 ] && echo fine > "$1"`, Options{Retries: 1}), t.TempDir()
	for range 2 {
		if label := testkit.Must(command.Solve(testkit.Context(t), jobFor("a"), dir))(t); label.Class != "fine" {
			t.Errorf("class %q", label.Class)
		}
	}
	if runs := len(testkit.Must(os.ReadFile("runs"))(t)); runs != 2 {
		t.Errorf("%d runs, want 2", runs)
	}
}

// A grandchild that ignores SIGTERM holds a pipe open, so the pipe's end shows that the whole group has gone.
func TestTimeoutAndCancelEndTheWholeGroup(t *testing.T) {
	t.Chdir(t.TempDir())
	testkit.Check(t, syscall.Mkfifo("pipe", 0o644))
	for _, timeout := range []time.Duration{time.Second, 0} {
		ctx, cancel := context.WithCancel(testkit.Context(t))
		command, dir := script(t, `(trap '' TERM; exec sleep 1000) > pipe & wait`, Options{Timeout: timeout, Retries: 3}), t.TempDir()
		ended := make(chan error, 1)
		go func() {
			_, err := command.Solve(ctx, jobFor("a"), dir)
			ended <- err
		}()
		pipe := testkit.Must(os.Open("pipe"))(t)
		if timeout == 0 {
			cancel()
		}
		testkit.Must(io.ReadAll(pipe))(t)
		err := testkit.Receive(t, ended)
		if failure, failed := errors.AsType[*romstream.Failure](err); timeout == 0 && (failed || !errors.Is(err, context.Canceled)) {
			t.Errorf("a cancelled solve gave %v", err)
		} else if timeout > 0 && (!failed || failure.Attempts != 1 || !strings.Contains(failure.Reason, "timeout of 1s")) {
			t.Errorf("a hung solve gave %v", err)
		}
		cancel()
		testkit.Check(t, pipe.Close())
	}
}

// The child says through a pipe that it is ready for the signal, and cleans up only after its script has gone.
func TestADriverScriptsChildrenGetTheirGrace(t *testing.T) {
	t.Chdir(t.TempDir())
	testkit.Check(t, syscall.Mkfifo("ready", 0o644))
	const child = `(trap 'while kill -0 $$; do sleep 0.01; done; sleep 0.2; echo > cleaned; exit' TERM; sleep 1000 & echo > ready; wait) &`
	for way, text := range map[string]string{"cancelled": child + " wait", "crashed": child + " read line < ready; exit 3"} {
		ctx, cancel := context.WithCancel(testkit.Context(t))
		if way == "cancelled" {
			go func() {
				_, _ = os.ReadFile("ready")
				cancel()
			}()
		}
		_, err := script(t, text, Options{}).Solve(ctx, jobFor("a"), t.TempDir())
		cancel()
		if err == nil || os.Remove("cleaned") != nil {
			t.Errorf("the child of a script that %s could not clean up; error %v", way, err)
		}
	}
}

func TestCommandLinesThatCannotWork(t *testing.T) {
	for line, want := range map[string]string{"": "not a command line", "sh 'a": "quotes", "./absent {out}": "cannot be run", "sh a > {out}": "without a shell"} {
		_, err := Parse(line, Options{})
		testkit.WantError(t, err, want)
	}
}

func TestTheCauseOnStandardOutputIsFound(t *testing.T) {
	t.Chdir(t.TempDir())
	for text, want := range map[string]string{
		`echo ' error norm 0.1'; seq 3000; echo ' *ERROR in e_c3d: nonpositive jacobian'; echo '   in element 7'; echo; echo; seq 3000`: "*ERROR in e_c3d: nonpositive jacobian\nin element 7",
		`echo 'Error: no licence'`: "Error: no licence",
		`echo step 1; echo step 2`: "step 1\nstep 2",
	} {
		_, err := script(t, text+"; exit 201", Options{}).Solve(testkit.Context(t), jobFor("a"), t.TempDir())
		failure, failed := errors.AsType[*romstream.Failure](err)
		if !failed || failure.Stdout != want {
			t.Errorf("%s: got %#v", text, err)
		}
	}
}

func TestFurtherExitCodesAreAccepted(t *testing.T) {
	t.Chdir(t.TempDir())
	command := script(t, `echo fine > "$1"; exit "$2"`, Options{ExitCodes: []int{2, 201}})
	if label := testkit.Must(command.Solve(testkit.Context(t), jobFor("201"), t.TempDir()))(t); label.Class != "fine" {
		t.Errorf("the label is %+v", label)
	}
	_, err := command.Solve(testkit.Context(t), jobFor("3"), t.TempDir())
	testkit.WantError(t, err, "exit status 3", "--solver-exit-codes")
}

func TestALauncherThatDoesNotWaitIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	_, err := script(t, `(sleep 60; echo late > "$1") &`, Options{Retries: 2}).Solve(testkit.Context(t), jobFor("a"), t.TempDir())
	failure, failed := errors.AsType[*romstream.Failure](err)
	if !failed || !failure.Setup || failure.Attempts != 1 || !strings.Contains(failure.Reason, "left its job running") {
		t.Errorf("got %#v", err)
	}

	// A helper that stays costs no result.
	testkit.Check(t, syscall.Mkfifo("pipe", 0o644))
	var log strings.Builder
	label := testkit.Must(script(t, `cat pipe & echo fine > "$1"`, Options{Log: zerolog.New(&log)}).Solve(testkit.Context(t), jobFor("a"), t.TempDir()))(t)
	testkit.Check(t, os.WriteFile("pipe", nil, 0o644))
	testkit.WantText(t, label.Class+log.String(), "fine", "may be incomplete")
}
