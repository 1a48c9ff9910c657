package recommender_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

func TestSnapshotsTeachMoreThanClassesAndGiveHonestAnswers(t *testing.T) {
	cases := testkit.Cases(testkit.ToyCases(0, 40))
	data := toyData(cases)
	fit := train(t, data, recommender.Auto)
	truth := byMedoids(fit.Model)
	if auto, paper := accuracy(t, fit.Model, truth), accuracy(t, train(t, data, recommender.Paper).Model, truth); auto < 0.97 || 1-auto > (1-paper)/2 {
		t.Errorf("accuracy %.3f against the paper's %.3f", auto, paper)
	}
	var confidence, right, covered, novel float64
	fresh := testkit.ToyCases(1000, 2000)
	for i, p := range fit.Model.PredictFields(fresh...) {
		if alone := testkit.Must(fit.Model.Recommend(fresh[i]))(t); alone.Confidence != p.Confidence {
			t.Fatalf("alone the confidence is %v, and in a batch %v", alone.Confidence, p.Confidence)
		}
		class := truth(fresh[i].Field)
		confidence = confidence + p.Confidence
		right = right + one(p.Class == class)
		covered = covered + one(slices.Contains(p.Plausible, class))
		novel = novel + one(p.Novelty > 1)
	}
	if math.Abs(confidence-right) > 30 || covered < 900 || novel > 10 {
		t.Errorf("of 1000: %v right, %v claimed, %v covered, %v novel", right, confidence, covered, novel)
	}
	for name, field := range map[string]romstream.Field{"a new mode": testkit.ToyField(1, 1, 0, 0, 1), "a known mode far out": testkit.ToyField(15)} {
		if answer := testkit.Must(fit.Model.Recommend(romstream.Case{Field: field}))(t); answer.Novelty < 2 || answer.Confidence > 0.85 || len(answer.Plausible) < 2 {
			t.Errorf("%s gives %+v", name, answer)
		}
	}
	fields, classes, err := fit.Augmented(200)
	kept := 0.0
	for i, field := range fields {
		kept += one(truth(field) == classes[i])
	}
	if err != nil || kept < 196 {
		t.Errorf("%v of %d augmented fields keep their class; error %v", kept, len(fields), err)
	}
	if audited := fit.Model.WithAudits(slices.Repeat([]float64{1e-9}, 19)); fit.Model.WithAudits(make([]float64, 18)) != fit.Model ||
		!testkit.Must(audited.Recommend(fresh[0]))(t).Backed || len(testkit.Must(audited.Recommend(fresh[0]))(t).Plausible) != 3 {
		t.Error("19 audits that the model got badly wrong must back its sets, and widen them to all classes")
	}
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Each snapshot is noise, with a direction that depends on the class alone; and the number of steps varies.
func TestSnapshotsThatCannotBePredictedCostNothing(t *testing.T) {
	cases := testkit.Cases(testkit.ToyCases(0, 100))
	for _, ragged := range []bool{false, true} {
		data := toyData(cases)
		data.Snapshots = func(row int) (romstream.Snapshots, error) {
			rng, snapshot := rand.New(rand.NewPCG(uint64(row), 1)), make([]float64, 40)
			for i := range snapshot {
				snapshot[i] = 0.1 * rng.NormFloat64()
			}
			snapshot[int(one(hotOrCold(cases[row].Field) == "hot"))] = math.Copysign(1, rng.NormFloat64())
			return slices.Repeat(romstream.Snapshots{snapshot}, 1+int(one(ragged))*(row%2)), nil
		}
		model := testkit.Must(recommender.Train(t.Context(), data, recommender.Settings{Method: recommender.Auto, Classes: 2}, nil))(t).Model
		first := hotOrCold(testkit.ToyMedoids(model.Medoids)[0])
		if got := accuracy(t, model, func(field romstream.Field) string { return fmt.Sprint(one(hotOrCold(field) != first)) }); got < 0.93 {
			t.Errorf("ragged %v: accuracy %.3f", ragged, got)
		}
	}
}

func TestUpdatesReuseTheirWorkUntilTheLabelsCallForMore(t *testing.T) {
	cases := testkit.Cases(testkit.ToyCases(0, 140))
	cases[125].Field = testkit.ToyField(1, 0, 0, 0, 3)
	fit := train(t, toyData(cases[:100]), recommender.Auto)
	settings := recommender.Settings{Method: recommender.Auto, Medoids: fit.Model.Medoids}
	for _, step := range []struct {
		cases       int
		incremental bool
	}{{110, true}, {120, true}, {128, false}} {
		data, before := toyData(cases[:step.cases]), fit
		read := data.Snapshots
		data.Snapshots = func(row int) (romstream.Snapshots, error) {
			if row < len(before.Cases()) {
				t.Errorf("the snapshots of row %d were read again", row)
			}
			return read(row)
		}
		fit = testkit.Must(recommender.Train(t.Context(), data, settings, before))(t)
		if got := accuracy(t, fit.Model, byMedoids(fit.Model)); fit.Incremental != step.incremental || got < 0.97 {
			t.Errorf("%d cases: incremental %v, accuracy %.3f", step.cases, fit.Incremental, got)
		}
		if comparison := recommender.Compare(fit.Trials(), before.Trials()); comparison.Worse || comparison.Cases != len(before.Cases()) {
			t.Errorf("%d cases: %+v", step.cases, comparison)
		}
	}
}

func TestOutliersAreLeftOutAndUpdatesGoOnWithoutThem(t *testing.T) {
	for _, factor := range []float64{60, 1e4, 1e30} {
		cases := testkit.Cases(testkit.ToyCases(0, 112))
		data := toyData(slices.Clone(cases))
		data.Fields, cases[5].Field = cases, testkit.ToyField(factor, 0, factor, 0, factor)
		solve := data.Snapshots
		data.Snapshots = func(row int) (romstream.Snapshots, error) {
			snapshots, err := solve(row)
			if row == 9 {
				floats.Scale(factor, snapshots[len(snapshots)-1])
			}
			return snapshots, err
		}
		var want []string
		if factor > 200 {
			want = []string{"toy-9", "toy-5"}
		}
		rows := make([]int, 104)
		for row := range rows {
			rows[row] = row
		}
		first := train(t, data.Subset(rows), recommender.Auto)
		update := testkit.Must(recommender.Train(t.Context(), data, recommender.Settings{Method: recommender.Auto, Medoids: first.Model.Medoids}, first))(t)
		for _, fit := range []*recommender.Fit{first, update} {
			if got := accuracy(t, fit.Model, byMedoids(fit.Model)); !slices.Equal(fit.Outliers, want) || got < 0.95 {
				t.Errorf("factor %g: outliers %v, accuracy %.3f", factor, fit.Outliers, got)
			}
		}
		if !update.Incremental || update.Model.Labels != len(cases)-len(want) {
			t.Errorf("factor %g: incremental %v, %d labels", factor, update.Incremental, update.Model.Labels)
		}
	}
}

func TestAWorkspaceServesTheSameAnswersWithoutAllocating(t *testing.T) {
	fresh := testkit.ToyCases(100, 140)
	var space recommender.Workspace
	for _, method := range []recommender.Method{recommender.Auto, recommender.Paper} {
		model := train(t, toyData(testkit.ToyCases(0, 30)), method).Model
		predict := func(batch []romstream.Case) []recommender.Prediction {
			return space.Predict(model, len(batch), func(i int, dst []float64) string {
				for j, node := range model.Nodes {
					dst[j] = batch[i].Field[node]
				}
				return batch[i].ID
			})
		}
		for _, batch := range [][]romstream.Case{fresh[:1], fresh, fresh, fresh, fresh[7:20]} {
			if got, want := predict(batch), model.PredictFields(batch...); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s: got %+v, want %+v", method, got[0], want[0])
			}
		}
		if allocations := testing.AllocsPerRun(20, func() { predict(fresh) }); allocations > 0 {
			t.Errorf("%s: %v allocations for a batch", method, allocations)
		}
	}
}

func TestRareButRegularTransientsAreNoOutliers(t *testing.T) {
	cases := testkit.Cases(testkit.ToyCases(0, 40))
	for i := range cases {
		if i%8 > 0 {
			cases[i].Field = testkit.ToyField(1e-4*float64(i%5), 1e-4*float64(i%3))
		}
	}
	if fit := train(t, toyData(cases), recommender.Paper); len(fit.Outliers) > 0 {
		t.Errorf("outliers %v", fit.Outliers)
	}
}
