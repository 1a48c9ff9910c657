package recommender_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

func isElastic(field romstream.Field) bool { return testkit.ToyWeight(field, 2) < -0.5 }

func partlyElastic(cases testkit.Cases) recommender.Data {
	data := toyData(cases)
	data.Snapshots = func(row int) (romstream.Snapshots, error) {
		if isElastic(cases[row].Field) {
			return romstream.Snapshots{make([]float64, 5)}, nil
		}
		return testkit.ToySolve(cases[row].Field), nil
	}
	return data
}

func TestSolutionsOfZerosAreOneMoreClass(t *testing.T) {
	testkit.Long(t)
	cases := testkit.Cases(testkit.ToyCases(0, 170))
	for method, want := range map[recommender.Method]float64{recommender.Auto: 0.96, recommender.Paper: 0.85} {
		// The dictionary is made before the first zeros come, and then takes them in.
		plastic := slices.DeleteFunc(slices.Clone(cases[:30]), func(c romstream.Case) bool { return isElastic(c.Field) })
		fit := train(t, toyData(plastic), method)
		medoids := fit.Model.Medoids
		truth := func(field romstream.Field) string {
			if isElastic(field) {
				return "3"
			}
			return testkit.ToyClass(field, testkit.ToyMedoids(medoids))
		}
		for _, to := range []int{160, 170} {
			settings := recommender.Settings{Method: method, Medoids: fit.Model.Medoids}
			fit = testkit.Must(recommender.Train(t.Context(), partlyElastic(slices.Concat(plastic, cases[30:to])), settings, fit))(t)
			model := testkit.Must(recommender.Decode(testkit.Must(fit.Model.Encode())(t)))(t)
			if got := accuracy(t, model, truth); got < want || !model.ZeroClass || !slices.Equal(model.Medoids[:3], medoids) || len(model.Medoids) != 4 {
				t.Errorf("%s, %d cases: accuracy %.3f with the medoids %v", method, to, got, model.Medoids)
			}
		}
		fields, classes, err := fit.Augmented(50)
		kept := 0.0
		for i, field := range fields {
			kept += one(truth(field) == classes[i])
		}
		if err != nil || kept < 42 || fit.Incremental != (method == recommender.Auto) {
			t.Errorf("%s: %v of 50 augmented fields keep their class; incremental %v, error %v", method, kept, fit.Incremental, err)
		}
	}
}

func TestAProvisionalDictionaryIsOutgrown(t *testing.T) {
	cases := testkit.Cases(testkit.ToyCases(0, 100))
	slices.SortStableFunc(cases, func(a, b romstream.Case) int { return int(one(isElastic(b.Field)) - one(isElastic(a.Field))) })
	zeros := slices.IndexFunc(cases, func(c romstream.Case) bool { return !isElastic(c.Field) })
	settings := recommender.Settings{Method: recommender.Auto, Classes: 3, MinClustered: 8}
	var model *recommender.Model
	var got []string
	for _, others := range []int{0, 1, 3, 5, 6, 12, 40} {
		data := partlyElastic(cases[:zeros+others])
		if model == nil || testkit.Must(model.Outgrown(t.Context(), data, settings))(t) {
			model = testkit.Must(recommender.Train(t.Context(), data, settings, nil))(t).Model
			model = testkit.Must(recommender.Decode(testkit.Must(model.Encode())(t)))(t)
			got = append(got, fmt.Sprint(others, ":", len(model.Classes), model.Provisional))
		}
	}
	if want := []string{"0:1 true", "1:2 true", "3:4 true", "6:4 true", "12:4 false"}; !slices.Equal(got, want) {
		t.Errorf("the dictionaries are %q, want %q", got, want)
	}
	settings.MinClustered = 0
	_, err := recommender.Train(t.Context(), partlyElastic(cases[:zeros+1]), settings, nil)
	testkit.WantError(t, err, "at least 3 solved", "solutions of zeros")
}

func TestFailuresAreFlaggedOnlyWhereTheyLieTogether(t *testing.T) {
	inCorner := func(c romstream.Case) bool { return testkit.ToyWeight(c.Field, 0)+testkit.ToyWeight(c.Field, 2) > 1.2 }
	for name, test := range map[string]struct {
		fails   func(number int, c romstream.Case) bool
		flagged func(c romstream.Case) bool
	}{
		"in a corner":        {func(_ int, c romstream.Case) bool { return inCorner(c) }, inCorner},
		"two times in three": {func(number int, _ romstream.Case) bool { return number%3 > 0 }, func(romstream.Case) bool { return false }},
	} {
		var solved, failed testkit.Cases
		for number, c := range testkit.ToyCases(0, 60) {
			if test.fails(number, c) {
				failed = append(failed, c)
			} else {
				solved = append(solved, c)
			}
		}
		data := toyData(solved)
		before := train(t, data, recommender.Auto)
		data.Failed = failed
		fit := testkit.Must(recommender.Train(t.Context(), data, recommender.Settings{Method: recommender.Auto, Medoids: before.Model.Medoids}, before))(t)
		fresh := testkit.ToyCases(1000, 1500)
		wrong := 0.0
		for i, p := range testkit.Must(recommender.Decode(testkit.Must(fit.Model.Encode())(t)))(t).PredictFields(fresh...) {
			wrong += one((p.Flag == romstream.FlagMayFail) != test.flagged(fresh[i]))
		}
		if wrong > 30 || !fit.Incremental || before.Model.PredictFields(failed...)[0].Flag != "" {
			t.Errorf("%s: %v of 500 are wrongly flagged or not; incremental %v", name, wrong, fit.Incremental)
		}
	}
}

func TestAModelOfOneClassDoubtsAtTheRim(t *testing.T) {
	model := train(t, namedData(testkit.ToyCases(0, 50), func(romstream.Field) string { return "only" }), recommender.Auto).Model
	answers := model.PredictFields(romstream.Case{Field: testkit.ToyField(1)}, romstream.Case{Field: testkit.ToyField(4)})
	if answers[0].Confidence < 0.98 || answers[1].Confidence > 0.95 || answers[1].Novelty > 1 {
		t.Errorf("answers %+v", answers)
	}
}
