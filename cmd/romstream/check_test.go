package main

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
)

func TestCheckSolvesOneCaseAndTellsTheCost(t *testing.T) {
	inToyFolder(t, 250)
	flags := []string{"check", "--dir", "c", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "--workers", "4", "--out", "a.csv", "toy.npy"}
	testkit.WantText(t, call(t, 0, flags...).stdout, "250", "toy-0", "(1, 5)", "at most 70 solves", "--workers 4")
	check := decoded[control.Check](t, call(t, 0, append(flags, "--json", "--rows", "7:", "--max-solves", "60")...).stdout)
	solution := testkit.ToySolve(testkit.ToyCase(7).Field)[0]
	if check.Solves != 60 || check.WallSeconds != 15*check.Seconds || check.Steps[0].Lowest != slices.Min(solution) || !durable.Exists(check.Dir+"/attempt-1/out.npy") {
		t.Errorf("the check is %+v", check)
	}
	if log := testkit.Must(os.ReadFile("solves.log"))(t); string(log) != "toy-0\ntoy-7\n" || state.Exists("c/store") || durable.Exists("a.csv") {
		t.Errorf("it solved %q, or left a campaign", log)
	}
	testkit.WantText(t, call(t, 1, append(flags, "--step-count", "3")...).stderr, "1 steps where --step-count demands 3")
	testkit.Check(t, os.WriteFile("weights.txt", []byte("1\n2\n"), 0o644))
	testkit.WantText(t, call(t, 1, append(flags, "--weights", "weights.txt")...).stderr, "2 weights", "5 values")
}

func TestARefusedRerunLeavesTheAnswersAloneAndAnotherSolverIsNoticed(t *testing.T) {
	inToyFolder(t, 6)
	run := func(code int, solver string) printed {
		return call(t, code, "run", "--dir", "c", "--mesh", "mesh.npy", "--solver", solver, "--classes", "2", "--method", "paper", "--out", "a.csv", "toy.npy")
	}
	testkit.WantText(t, run(0, toySolverLine(t)).stdout, "Stopped", "no case is left", "Rank")
	earlier := testkit.Must(os.ReadFile("a.csv"))(t)
	for _, changed := range []int{6, 2} {
		var fields [][]float64
		for i := range 6 {
			fields = append(fields, testkit.ToyCase(i).Field)
			if i < changed {
				fields[i][9]++
			}
		}
		testkit.Check(t, os.WriteFile("toy.npy", npy.EncodeRows(fields), 0o644))
		stderr := run(1, toySolverLine(t)+" more").stderr
		if !bytes.Equal(testkit.Must(os.ReadFile("a.csv"))(t), earlier) || bytes.Contains([]byte(stderr), []byte("--solver has changed")) != (changed == 6) {
			t.Errorf("with %d other fields:\n%s", changed, stderr)
		}
	}
	if rows := csvRows(t, string(testkit.Must(os.ReadFile("a.new.csv"))(t))); len(rows) != 4 {
		t.Errorf("the other answers are %q", rows)
	}
}

func TestWeightsDefineTheClassesAndStayWithTheDictionary(t *testing.T) {
	inToyFolder(t, 16)
	weights := []float64{1, 1, 0, 0, 5}
	var scaled [][]float64
	for _, c := range testkit.ToyCases(0, 16) {
		row := testkit.ToySolve(c.Field)[0]
		for i, weight := range weights {
			row[i] *= weight
		}
		scaled = append(scaled, row)
	}
	testkit.Check(t, os.WriteFile("scaled.npy", npy.EncodeRows(scaled), 0o644))
	testkit.Check(t, os.WriteFile("weights.npy", npy.Encode(weights), 0o644))
	medoids := func(arguments ...string) []string {
		return decoded[control.ModelSummary](t, call(t, 0, append(arguments, "--json")...).stdout).Medoids
	}
	train := []string{"train", "--mesh", "mesh.npy", "--method", "paper", "--out", "m.model", "toy.npy", "--snapshots"}
	want := medoids(append(train, "scaled.npy")...)
	load := []string{"labels", "import", "--dir", "c", "--mesh", "mesh.npy", "--method", "paper", "--bootstrap", "16", "--fields", "toy.npy", "--snapshots", "snapshots.npy"}
	plain := medoids(load...)
	testkit.WantText(t, call(t, 1, append(load, "--weights", "weights.npy")...).stderr, "other --weights")
	for name, got := range map[string][]string{
		"train":           medoids(append(train, "snapshots.npy", "--weights", "weights.npy")...),
		"a rebuild":       medoids("dictionary", "rebuild", "--dir", "c", "--weights", "weights.npy"),
		"another rebuild": medoids("dictionary", "rebuild", "--dir", "c"),
		"the flag again":  medoids(append(load, "--weights", "weights.npy")...),
	} {
		if !slices.Equal(got, want) || slices.Equal(got, plain) {
			t.Errorf("%s gives the medoids %v, want %v and not %v", name, got, want, plain)
		}
	}
	testkit.Check(t, os.WriteFile("weights.npy", npy.Encode([]float64{1, -1}), 0o644))
	testkit.WantText(t, call(t, 2, append(train, "snapshots.npy", "--weights", "weights.npy")...).stderr, "weight 1 is -1")
}

func TestADictionaryOfTheFirstReleaseKeepsItsMeaning(t *testing.T) {
	inToyFolder(t, 16)
	train := []string{"train", "--mesh", "mesh.npy", "--method", "paper", "--out", "m.model", "--snapshots", "snapshots.npy", "--json", "toy.npy"}
	fresh := call(t, 0, train...).stdout
	for text, found := range map[string]bool{`{"format": 1, "medoids": ["toy-1", "toy-2"]}`: false, fresh: true} {
		testkit.Check(t, os.WriteFile("dictionary.json", []byte(text), 0o644))
		summary := decoded[control.ModelSummary](t, call(t, 0, append(train, "--medoids", "dictionary.json")...).stdout)
		if summary.Resolution.Found != found || (summary.Resolution.Rank > 0) != found {
			t.Errorf("from %s the resolution is %+v", text, summary.Resolution)
		}
	}
}
