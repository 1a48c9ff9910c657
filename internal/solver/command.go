// Package solver runs the user's solver as a command.
package solver

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/google/shlex"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/fieldfile"
)

// stderrTail is how much of the solver's standard error a failure carries.
const stderrTail = 2000

// Options say how a command is run.
type Options struct {
	// Timeout, if above 0, ends an attempt and all that it started.
	Timeout time.Duration
	// Retries is the number of further attempts after one that crashed or wrote nothing.
	Retries int
	// InJobDir starts the command in the job's folder, not in the current one.
	InJobDir bool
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
	c := &Command{options: options, words: words}
	if c.workDir, err = os.Getwd(); err != nil {
		return nil, err
	}
	if c.program, err = exec.LookPath(words[0]); err != nil {
		return nil, fmt.Errorf("the solver %q cannot be run: %w; check its path, and that it is executable", words[0], errors.Unwrap(err))
	}
	if !filepath.IsAbs(c.program) {
		// Not filepath.Join: it resolves ".." by text, which is wrong below a symbolic link.
		c.program = c.workDir + string(filepath.Separator) + c.program
	}
	return c, nil
}

// NamesOutput reports whether the command line tells the solver where to write.
func (c *Command) NamesOutput() bool {
	return slices.ContainsFunc(c.words, func(word string) bool { return strings.Contains(word, "{out}") || strings.Contains(word, "{dir}") })
}

// Solve runs the command, each attempt in a folder of its own. An attempt that has already ended, or that still runs
// from before a restart, is taken over and not run again.
func (c *Command) Solve(ctx context.Context, job romstream.Job, dir string) (romstream.Label, error) {
	for attempt := 1; ; attempt++ {
		attemptDir := filepath.Join(dir, fmt.Sprint("attempt-", attempt))
		if err := durable.MakeDir(attemptDir); err != nil {
			return romstream.Label{}, err
		}
		out := filepath.Join(attemptDir, outFile)
		ending, err := supervise(ctx, attemptDir, c.invocation(job.Case.ID, filepath.Join(dir, "field.npy"), out, attemptDir))
		if err != nil {
			return romstream.Label{}, err
		}
		label, reason, worthRetry := c.judge(ending, out)
		if reason == "" {
			label.Case = job.Case.ID
			return label, nil
		}
		if !worthRetry || attempt > c.options.Retries {
			return romstream.Label{}, &romstream.Failure{Case: job.Case.ID, Reason: reason, Stderr: tail(filepath.Join(attemptDir, stderrFile)), Attempts: attempt}
		}
	}
}

func (c *Command) invocation(id, field, out, dir string) invocation {
	// One pass, so that a placeholder within an id stays text.
	fill := strings.NewReplacer("{field}", field, "{out}", out, "{case}", id, "{dir}", dir)
	call := invocation{
		Program: c.program, Words: []string{c.words[0]}, Dir: c.workDir, Timeout: c.options.Timeout,
		Env: []string{"ROMSTREAM_JOB_CASE=" + id, "ROMSTREAM_JOB_FIELD=" + field, "ROMSTREAM_JOB_OUT=" + out, "ROMSTREAM_JOB_DIR=" + dir},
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
func (c *Command) judge(ending ending, out string) (label romstream.Label, reason string, worthRetry bool) {
	if ending.TimedOut {
		return label, fmt.Sprintf("it was stopped at the timeout of %v; if it needs longer, raise --solver-timeout", c.options.Timeout), false
	}
	if ending.Error != "" {
		return label, "it crashed: " + ending.Error, true
	}
	if info, err := os.Stat(out); errors.Is(err, fs.ErrNotExist) || (err == nil && info.Size() == 0) {
		return label, "it wrote nothing to {out}", true
	}
	label, err := fieldfile.ReadResult(out)
	if err != nil {
		return label, "its result is unusable: " + err.Error(), false
	}
	return label, "", false
}

func tail(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return ""
	}
	text := make([]byte, min(stderrTail, info.Size()))
	n, _ := file.ReadAt(text, info.Size()-int64(len(text)))
	return strings.TrimSpace(strings.ToValidUTF8(string(text[:n]), ""))
}
