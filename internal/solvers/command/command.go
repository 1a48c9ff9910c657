// Package command runs the user's solver as a command.
package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/shlex"
	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/solvers/partfiles"
)

// Options say how a command is run.
type Options struct {
	// Flag names the command in messages, and is --solver if empty.
	Flag string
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
	options.Flag = cmp.Or(options.Flag, "--solver")
	words, err := shlex.Split(line)
	if err != nil || len(words) == 0 {
		return nil, fmt.Errorf("%s %q is not a command line; check its quotes", options.Flag, line)
	}
	for i, word := range words {
		if slices.Contains([]string{"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"}, word) {
			return nil, fmt.Errorf("%s runs without a shell, so %q would be a plain argument; put the pipeline in a script", options.Flag, word)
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
	return name[0] == '.' || name == stdoutFile || name == stderrFile || name == quantitiesFile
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
	return (c.options.InJobDir && c.options.Output != outFile) || c.Names("out") || c.Names("dir")
}

// Names reports whether the command has a placeholder.
func (c *Command) Names(placeholder string) bool {
	return slices.ContainsFunc(c.words, func(word string) bool { return strings.Contains(word, "{"+placeholder+"}") })
}

// leftRunning explains a launcher that does not wait.
const leftRunning = "ended and left its job running in the background; make it wait for the job, as `wait`, `sbatch --wait` or `abaqus interactive` do"

// Solve runs the command, each attempt in a folder of its own. An attempt that has already ended, or that still runs
// from before a restart, is taken over and not run again.
func (c *Command) Solve(ctx context.Context, job romstream.Job, dir string) (romstream.Label, error) {
	places, err := c.inputs(job, dir)
	if err != nil {
		return romstream.Label{}, err
	}
	return c.run(ctx, task{id: job.Case.ID, places: places, needsOutput: true}, dir)
}

var partPlaceholder = regexp.MustCompile(`\{(parts|parameters|parameter:[^{}]*)\}`)

// inputs writes the files of a job's parts, and returns the placeholders for its case.
func (c *Command) inputs(job romstream.Job, dir string) (map[string]string, error) {
	places := map[string]string{"field": filepath.Join(dir, fieldFile)}
	err := partfiles.Write(dir, job.Parts, job.Case.Field)
	if errclass.IsPermanent(err) {
		return nil, &romstream.Failure{Case: job.Case.ID, Reason: err.Error()}
	}
	if err != nil {
		return nil, err
	}
	if job.Parts.Len() > 0 {
		places["parts"] = filepath.Join(dir, partfiles.Archive)
		places["parameters"] = filepath.Join(dir, partfiles.Parameters)
		_, parameters := job.Parts.Split(job.Case.Field)
		for name, value := range parameters {
			places["parameter:"+name] = strconv.FormatFloat(value, 'g', -1, 64)
		}
	}
	for _, match := range partPlaceholder.FindAllStringSubmatch(strings.Join(c.words[1:], " "), -1) {
		if places[match[1]] == "" {
			reason := fmt.Sprintf("%s has %s, but a case is %s; mend the command", c.options.Flag, match[0], parts.Describe(job.Parts))
			return nil, &romstream.Failure{Case: job.Case.ID, Reason: reason, Setup: true}
		}
	}
	return places, nil
}

// task is what a command is run for.
type task struct {
	id string
	// places holds the placeholders other than those of the id and the attempt.
	places      map[string]string
	needsOutput bool
	// needsQuantities makes unusable ones a failure. A full solve is worth keeping without them.
	needsQuantities bool
}

func (c *Command) run(ctx context.Context, t task, dir string) (romstream.Label, error) {
	for attempt := 1; ; attempt++ {
		attemptDir := filepath.Join(dir, fmt.Sprint("attempt-", attempt))
		if err := durable.MakeDir(attemptDir); err != nil {
			return romstream.Label{}, err
		}
		out := filepath.Join(attemptDir, c.options.Output)
		if err := os.MkdirAll(filepath.Dir(out), 0o755); err != nil {
			return romstream.Label{}, err
		}
		ending, err := supervise(ctx, attemptDir, c.invocation(t, out, attemptDir))
		if err != nil {
			return romstream.Label{}, err
		}
		label, reason, worthRetry := c.judge(ending, outputs(attemptDir, c.options.Output), t.needsOutput)
		if reason == "" {
			label.Quantities, reason = c.readQuantities(t, attemptDir)
		}
		if reason == "" && ending.LeftRunning {
			c.options.Log.Warn().Str("case", t.id).Msg("the solver " + leftRunning + ". Its result was read as it stood, and may be incomplete")
		}
		if reason == "" {
			label.Case = t.id
			return label, nil
		}
		if ending.LeftRunning {
			reason += ". It " + leftRunning
		}
		if !worthRetry || ending.LeftRunning || attempt > c.options.Retries {
			return romstream.Label{}, &romstream.Failure{
				Case: t.id, Reason: reason, Attempts: attempt, Setup: ending.LeftRunning,
				Stderr: tail(filepath.Join(attemptDir, stderrFile), shownBytes), Stdout: cause(filepath.Join(attemptDir, stdoutFile)),
			}
		}
	}
}

// readQuantities returns a reason if the attempt has failed for them.
func (c *Command) readQuantities(t task, dir string) (quantities map[string]float64, reason string) {
	quantities, err := quantity.ReadFile(filepath.Join(dir, quantitiesFile))
	if err != nil && t.needsQuantities {
		return nil, "its {quantities} are unusable: " + err.Error()
	}
	if err != nil {
		c.options.Log.Warn().Str("case", t.id).Msg("the solve is kept, but some of its {quantities} are left out: " + err.Error())
	}
	return quantities, ""
}

func (c *Command) invocation(t task, out, dir string) invocation {
	places := map[string]string{"case": t.id, "out": out, "dir": dir, "quantities": filepath.Join(dir, quantitiesFile)}
	maps.Copy(places, t.places)
	call := invocation{
		Program: c.program, Words: []string{c.words[0]}, Dir: c.workDir, Timeout: c.options.Timeout, Output: c.options.Output,
		ExitCodes: c.options.ExitCodes,
	}
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(places)) {
		pairs = append(pairs, "{"+name+"}", places[name])
		if !strings.Contains(name, ":") { // a parameter's name need not suit a variable
			call.Env = append(call.Env, "ROMSTREAM_JOB_"+strings.ToUpper(name)+"="+places[name])
		}
	}
	// One pass, so that a placeholder within an id stays text.
	fill := strings.NewReplacer(pairs...)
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
func (c *Command) judge(ending ending, written []string, needsOutput bool) (label romstream.Label, reason string, worthRetry bool) {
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
	if len(written) == 0 && !needsOutput {
		return label, "", false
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
