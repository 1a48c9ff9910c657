package recommender_test

import (
	"bytes"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

var methods = []recommender.Method{recommender.Paper, recommender.Auto}

func toyData(cases testkit.Cases) recommender.Data {
	data := recommender.Data{Mesh: testkit.ToyMesh(), Fields: cases}
	data.Snapshots = func(row int) (romstream.Snapshots, error) { return testkit.ToySolve(cases[row].Field), nil }
	for _, c := range cases {
		data.Cases = append(data.Cases, c.ID)
	}
	return data
}

func namedData(cases testkit.Cases, name func(romstream.Field) string) recommender.Data {
	data := toyData(cases)
	data.Snapshots = nil
	for _, c := range cases {
		data.Names = append(data.Names, name(c.Field))
	}
	return data
}

func train(t *testing.T, data recommender.Data, method recommender.Method) *recommender.Fit {
	t.Helper()
	return testkit.Must(recommender.Train(t.Context(), data, recommender.Settings{Method: method, Classes: 3}, nil))(t)
}

func accuracy(t *testing.T, model *recommender.Model, truth func(romstream.Field) string) (share float64) {
	t.Helper()
	for _, c := range testkit.ToyCases(10000, 10500) {
		answer := testkit.Must(model.Recommend(c))(t)
		if !(answer.Confidence > 0 && answer.Confidence <= 1) {
			t.Fatalf("confidence %v", answer.Confidence)
		}
		if answer.Class == truth(c.Field) {
			share += 1.0 / 500
		}
	}
	return share
}

func byMedoids(model *recommender.Model) func(romstream.Field) string {
	medoids := testkit.ToyMedoids(model.Medoids)
	return func(field romstream.Field) string { return testkit.ToyClass(field, medoids) }
}

func TestModelsAreAccurateRepeatableAndSurviveTheirFile(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	data := toyData(testkit.ToyCases(0, 120))
	for _, method := range methods {
		var files [][]byte
		for _, threads := range []int{1, 5} {
			runtime.GOMAXPROCS(threads)
			files = append(files, testkit.Must(train(t, data, method).Model.Encode())(t))
		}
		if !bytes.Equal(files[0], files[1]) {
			t.Errorf("%s: the model depends on the number of threads", method)
		}
		model := testkit.Must(recommender.Decode(files[0]))(t)
		if got := accuracy(t, model, byMedoids(model)); got < 0.88 {
			t.Errorf("%s: accuracy %.3f, want at least 0.88", method, got)
		}
		// The auto method reads it all the same, to notice if it ever changes.
		if method == recommender.Paper && slices.Contains(model.Nodes, 0) {
			t.Errorf("%s: the constant node is selected", method)
		}
	}
}

func hotOrCold(field romstream.Field) string {
	if testkit.ToyWeight(field, 0) > 0 {
		return "hot"
	}
	return "cold"
}

func TestNamedClassesWithALoneMemberAndGivenNeighbours(t *testing.T) {
	cases := testkit.Cases(testkit.ToyCases(0, 80))
	data := namedData(cases, hotOrCold)
	data.Names[7] = "odd one"
	given := data
	given.Dissimilarities = mat.NewDense(80, 80, nil)
	given.Dissimilarities.Apply(func(i, j int, _ float64) float64 {
		return math.Abs(testkit.ToyWeight(cases[i].Field, 0) - testkit.ToyWeight(cases[j].Field, 0))
	}, given.Dissimilarities)
	for _, method := range methods {
		for _, data := range []recommender.Data{data, given} {
			model := train(t, data, method).Model
			if got := accuracy(t, model, hotOrCold); got < 0.88 || !slices.Equal(model.Classes, []string{"hot", "cold", "odd one"}) {
				t.Errorf("%s: accuracy %.3f on classes %q", method, got, model.Classes)
			}
		}
	}
}

func TestTinyTrainingSetsGiveAModel(t *testing.T) {
	for _, method := range methods {
		fit := train(t, toyData(testkit.ToyCases(0, 3)), method)
		if got := accuracy(t, fit.Model, byMedoids(fit.Model)); len(fit.Model.Classes) != 3 || got < 0.34 {
			t.Errorf("%s: three cases give classes %q and accuracy %.2f", method, fit.Model.Classes, got)
		}
		model := train(t, namedData(testkit.ToyCases(0, 8), func(romstream.Field) string { return "only" }), method).Model
		if answer := testkit.Must(model.Recommend(testkit.ToyCase(9)))(t); answer.Class != "only" || answer.Confidence != 0.9 {
			t.Errorf("%s: one class gives %+v, want it at 9/10", method, answer)
		}
	}
}

func TestUnusableDataIsExplained(t *testing.T) {
	same := testkit.ToyCases(0, 6)
	for i := range same {
		same[i].Field = same[0].Field
	}
	ragged := toyData(testkit.ToyCases(0, 6))
	ragged.Snapshots = func(row int) (romstream.Snapshots, error) {
		return romstream.Snapshots{slices.Repeat([]float64{1}, 2+row/5)}, nil
	}
	for want, data := range map[string]recommender.Data{
		"at least 2 labelled":  toyData(testkit.ToyCases(0, 1)),
		"at least 3 solved":    toyData(testkit.ToyCases(0, 2)),
		"only 1 different":     toyData(same),
		"have the same field":  namedData(same, hotOrCold),
		`"toy-5" has 3 values`: ragged,
	} {
		_, err := recommender.Train(t.Context(), data, recommender.Settings{Method: recommender.Auto, Classes: 3}, nil)
		testkit.WantError(t, err, want)
	}
}

func TestDamagedAndNewerFilesAreRefused(t *testing.T) {
	file := testkit.Must(train(t, toyData(testkit.ToyCases(0, 10)), recommender.Auto).Model.Encode())(t)
	for want, data := range map[string][]byte{
		"not a romstream model": []byte("case,class\n"),
		"truncated":             file[:len(file)/2],
		"newer romstream":       bytes.Replace(file, []byte("model 2 "), []byte("model 3 "), 1),
	} {
		_, err := recommender.Decode(data)
		testkit.WantError(t, err, want)
	}
}
