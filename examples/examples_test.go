// Package examples_test runs the example clients against the service, and the Slurm scripts against a stand-in.
package examples_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/service/servicetest"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/jobfolder"
	"github.com/romstream/romstream/internal/testkit"
)

func write(t *testing.T, name string, data []byte) string {
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, data, 0o755))
	return path
}

func run(t *testing.T, words ...string) (string, error) {
	output, err := exec.CommandContext(testkit.Context(t), words[0], words[1:]...).CombinedOutput()
	return string(output), err
}

func TestEachClientGetsItsRecommendationOrItsRefusal(t *testing.T) {
	toy := testkit.Must(servicetest.Start(testkit.Context(t), t.TempDir()))(t)
	defer func() { testkit.Check(t, toy.Close()) }()
	testkit.Check(t, toy.Teach(testkit.Context(t), servicetest.HotOrCold))
	t.Setenv("no_proxy", "127.0.0.1")
	asText := func(field []float64) []byte { return []byte(strings.Trim(fmt.Sprint(field), "[]")) }
	for name, client := range map[string]struct {
		command func(*testing.T) []string
		encode  func([]float64) []byte
	}{
		"c": {func(t *testing.T) []string {
			program := filepath.Join(t.TempDir(), "recommend")
			if _, err := run(t, testkit.Tool(t, "gcc"), "-E", write(t, "probe.c", []byte("#include <nats/nats.h>\n"))); err != nil {
				testkit.Missing(t, "libnats-dev")
			}
			if output, err := run(t, "gcc", "-Wall", "-Wextra", "-Werror", "c/recommend.c", "-o", program, "-lnats"); err != nil {
				t.Fatal(output)
			}
			return []string{program, toy.URL}
		}, npy.Encode},
		"curl": {func(t *testing.T) []string {
			testkit.Tool(t, "curl")
			return []string{"curl/recommend.sh", toy.HTTP}
		}, npy.Encode},
		"python": {func(t *testing.T) []string {
			return []string{testkit.Python(t, "json"), "-I", "-S", "python/recommend.py", toy.HTTP}
		}, asText},
	} {
		t.Run(name, func(t *testing.T) {
			command := client.command(t)
			for class, weight := range map[string]float64{"hot": 1.5, "cold": -1.5} {
				output, err := run(t, append(command, name+class, write(t, "field", client.encode(testkit.ToyField(weight))))...)
				var answer romstream.Recommendation
				if errors.Join(err, json.Unmarshal([]byte(output), &answer)) != nil || answer.Case != name+class || answer.Class != class {
					t.Errorf("for a %s field: %v: %s", class, err, output)
				}
			}
			if output, err := run(t, append(command, name+"hot", write(t, "field", client.encode(testkit.ToyField(0.1))))...); err == nil || !strings.Contains(output, "other values") {
				t.Errorf("for a reused id: %v: %s", err, output)
			}
		})
	}
}

// copyOrFail is a solver that copies a field, unless that is a single zero.
func copyOrFail(t *testing.T) string {
	zero := write(t, "zero.npy", npy.Encode([]float64{0}))
	return write(t, "a $solver", fmt.Appendf(nil, "#!/bin/sh\nif cmp -s \"$1\" '%s'; then echo diverged >&2; exit 3; fi\ncp \"$1\" \"$2\"\n", zero))
}

func TestTheSlurmLabelerPassesOnResultsAndFailures(t *testing.T) {
	sbatch := write(t, "sbatch", []byte(`#!/bin/sh
[ "$1 $2 $3 $5" = "--wait --parsable --job-name --output" ] || exit 99
log=$6; shift 6; echo "17;cluster"; sh "$@" >"$log" 2>&1
`))
	t.Setenv("PATH", filepath.Dir(sbatch)+string(filepath.ListSeparator)+os.Getenv("PATH"))
	dir, solver := t.TempDir(), copyOrFail(t)
	out := filepath.Join(dir, "out; true.npy")
	if output, err := run(t, "slurm/solve-with-sbatch", dir, solver, write(t, "field.npy", npy.Encode([]float64{1, 2})), out); err != nil {
		t.Fatal(err, output)
	}
	if label := testkit.Must(fieldfile.ReadResults([]string{out}, fieldfile.Options{}))(t); testkit.Must(snapshot.Load(label.Reader))(t)[0][1] != 2 {
		t.Errorf("the result is %v", label)
	}
	output, err := run(t, "slurm/solve-with-sbatch", dir, solver, write(t, "field.npy", npy.Encode([]float64{0})), out)
	testkit.WantText(t, fmt.Sprint(output, err), "diverged", "exit status 3")
}

func TestTheSlurmArrayLeavesWhatAnImportReads(t *testing.T) {
	dir, solver := t.TempDir(), copyOrFail(t)
	batch, jobs := testkit.Must(jobfolder.Open(dir))(t), make([]jobfolder.Job, 2)
	for i, field := range []romstream.Field{{1, 2}, {0}} {
		var err error
		jobs[i], _, err = batch.Add(jobfolder.Job{Case: fmt.Sprint("../-a $(b) ", i), Round: 1}, romstream.Parts{}, func() (romstream.Field, error) { return field, nil })
		if err != nil || filepath.Dir(jobs[i].Dir) != dir {
			t.Fatalf("the job is in %s: %v", jobs[i].Dir, err)
		}
	}
	for task := range testkit.Must(batch.SetPending(jobs, jobfolder.DefaultOutput))(t) {
		t.Setenv("SLURM_ARRAY_TASK_ID", fmt.Sprint(task+1))
		if output, err := run(t, "slurm/solve-batch", dir, solver); err != nil {
			t.Fatal(err, output)
		}
	}
	solved := testkit.Must(jobs[0].Outcome(jobfolder.DefaultOutput, fieldfile.Options{}))(t)
	failed := testkit.Must(jobs[1].Outcome(jobfolder.DefaultOutput, fieldfile.Options{}))(t)
	if solved.Label == nil || testkit.Must(snapshot.Load(solved.Label.Reader))(t)[0][1] != 2 || failed.Failure != "diverged" {
		t.Errorf("the outcomes are %+v and %+v", solved, failed)
	}
}
