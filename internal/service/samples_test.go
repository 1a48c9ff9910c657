package service

import (
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/testkit"
)

// wholeSample is a campaign with all that a store may hold beside the plain one's: parts, bases, quantities and reduced solves.
const wholeSample = "whole"

var toyParts = romstream.Parts{Nodes: testkit.ToyNodes/2 - 1, Arrays: []string{"T"}, Times: 2, Parameters: []string{"a", "b"}}

func wholeConfig(t *testing.T) Config {
	config := byProjection(toyConfig(t, peakSolver()))
	config.Mesh.Points = config.Mesh.Points[:toyParts.Nodes]
	config.Mesh = parts.Expand(config.Mesh, toyParts)
	config.Reducing = new(toyReducer).options()
	return config
}

func writeWholeSample(t *testing.T, dir string) {
	s := paced(t, wholeConfig(t))
	testkit.Must(s.Run(t.Context(), testkit.Cases(testkit.ToyCases(0, 40))))(t)
	zipped(t, filepath.Join(dir, wholeSample+".tar.gz"), s.store.Backup)
	testkit.Check(t, durable.WriteJSON(filepath.Join(dir, wholeSample+".json"), probe(s.Learner.Model())))
}

func TestEveryReleasedCampaignOfPartsStillOpensAndGoesOn(t *testing.T) {
	t.Parallel()
	samples := testkit.Must(filepath.Glob("testdata/format*/" + wholeSample + ".tar.gz"))(t)
	if len(samples) == 0 {
		t.Fatal("there are no samples")
	}
	for _, sample := range samples {
		dir, verification, err := restored(t, unzipped(t, sample))
		if err != nil || len(verification.Faults) > 0 {
			t.Fatalf("%s gives %+v, error %v", sample, verification, err)
		}
		config := wholeConfig(t)
		config.Dir = dir
		config.Mesh = romstream.Mesh{}
		s := paced(t, config)
		want := testkit.Must(durable.ReadJSON[[]romstream.Recommendation](filepath.Join(filepath.Dir(sample), wholeSample+".json")))(t)
		got := probe(s.Learner.Model())
		wantSameAnswers(t, got, want)
		before := s.status(t)
		names := slices.Sorted(maps.Keys(got[0].Quantities))
		if !parts.Equal(s.Learner.Mesh.Parts, toyParts) || len(names) == 0 || !slices.Equal(names, slices.Sorted(maps.Keys(want[0].Quantities))) || before.Reductions.Done == 0 {
			t.Errorf("%s has the parts %+v, the quantities %q and the status %+v", sample, s.Learner.Mesh.Parts, names, before)
		}
		testkit.Must(s.Run(t.Context(), testkit.Cases(testkit.ToyCases(0, 70))))(t)
		if after := s.status(t); after.Model <= before.Model || after.Cases != 70 {
			t.Errorf("%s does not go on: %+v", sample, after)
		}
	}
}
