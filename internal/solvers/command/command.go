// Package command runs the user's solver as a command.
package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/google/shlex"
	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/table"
)

// Options say how a command is run.
type Options struct {
	// Timeout, if above 0, ends an attempt and all that it started.
	Timeout time.Duration
	// Retries is the number of further attempts after one that crashed or wrote nothing.
	Retries int
	// InJobDir starts the command in the job's folder, not in the current one.
	InJobDir bool
	// Output names what the solver writes within the attempt's folder, and is out.npy if empty. A glob stands for a
	// file for each step.
	Output string
	// Array names the solution in an output that holds several arrays.
	Array string
	// Text says how an output that is a table is read.
	Text table.Options
	// ExitCodes lists those besides 0 with which the solver has succeeded.
	ExitCodes []int
	Log       zerolog.Logger
}

// Command is a solver's command line. It implements consumers.Solver.
type Command struct {
	options Options
	program string // absolute
	words   []string
	workDir string
}

// Parse splits a command line into words, once, and finds its program. No shell ever sees it.
func Parse(line string, options Options) (*Command, error) {
	words, err := shlex.Split(line)
	if err != nil || len(words) == 0 {
		return nil, fmt.Errorf("--solver %q is not a command line; check its quotes", line)
	}
	for i, word := range words {
		if slices.Contains([]string{"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"}, word) {
			return nil, fmt.Errorf("--solver runs without a shell, so %q would be a plain argument; put the pipeline in a script", word)
		}
		if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(word, "~/") {
			words[i] = filepath.Join(home, word[2:])
		}
	}
	options.Output = cmp.Or(options.Output, outFile)
	if _, err := filepath.Match(options.Output, ""); err != nil || !filepath.IsLocal(options.Output) || isReserved(options.Output) {
		return nil, fmt.Errorf("--solver-output %q must name a file within the job's folder, such as job.frd or 'step_*.vtu', and not %s or %s", options.Output, stdoutFile, stderrFile)
	}
	c := &Command{options: options, words: words}
	c.workDir, err = os.Getwd()
	if err != nil {
		return nil, err
	}
	c.program, err = exec.LookPath(words[0])
	if err != nil {
		return nil, fmt.Errorf("the solver %q cannot be run: %w; check its path, and that it is executable", words[0], errors.Unwrap(err))
	}
	if !filepath.IsAbs(c.program) {
		// Not filepath.Join: it resolves ".." by text, which is wrong below a symbolic link.
		c.program = c.workDir + string(filepath.Separator) + c.program
	}
	return c, nil
}

// isReserved reports a name that is the folder itself, or that the supervisor uses.
func isReserved(name string) bool {
	name = filepath.Clean(name)
	return name[0] == '.' || name == stdoutFile || name == stderrFile
}

func outputs(dir, pattern string) []string { return fieldfile.Outputs(dir, pattern, isReserved) }

// syncOutputs also syncs the files that a .pvd or .pvtu output lists. If one cannot be read, the labeler says so.
func syncOutputs(paths []string) {
	for range 3 { // a series, its steps, their pieces
		var listed []string
		for _, path := range paths {
			_ = durable.Sync(path)
			listed = append(listed, fieldfile.References(path)...)
		}
		paths = listed
	}
}

// NamesOutput reports whether the solver is told where to write, or starts there and writes under its own name.
func (c *Command) NamesOutput() bool {
	return (c.options.InJobDir && c.options.Output != outFile) ||
		slices.ContainsFunc(c.words, func(word string) bool { return strings.Contains(word, "{out}") || strings.Contains(word, "{dir}") })
}

// leftRunning explains a launcher that does not wait.
const leftRunning = "ended and left its job running in the background; make it wait for the job, as `wait`, `sbatch --wait` or `abaqus interactive` do"

