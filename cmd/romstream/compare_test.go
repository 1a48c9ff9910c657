package main

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/render/scorecard"
	"github.com/romstream/romstream/internal/testkit"
)

var compareToy = []string{"compare", "--mesh", "mesh.npy", "--fields", "toy.npy", "--snapshots", "snapshots.npy"}

func TestCompareKeepsItsSolves(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 25)
	line := slices.Concat(compareToy, []string{"--classes", "2", "--solver", toySolverLine(t), "--checks", "4", "--workers", "2", "--jobs", "jobs"})
	card := decoded[scorecard.Card](t, call(t, 0, append(line, "--json", "--out", "report.html")...).stdout)
	if card.Format != 1 || card.Campaign || len(card.Classes) != 2 || len(card.Entries) != 65 || card.Augmentation.Check.Wrong.Total != 4 {
		t.Errorf("got %+v, with %+v", card, card.Result)
	}
	if page := string(testkit.Must(os.ReadFile("report.html"))(t)); !strings.Contains(page, "of 4 solved mixtures") {
		t.Error("the report lacks the solver's verdict")
	}
	text := call(t, 0, line...).stdout
	if solves := strings.Fields(string(testkit.Must(os.ReadFile("solves.log"))(t))); len(solves) != 4 || !strings.Contains(text, "of 4 solved mixtures") {
		t.Errorf("two runs solved %v, and the second printed\n%s", solves, text)
	}
}

func TestCompareRefusesWhatCannotWork(t *testing.T) {
	inToyFolder(t, 25)
	for _, c := range []struct {
		code  int
		extra []string
		want  string
	}{
		{exitWrongCall, []string{"--dir", "campaign"}, "either --dir"},
		{exitWrongCall, []string{"--noise", "NaN"}, "--noise"},
		{exitWrongCall, []string{"--classes", "1"}, "at least 2"},
		{exitWrongCall, []string{"--checks", "0"}, "--checks"},
		{exitFailure, []string{"--rows", "0:10"}, "at least 20"},
		{exitFailure, []string{"--out", "."}, "is a folder"},
		{exitFailure, []string{"--classes", "2", "--solver", "'" + self(t) + "' " + asSolver + " missing.npy {out} {case}"}, "Its standard error ends:\n"},
	} {
		if got := call(t, c.code, slices.Concat(compareToy, c.extra)...); !strings.Contains(got.stderr, c.want) || got.stdout != "" {
			t.Errorf("%v prints %+v, want %q", c.extra, got, c.want)
		}
	}
	call(t, exitWrongCall, "compare")
}

func TestCompareOnACampaignKeepsItsClassesAndSaysWhatItsAccuraciesAre(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 20)
	status := decoded[struct{ Medoids []string }](t, call(t, 0, "run", "--dir", "campaign", "--mesh", "mesh.npy", "--solver", toySolverLine(t),
		"--classes", "2", "--bootstrap", "20", "--workers", "2", "--out", "answers.csv", "--json", "toy.npy").stdout)
	card := decoded[scorecard.Card](t, call(t, 0, "compare", "--dir", "campaign", "--json").stdout)
	if medoids := []string{card.Classes[0].Medoid, card.Classes[1].Medoid}; !card.MedoidsGiven || !slices.Equal(medoids, status.Medoids) {
		t.Errorf("the medoids are %v, and the campaign's %v", medoids, status.Medoids)
	}
	if !card.Campaign || !strings.Contains(card.Cautions[0], "not the campaign's accuracy") {
		t.Errorf("the cautions are %q", card.Cautions)
	}
	if text := call(t, 0, "compare", "--dir", "campaign", "--classes", "3").stdout; !strings.Contains(text, "3, by the nearest medoid; the medoids were found among") {
		t.Errorf("other classes give\n%s", text)
	}
	call(t, exitFailure, "compare", "--dir", "nowhere")
}
