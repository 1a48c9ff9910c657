package recommender_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

// wave is a solution that no few modes hold: a bump whose place follows the field, and that grows from step to step.
func wave(field romstream.Field, steps int) (snapshots romstream.Snapshots) {
	for step := range steps {
		values := make([]float64, 30)
		for i := range values {
			offset := (float64(i) - 15 - 3*testkit.ToyWeight(field, 0)) / 4
			values[i] = 0.2 + float64(step+1)/float64(steps)*(3+0.5*testkit.ToyWeight(field, 1))*math.Exp(-offset*offset)
		}
		snapshots = append(snapshots, values)
	}
	return snapshots
}

func dataOf(cases testkit.Cases, solve func(romstream.Field) romstream.Snapshots) recommender.Data {
	data := toyData(cases)
	data.Snapshots = func(row int) (romstream.Snapshots, error) { return solve(cases[row].Field), nil }
	return data
}

// guessErrors returns the mean error of a model's predicted solutions on new cases, and the mean that it expects.
func guessErrors(t *testing.T, model *recommender.Model, solve func(romstream.Field) romstream.Snapshots) (found, expected float64) {
	model = testkit.Must(recommender.Decode(testkit.Must(model.Encode())(t)))(t)
	ids, _ := model.GuessCases()
	var solutions []romstream.SnapshotReader
	for _, field := range testkit.ToyMedoids(ids) {
		solutions = append(solutions, solve(field))
	}
	cases := testkit.Cases(testkit.ToyCases(1000, 1100))
	for i, guess := range model.Guess(testkit.Must(selection.Gather(cases, model.Nodes))(t)) {
		var changes romstream.Snapshots
		for _, modes := range model.GuessModes(solutions, &guess) {
			changes = append(changes, testkit.Must(modes.Load(t.Context()))(t)...)
		}
		found += min(1, testkit.Must(snapshot.RelativeError(snapshot.Summed(changes), solve(cases[i].Field), nil))(t)) / 100
		expected += guess.ExpectedError / 100
	}
	return found, expected
}

func TestSolutionsArePredictedWithAnHonestError(t *testing.T) {
	ofSteps := func(steps int) func(romstream.Field) romstream.Snapshots {
		return func(field romstream.Field) romstream.Snapshots { return wave(field, steps) }
	}
	for name, test := range map[string]struct {
		method recommender.Method
		solve  func(romstream.Field) romstream.Snapshots
		most   float64
	}{
		"auto":       {recommender.Auto, ofSteps(2), 0.02},
		"paper":      {recommender.Paper, ofSteps(2), 0.02},
		"many steps": {recommender.Auto, ofSteps(30), 0.04},
		"adaptive steps": {recommender.Auto, func(field romstream.Field) romstream.Snapshots {
			return wave(field, 2+int(math.Abs(2*testkit.ToyWeight(field, 2))))
		}, 0.02},
		"partly zeros": {recommender.Auto, func(field romstream.Field) romstream.Snapshots {
			snapshots := wave(field, 1)
			if testkit.ToyWeight(field, 2) > 0.5 {
				clear(snapshots[0])
			}
			return snapshots
		}, 0.08},
	} {
		settings := recommender.Settings{Method: test.method, Classes: 3, BasisSize: 2, Guesses: true}
		fit := testkit.Must(recommender.Train(t.Context(), dataOf(testkit.ToyCases(0, 110), test.solve), settings, nil))(t)
		found, expected := guessErrors(t, fit.Model, test.solve)
		if found > test.most || expected < found/2.5 || expected > max(2.5*found, test.most) {
			t.Errorf("%s: the error is %.4f, and %.4f is expected", name, found, expected)
		}
	}
}

func TestBasesStandUntilTheyAreRefined(t *testing.T) {
	solve := func(field romstream.Field) romstream.Snapshots { return wave(field, 2) }
	cases := testkit.ToyCases(0, 130)
	settings := recommender.Settings{Method: recommender.Auto, Classes: 3, BasisSize: 3, Guesses: true}
	first := testkit.Must(recommender.Train(t.Context(), dataOf(cases[:120], solve), settings, nil))(t)
	settings.Medoids = first.Model.Medoids
	data := dataOf(cases, solve)
	var bases []romstream.Snapshots
	for _, modes := range first.Bases() {
		bases = append(bases, testkit.Must(modes.Load(t.Context()))(t))
		data.MedoidReaders = append(data.MedoidReaders, bases[len(bases)-1])
	}
	updated := testkit.Must(recommender.Train(t.Context(), data, settings, first))(t)
	restarted := testkit.Must(recommender.Train(t.Context(), data, settings, nil))(t)
	found, _ := guessErrors(t, updated.Model, solve)
	if !updated.Incremental || updated.Bases() != nil || restarted.Bases() != nil || found > 0.02 {
		t.Errorf("the update is incremental: %v, with an error of %v", updated.Incremental, found)
	}
	for row, c := range cases {
		held := make([]float64, len(bases))
		for class, basis := range bases {
			for _, values := range solve(c.Field) {
				for _, mode := range basis {
					held[class] += floats.Dot(mode, values) * floats.Dot(mode, values)
				}
			}
		}
		want := first.Model.Classes[floats.MaxIdx(held)]
		if updated.Class(row) != want || restarted.Class(row) != want {
			t.Errorf("%s is of class %s and %s, want %s", c.ID, updated.Class(row), restarted.Class(row), want)
		}
	}
	settings.Refine.Always = true
	refined := testkit.Must(recommender.Train(t.Context(), data, settings, updated))(t)
	if refined.Incremental || len(refined.Bases()) != 3 {
		t.Errorf("the refinement has %d bases", len(refined.Bases()))
	}
	lost := slices.ContainsFunc(refined.Model.PredictFields(cases...), func(p recommender.Prediction) bool {
		return !(p.ExpectedLoss > 0 && p.ExpectedLoss <= 1-p.Confidence+1e-8)
	})
	if lost {
		t.Error("an expected loss is missing, or exceeds the doubt")
	}
}
