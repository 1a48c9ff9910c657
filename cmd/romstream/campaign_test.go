package main

import (
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/demo"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func TestACampaignsModelAndDictionaryCanBeTakenAway(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 60)
	answers := csvRows(t, call(t, 0, "run", "--dir", "d", "--mesh", "mesh.npy", "--solver", toySolverLine(t), "--bootstrap", "12", "toy.npy").stdout)
	call(t, 0, "models", "export", "--dir", "d", "--out", "exported.model")
	for i, row := range csvRows(t, call(t, 0, "classify", "--model", "exported.model", "toy.npy").stdout) {
		if answers[i][3] == "model" && !slices.Equal(row, answers[i]) {
			t.Errorf("the exported model says %v, and the campaign %v", row, answers[i])
		}
	}
	testkit.WantText(t, call(t, 0, "models", "list", "--dir", "d").stdout, "cross-validated", "serving")
	testkit.WantText(t, call(t, 0, "models", "pin", "--dir", "d", "1").stdout, "version 1 (serving, pinned)")
	testkit.WantText(t, call(t, 1, "models", "show", "--dir", "d", "99").stderr, "no model 99")
	testkit.WantText(t, call(t, 0, "dictionary", "show", "--dir", "d").stdout, "one global basis", "does not pay", "silhouette")

	call(t, 0, "dictionary", "export", "--dir", "d", "--out", "bases", "--modes", "2")
	basis := testkit.Must(npy.DecodeRows(testkit.Must(os.ReadFile("bases/class-0-basis.npy"))(t)))(t)
	if len(basis) != 2 || math.Abs(floats.Norm(basis[1], 2)-1) > 1e-8 || math.Abs(floats.Dot(basis[0], basis[1])) > 1e-8 {
		t.Errorf("the basis %v is not orthonormal", basis)
	}
	want := decoded[control.Status](t, call(t, 0, "status", "--dir", "d", "--json").stdout).Medoids
	trained := call(t, 0, with(trainToy, "--medoids", "bases/dictionary.json", "--augmented", "mixed.npy", "--augmented-count", "7")...)
	mixed := csvRows(t, call(t, 0, "classify", "--model", "toy.model", "mixed.npy").stdout)
	if got := decoded[trainSummary](t, trained.stdout).Medoids; !slices.Equal(got, want) || len(mixed) != 7 {
		t.Errorf("medoids %v, want %v; %d augmented fields", got, want, len(mixed))
	}
	testkit.WantText(t, string(testkit.Must(os.ReadFile("mixed.csv"))(t)), "mixed-6,"+mixed[6][1])
}

func TestTheDemoMeetsADriftAndRecovers(t *testing.T) {
	testkit.Long(t)
	output := call(t, 0, "demo", "--cases", "500", "--nodes", "693", "--http", "127.0.0.1:0", "--json")
	result := decoded[demo.Result](t, output.stdout)
	before := result.Moments[0].Accuracy.Value
	during := result.Moments[1].Accuracy.Value
	after := result.Moments[2].Accuracy.Value
	if before < 0.88 || during > 0.75 || after < during+0.15 || result.AlarmAfter == 0 || result.AlarmAfter > 20 || result.Status.Labels > 95 {
		t.Errorf("result %+v", result)
	}
	mean, truth := result.Estimate.Mean, result.Truth.Mean.Value
	if truth < mean.Low || truth > mean.High || mean.High > 1.3*truth || result.Estimate.Solved > 75 {
		t.Errorf("the mean is %v, and the estimate %+v", truth, result.Estimate)
	}
}