// Solve runs the command, each attempt in a folder of its own. An attempt that has already ended, or that still runs
// from before a restart, is taken over and not run again.
func (c *Command) Solve(ctx context.Context, job romstream.Job, dir string) (romstream.Label, error) {
	for attempt := 1; ; attempt++ {
		attemptDir := filepath.Join(dir, fmt.Sprint("attempt-", attempt))
		if err := durable.MakeDir(attemptDir); err != nil {
			return romstream.Label{}, err
		}
		out := filepath.Join(attemptDir, c.options.Output)
		if err := os.MkdirAll(filepath.Dir(out), 0o755); err != nil {
			return romstream.Label{}, err
		}
		ending, err := supervise(ctx, attemptDir, c.invocation(job.Case.ID, filepath.Join(dir, "field.npy"), out, attemptDir))
		if err != nil {
			return romstream.Label{}, err
		}
		label, reason, worthRetry := c.judge(ending, outputs(attemptDir, c.options.Output))
		if reason == "" && ending.LeftRunning {
			c.options.Log.Warn().Str("case", job.Case.ID).Msg("the solver " + leftRunning + ". Its result was read as it stood, and may be incomplete")
		}
		if reason == "" {
			label.Case = job.Case.ID
			return label, nil
		}
		if ending.LeftRunning {
			reason += ". It " + leftRunning
		}
		if !worthRetry || ending.LeftRunning || attempt > c.options.Retries {
			return romstream.Label{}, &romstream.Failure{
				Case: job.Case.ID, Reason: reason, Attempts: attempt, Setup: ending.LeftRunning,
				Stderr: tail(filepath.Join(attemptDir, stderrFile), shownBytes), Stdout: cause(filepath.Join(attemptDir, stdoutFile)),
			}
		}
	}
}

func (c *Command) invocation(id, field, out, dir string) invocation {
	// One pass, so that a placeholder within an id stays text.
	fill := strings.NewReplacer("{field}", field, "{out}", out, "{case}", id, "{dir}", dir)
	call := invocation{
		Program: c.program, Words: []string{c.words[0]}, Dir: c.workDir, Timeout: c.options.Timeout, Output: c.options.Output,
		ExitCodes: c.options.ExitCodes,
		Env:       []string{"ROMSTREAM_JOB_CASE=" + id, "ROMSTREAM_JOB_FIELD=" + field, "ROMSTREAM_JOB_OUT=" + out, "ROMSTREAM_JOB_DIR=" + dir},
	}
	for _, word := range c.words[1:] {
		call.Words = append(call.Words, fill.Replace(word))
	}
	if c.options.InJobDir {
		call.Dir, call.Words[0] = dir, c.program
	}
	return call
}

// judge reads an attempt's label, or says what went wrong. A timeout or a wrong result would only come again, at
// the price of a whole solve.
func (c *Command) judge(ending ending, written []string) (label romstream.Label, reason string, worthRetry bool) {
	if ending.TimedOut {
		return label, fmt.Sprintf("it was stopped at the timeout of %v; if it needs longer, raise --solver-timeout", c.options.Timeout), false
	}
	if ending.Error != "" {
		reason = "it crashed: " + ending.Error
		if len(written) > 0 && strings.HasPrefix(ending.Error, "exit status") {
			reason += "; if the solver ends so after a good solve, pass the code to --solver-exit-codes"
		}
		return label, reason, true
	}
	if len(written) == 0 || isEmpty(written[0]) {
		reason = "it wrote nothing to {out}"
		if c.options.Output != outFile {
			reason += fmt.Sprintf(", which is %s in {dir}; a solver that writes into its current folder needs --solver-in-job-dir", c.options.Output)
		}
		if !ending.LeftRunning {
			reason += "; one that hands its job to a queue must wait while that is running"
		}
		return label, reason, true
	}
	label, err := fieldfile.ReadResults(written, fieldfile.Options{SnapshotArray: c.options.Array, Text: c.options.Text})
	if err != nil {
		return label, "its result is unusable: " + err.Error(), false
	}
	return label, "", false
}

func isEmpty(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Size() == 0
}
