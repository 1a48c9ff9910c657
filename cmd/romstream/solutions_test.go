package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
)

// Each solution has 10 MB, which is more than a message or a request holds.
func TestLongSolutionsPassThroughEveryCommand(t *testing.T) {
	const cases, times = 6, 250_000
	inToyFolder(t, cases)
	t.Setenv(stretchVariable, strconv.Itoa(times))
	at := []string{"--dir", "campaign"}
	call(t, 0, with([]string{"run", "--mesh", "mesh.npy", "--classes", "2", "--bootstrap", "6", "--solver", toySolverLine(t), "--out", "answers.csv", "toy.npy"}, at...)...)
	medoids := decoded[control.DictionaryReport](t, call(t, 0, with([]string{"dictionary", "show", "--json"}, at...)...).stdout).Medoids
	short := decoded[trainSummary](t, call(t, 0, with(trainToy, "--classes", "2")...).stdout).Medoids
	if !slices.Equal(slices.Sorted(slices.Values(medoids)), slices.Sorted(slices.Values(short))) {
		t.Errorf("the medoids are %v, and those of the short solutions %v", medoids, short)
	}
	other := 0
	for i, row := range csvRows(t, string(testkit.Must(os.ReadFile("answers.csv"))(t))) {
		if row[1] != testkit.ToyClass(testkit.ToyCase(i).Field, testkit.ToyMedoids(medoids)) {
			t.Errorf("the answer %v is wrong", row)
		}
		if !slices.Contains(medoids, row[0]) {
			other = i
		}
	}

	medoid := testkit.Stretched(testkit.ToySolve(testkit.ToyMedoids(medoids)[1]), times)
	testkit.Check(t, os.WriteFile("again.npy", npy.EncodeRows(medoid), 0o644))
	correct := with([]string{"labels", "correct", fmt.Sprint("toy-", other), "--snapshots", "again.npy"}, at...)
	testkit.WantText(t, call(t, 0, correct...).stdout, "corrected: 1")
	call(t, 0, with([]string{"backup", "--out", "backup.tar"}, at...)...)
	call(t, 0, "restore", "--dir", "restored", "backup.tar")
	call(t, 0, "dictionary", "export", "--dir", "restored", "--out", "bases")
	read := func(name string) [][]float64 {
		return testkit.Must(snapshot.Load(testkit.Must(npy.OpenFileRows("bases/class-1-" + name + ".npy"))(t)))(t)
	}
	square := 0.0
	for _, mode := range read("basis") {
		square += math.Pow(floats.Dot(mode, medoid[0])/floats.Norm(medoid[0], 2), 2)
	}
	if !slices.Equal(read("medoid-snapshots")[0], medoid[0]) || math.Abs(square-1) > 1e-8 {
		t.Errorf("the basis holds %v of its medoid's square, or the medoid's file differs", square)
	}
}

func TestASolutionBeyondTheLimitIsRefusedByItsHeader(t *testing.T) {
	inToyFolder(t, 6)
	testkit.Check(t, os.WriteFile("huge.npy", npy.Header("<f4", []int{3, 700_000_000}), 0o644))
	testkit.Tool(t, "cp")
	refusal := call(t, 1, "check", "--mesh", "mesh.npy", "--dir", "campaign", "--solver", "cp huge.npy {out}", "toy.npy")
	testkit.WantText(t, refusal.stderr, "3 snapshots of 700000000 values", "the limit is 2000000000", "fewer steps")
}
