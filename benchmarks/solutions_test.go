//go:build linux

package benchmarks

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
)

// firstRelease is the commit that the figures are set beside.
const firstRelease = "e83a9bb826bbdd7d5e8e2ef43fe112775a508a81"

func buildRelease(b *testing.B) string {
	dir := b.TempDir()
	run(b, "git", "-C", testkit.Root(b), "archive", "--output", dir+"/source.tar", firstRelease)
	run(b, "tar", "-C", dir, "-xf", dir+"/source.tar")
	run(b, "go", "build", "-C", dir, "-o", "romstream", "./cmd/romstream")
	return filepath.Join(dir, "romstream")
}

// withSteps interpolates a solution in time, by the parabola through its three steps. Each further step also gets a
// direction of its own, from the squares of the values, so that the rank is the number of steps.
func withSteps(three romstream.Snapshots, steps int) (more romstream.Snapshots) {
	if steps == len(three) {
		return three
	}
	last := three[2]
	largest := floats.Norm(last, math.Inf(1))
	for step := range steps {
		t := 2 * float64(step) / float64(steps-1)
		values := floats.ScaleTo(make([]float64, len(last)), (t-1)*(t-2)/2, three[0])
		floats.AddScaled(values, t*(2-t), three[1])
		floats.AddScaled(values, t*(t-1)/2, last)
		for i := step * len(last) / steps; i < (step+1)*len(last)/steps; i++ {
			values[i] += 0.05 * last[i] * last[i] / largest
		}
		more = append(more, values)
	}
	return more
}

// longCampaign writes 200 cases of the built-in blade, and returns what gives train's arguments for longer solutions.
func longCampaign(b *testing.B, binary string) func(steps, width int) []string {
	const cases = 200
	dir := b.TempDir()
	run(b, binary, "sim", "generate", "--cases", fmt.Sprint(cases), "--nodes", "693", "--snapshots", dir)
	all := testkit.Must(snapshot.Load(testkit.Must(npy.OpenFileRows(dir + "/snapshots.npy"))(b)))(b)
	return func(steps, width int) []string {
		path := fmt.Sprintf("%s/%d-%d.npy", dir, steps, width)
		testkit.Check(b, durable.Write(path, func(file io.Writer) error {
			_, err := file.Write(npy.Header("<f4", []int{cases, steps, width}))
			for i := 0; i < cases && err == nil; i++ {
				err = writeSingle(file, lengthened(withSteps(slices.Collect(slices.Chunk(all[i], len(all[i])/3)), steps), width))
			}
			return err
		}))
		return []string{"train", "--mesh", dir + "/mesh.npy", "--fields", dir + "/fields.npy", "--snapshots", path, "--out", dir + "/model", "--json"}
	}
}

func (r ran) medoids(b *testing.B) []string {
	var summary struct{ Medoids []string }
	testkit.Check(b, json.Unmarshal(r.stdout, &summary))
	return summary.Medoids
}

func (f figures) addRun(name string, r ran) {
	f.add(name+"-s", r.seconds)
	f.add(name+"-MB", r.megabytes)
}

// BenchmarkLongSolutions trains on 200 solutions of growing size. The first release needs 18 GB for its turn.
func BenchmarkLongSolutions(b *testing.B) {
	binary, release := build(b), buildRelease(b)
	train := longCampaign(b, binary)
	million := train(3, 1_000_000)
	others := map[string][]string{"3x1e4": train(3, 10_000), "3x1e5": train(3, 100_000), "11x1e6": train(11, 1_000_000)}
	overSeeds(b, func(_ int, f figures) {
		for name, arguments := range others {
			f.addRun(name, run(b, binary, arguments...))
		}
		ours, theirs := run(b, binary, million...), run(b, release, million...)
		f.addRun("3x1e6", ours)
		f.addRun("release", theirs)
		f.add("speed-x", theirs.seconds/ours.seconds)
		f.add("same-medoids", one(slices.Equal(ours.medoids(b), theirs.medoids(b))))
	})
}

func longSolver(b *testing.B, width int) string {
	return fmt.Sprintf("%s %s {field} {out} %d", testkit.Must(os.Executable())(b), solveWord, width)
}

// BenchmarkLongRun runs 300 cases of a million nodes, whose solutions have 3 × 3,000,000 values, and then takes the
// campaign through each command that reads them all.
func BenchmarkLongRun(b *testing.B) {
	binary, files := build(b), b.TempDir()
	run(b, binary, "sim", "generate", "--cases", "300", "--nodes", "1000000", files)
	overSeeds(b, func(_ int, f figures) {
		dir := b.TempDir()
		at := []string{"--dir", dir + "/campaign"}
		f.addRun("run", run(b, binary, append([]string{"run", "--mesh", files + "/mesh.npy", "--solver", longSolver(b, 3_000_000), "--out", dir + "/answers.csv", files + "/fields.npy"}, at...)...))
		f.addRun("show", run(b, binary, append([]string{"dictionary", "show"}, at...)...))
		f.addRun("export", run(b, binary, append([]string{"dictionary", "export", "--out", dir + "/bases"}, at...)...))
		f.addRun("backup", run(b, binary, append([]string{"backup", "--out", dir + "/backup.tar"}, at...)...))
		f.addRun("restore", run(b, binary, "restore", "--dir", dir+"/restored", dir+"/backup.tar"))
	})
}

// BenchmarkHugeSolution takes two solutions of 2 GB each, the fewest that make a model, from the solver to the store.
func BenchmarkHugeSolution(b *testing.B) {
	binary, files := build(b), b.TempDir()
	run(b, binary, "sim", "generate", "--cases", "2", "--nodes", "693", files)
	overSeeds(b, func(_ int, f figures) {
		dir := b.TempDir()
		f.addRun("run", run(b, binary, "run", "--dir", dir, "--mesh", files+"/mesh.npy", "--classes", "2", "--bootstrap", "2", "--workers", "1",
			"--solver", longSolver(b, 180_000_000), "--out", dir+"/answers.csv", files+"/fields.npy"))
		for _, path := range testkit.Must(filepath.Glob(dir + "/store/solutions/*"))(b) {
			f.add("stored-GB", float64(testkit.Must(os.Stat(path))(b).Size())/1e9)
		}
	})
}
