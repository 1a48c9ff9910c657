package command

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
)

// Each attempt runs under a supervisor: a second copy of this program, which outlives the labeler. It holds the
// attempt's lock, keeps the timeout, and records how the solver ended. A labeler that was killed therefore finds,
// when it starts again, either that record or the lock to wait on, and an hour's solve is not bought twice.
const (
	superviseVariable = "ROMSTREAM_SUPERVISE"

	fieldFile      = "field.npy"
	quantitiesFile = "romstream-quantities.json"
	outFile        = "out.npy"
	stdoutFile     = "stdout.txt"
	stderrFile     = "stderr.txt"
	endingFile     = ".ending.json"
	lockFile       = ".lock"
	// cancelFile, by existing, asks the supervisor to end the solver. It reaches one that another process started.
	cancelFile = ".cancel"

	cancelPoll = 100 * time.Millisecond
	groupPoll  = 10 * time.Millisecond
	// stopGrace lets a solver return its licence or cancel its batch job before it is killed.
	stopGrace = 3 * time.Second
	// lingerGrace lets the helpers of a solver that has ended follow it.
	lingerGrace = 500 * time.Millisecond
)

// invocation is what a supervisor reads from its standard input.
type invocation struct {
	Program string
	Words   []string
	Dir     string
	Env     []string
	Timeout time.Duration
	// Output is the pattern of the result's files in the attempt's folder.
	Output string
	// ExitCodes lists those besides 0 that mean success.
	ExitCodes []int
}

// ending says how an attempt ended. The zero value is success.
type ending struct {
	Error    string `json:"error,omitempty"`
	TimedOut bool   `json:"timed_out,omitempty"`
	// LeftRunning says that the solver ended well, but a process that it started did not end.
	LeftRunning bool `json:"left_running,omitempty"`
}

// This runs in init so that every program with this package, tests too, can be its own supervisor.
func init() {
	dir := os.Getenv(superviseVariable)
	if dir == "" {
		return
	}
	var call invocation
	err := errors.Join(os.Unsetenv(superviseVariable), json.NewDecoder(os.Stdin).Decode(&call))
	if err == nil {
		err = runSupervisor(dir, call)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// supervise returns how the attempt in dir ended, and runs it first if it has not run. If ctx ends, so does the solver.
func supervise(ctx context.Context, dir string, call invocation) (ending, error) {
	if err := errors.Join(ctx.Err(), os.RemoveAll(filepath.Join(dir, cancelFile))); err != nil {
		return ending{}, err
	}
	self, err := os.Executable()
	if err != nil {
		return ending{}, err
	}
	input, err := json.Marshal(call)
	if err != nil {
		return ending{}, err
	}
	var complaint bytes.Buffer
	supervisor := exec.CommandContext(ctx, self)
	supervisor.Env = append(os.Environ(), superviseVariable+"="+dir)
	supervisor.Stdin = bytes.NewReader(input)
	supervisor.Stderr = &complaint
	supervisor.Cancel = func() error { return os.WriteFile(filepath.Join(dir, cancelFile), nil, 0o644) }
	detach(supervisor)
	runErr := supervisor.Run()
	result, err := durable.ReadJSON[ending](filepath.Join(dir, endingFile))
	if errors.Is(err, fs.ErrNotExist) {
		err = errors.Join(ctx.Err(), fmt.Errorf("the solver was interrupted (%w) %s", runErr, strings.TrimSpace(complaint.String())))
	} else if errclass.IsPermanent(durable.ReadError(err)) {
		return ending{Error: "the record of how it ended is damaged: " + err.Error()}, nil
	}
	return result, err
}

func runSupervisor(dir string, call invocation) error {
	lock := flock.New(filepath.Join(dir, lockFile))
	if err := lock.Lock(); err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	if !isAbsent(filepath.Join(dir, endingFile)) {
		return nil
	}
	if cancelled(dir) {
		return errCancelled
	}
	stdout, stdoutErr := os.Create(filepath.Join(dir, stdoutFile))
	stderr, stderrErr := os.Create(filepath.Join(dir, stderrFile))
	// An interrupted run may have left half a result.
	err := errors.Join(stdoutErr, stderrErr)
	for _, path := range outputs(dir, call.Output) {
		err = errors.Join(err, os.RemoveAll(path))
	}
	if err != nil {
		return err
	}
	solver := &exec.Cmd{Path: call.Program, Args: call.Words, Dir: call.Dir, Stdout: stdout, Stderr: stderr}
	// A solver has no use for the service's secrets, and what it prints is shown by `status`.
	solver.Env = append(slices.DeleteFunc(solver.Environ(), func(entry string) bool {
		return strings.HasPrefix(entry, "ROMSTREAM_NATS") || strings.HasPrefix(entry, "ROMSTREAM_HTTP_TOKEN")
	}), call.Env...)
	result, err := watch(solver, call, dir)
	if err != nil {
		return err
	}
	syncOutputs(outputs(dir, call.Output))
	// On a full disk the ending is worth waiting for: without it the solve would be run again.
	for {
		err := durable.WriteJSON(filepath.Join(dir, endingFile), result)
		if err == nil || cancelled(dir) {
			return err
		}
		time.Sleep(cancelPoll)
	}
}

// cancelled reports whether the labeler, or the user by removing the folder, has given up on the attempt.
func cancelled(dir string) bool {
	return durable.Exists(filepath.Join(dir, cancelFile)) || isAbsent(dir)
}

// isAbsent is false if the path merely cannot be read, so that a passing fault neither ends nor repeats a solve.
func isAbsent(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

var errCancelled = errors.New("the attempt was cancelled")

// watch runs the solver in a process group of its own, and ends the whole group at the timeout or when asked.
func watch(solver *exec.Cmd, call invocation, dir string) (ending, error) {
	terminated := make(chan os.Signal, 1)
	signal.Notify(terminated, os.Interrupt, syscall.SIGTERM)
	isolate(solver)
	adoptOrphans()
	if err := solver.Start(); err != nil {
		return ending{Error: err.Error()}, nil
	}
	var exitErr error
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		exitErr = solver.Wait()
	}()
	stop := func() {
		endGroup(solver.Process, false)
		// The leader may be a script that ends at once, while its children still clean up.
		deadline := time.Now().Add(stopGrace)
		for groupLives(solver.Process, exited) && time.Now().Before(deadline) {
			time.Sleep(groupPoll)
		}
		endGroup(solver.Process, true)
	}
	var deadline <-chan time.Time
	if call.Timeout > 0 {
		deadline = time.After(call.Timeout)
	}
	for poll := time.Tick(cancelPoll); ; {
		select {
		case <-exited:
			if exitErr != nil && !slices.Contains(call.ExitCodes, solver.ProcessState.ExitCode()) {
				stop()
				return ending{Error: exitErr.Error()}, nil
			}
			left := lingers(solver.Process, exited)
			if left && len(outputs(dir, call.Output)) == 0 { // nothing would collect its result
				stop()
			}
			return ending{LeftRunning: left}, nil
		case <-deadline:
			stop()
			return ending{TimedOut: true}, nil
		case <-terminated:
			stop()
			return ending{}, errCancelled
		case <-poll:
			if cancelled(dir) {
				stop()
				return ending{}, errCancelled
			}
		}
	}
}

// lingers reports whether a process that a solver has started outlives it by more than a moment.
func lingers(leader *os.Process, exited <-chan struct{}) bool {
	deadline := time.Now().Add(lingerGrace)
	for groupLives(leader, exited) || orphansLive() {
		if time.Now().After(deadline) {
			return true
		}
		time.Sleep(groupPoll)
	}
	return false
}
