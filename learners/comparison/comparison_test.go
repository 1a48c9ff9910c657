package comparison

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

func toyData(cases testkit.Cases) recommender.Data {
	data := recommender.Data{Mesh: testkit.ToyMesh(), Fields: cases}
	for _, c := range cases {
		data.Cases = append(data.Cases, c.ID)
	}
	data.Snapshots = func(row int) (romstream.Snapshots, error) { return testkit.ToySolve(cases[row].Field), nil }
	return data
}

func namedData(count int, name func(row int, field romstream.Field) string) recommender.Data {
	cases := testkit.ToyCases(0, count)
	data := toyData(cases)
	for row, c := range cases {
		data.Snapshots, data.Names = nil, append(data.Names, name(row, c.Field))
	}
	return data
}

func sideOf(_ int, field romstream.Field) string {
	if testkit.ToyWeight(field, 0) > 0 {
		return "hot"
	}
	return "cold"
}

func TestTestCasesHaveNoSayInAnythingButTheirAccuracy(t *testing.T) {
	cases, settings := testkit.ToyCases(0, 50), Settings{Classes: 3, Seed: 1}
	result := testkit.Must(Run(t.Context(), toyData(cases), settings))(t)
	all := slices.Sorted(slices.Values(slices.Concat(result.Train, result.Validation, result.Test)))
	if len(result.Train) != 30 || len(result.Validation) != 10 || len(result.Test) != 10 || len(slices.Compact(all)) != 50 {
		t.Errorf("the parts are %v, %v and %v", result.Train, result.Validation, result.Test)
	}
	if want := 16*4 + 1; len(result.Entries) != want || result.PCA.Modes != 3 || result.Augmentation.Cases != 270 {
		t.Fatalf("there are %d entries, want %d; %+v, %+v", len(result.Entries), want, result.PCA, result.Augmentation)
	}
	if !slices.IsSortedFunc(result.Entries, func(a, b Entry) int { return b.Validation.Count - a.Validation.Count }) || result.Entries[0].Test.Count < 7 {
		t.Errorf("the entries are out of order, or the first is poor: %+v", result.Entries)
	}
	checkClassSizes(t, result)

	for row, c := range cases {
		if slices.Contains(result.Test, c.ID) {
			cases[row].Field = testkit.ToyCase(1000 + row).Field
		}
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	other := testkit.Must(Run(t.Context(), toyData(cases), settings))(t)
	if reflect.DeepEqual(result.Entries, other.Entries) {
		t.Error("other test cases give the same accuracies")
	}
	for i := range other.Entries {
		other.Entries[i].Test = result.Entries[i].Test
	}
	for k := range other.Classes {
		other.Classes[k].Test = result.Classes[k].Test
	}
	if !reflect.DeepEqual(result, other) {
		t.Errorf("other test cases and threads change\n%+v to\n%+v", result, other)
	}
}

func checkClassSizes(t *testing.T, result *Result) {
	var medoids []string
	for _, class := range result.Classes {
		medoids = append(medoids, class.Medoid)
	}
	sizes := map[string]int{}
	for _, field := range testkit.ToyMedoids(result.Test) {
		sizes[testkit.ToyClass(field, testkit.ToyMedoids(medoids))]++
	}
	for _, class := range result.Classes {
		if class.Test != sizes[class.Name] || len(class.Plane.Train) != class.Train || !slices.Contains(result.Train, class.Medoid) {
			t.Errorf("class %+v should have %d test cases, and its medoid among the training cases", class, sizes[class.Name])
		}
	}
}

func TestGivenMedoidsAndRareClassesGoToTraining(t *testing.T) {
	rare := namedData(20, func(row int, _ romstream.Field) string { return string(rune('a' + min(row, 5))) })
	for seed := range uint64(20) {
		if s := testkit.Must(newSplit(rare, nil, seed))(t); !slices.Equal(s.train[:5], []int{0, 1, 2, 3, 4}) {
			t.Errorf("the training rows %v lack a class", s.train)
		}
		if s := testkit.Must(newSplit(toyData(testkit.ToyCases(0, 20)), []string{"toy-1", "toy-0"}, seed))(t); s.train[1] != 1 {
			t.Errorf("the training rows %v lack a medoid", s.train)
		}
	}
}

func TestDataThatCannotBeCompared(t *testing.T) {
	for want, data := range map[string]recommender.Data{
		"at least 20":           namedData(19, sideOf),
		"nothing to compare":    namedData(20, func(int, romstream.Field) string { return "only" }),
		"20 classes do not fit": namedData(20, func(row int, _ romstream.Field) string { return string(rune('a' + row)) }),
	} {
		if _, err := Run(t.Context(), data, Settings{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSolverChecksTheMixtures(t *testing.T) {
	c := testkit.Must(prepare(t.Context(), namedData(40, sideOf), Settings{Checks: 20, Workers: 3}))(t)
	var solves atomic.Int64
	check := func(answer func(romstream.Case) (romstream.Label, error)) (*Check, error) {
		solves.Store(0)
		c.Solve = func(_ context.Context, mixed romstream.Case) (romstream.Label, error) {
			solves.Add(1)
			return answer(mixed)
		}
		return c.checkMixtures(t.Context())
	}
	// Both classes are convex, so only the solver's whims make a mixture wrong.
	got := testkit.Must(check(func(mixed romstream.Case) (romstream.Label, error) {
		switch mixed.ID {
		case "mixture-0", "mixture-7":
			return romstream.Label{}, &romstream.Failure{Case: mixed.ID}
		case "mixture-1", "mixture-2", "mixture-19":
			return romstream.Label{Class: "tepid"}, nil
		}
		return romstream.Label{Class: sideOf(0, mixed.Field)}, nil
	}))(t)
	if got.Wrong.Count != 3 || got.Wrong.Total != 18 || len(got.Failures) != 2 || solves.Load() != 20 {
		t.Errorf("%d solves give %+v", solves.Load(), got)
	}
	c.Workers = 1
	_, err := check(func(mixed romstream.Case) (romstream.Label, error) {
		return romstream.Label{Snapshots: testkit.ToySolve(mixed.Field)}, nil
	})
	if err == nil || !strings.Contains(err.Error(), "these classes are names") || solves.Load() != 3 {
		t.Errorf("the wrong kind of result ends after %d solves with %v", solves.Load(), err)
	}
	full := errors.New("the disk is full")
	if _, err := check(func(romstream.Case) (romstream.Label, error) { return romstream.Label{}, full }); !errors.Is(err, full) || solves.Load() != 1 {
		t.Errorf("the worker's trouble ends after %d solves with %v", solves.Load(), err)
	}
}

func TestPrincipalComponentsMatchAFullDecomposition(t *testing.T) {
	const cases, nodes, modes = 100, 300, 5
	rng, all := rand.New(rand.NewPCG(1, 1)), mat.NewDense(cases, nodes, nil)
	all.Apply(func(_, j int, _ float64) float64 { return 900 + rng.NormFloat64()/math.Sqrt(float64(1+j)) }, all)
	fields := make(testkit.Cases, cases)
	for i := range fields {
		fields[i].Field = all.RawRowView(i)
	}
	train := make([]int, 80)
	for p := range train {
		train[p] = 20 + p
	}
	scores, share, err := principalComponents(t.Context(), fields, nodes, train, modes, 1)
	testkit.Check(t, err)
	var full stat.PC
	var axes, want mat.Dense
	full.PrincipalComponents(all.Slice(20, cases, 0, nodes), nil)
	full.VectorsTo(&axes)
	want.Mul(all, &axes)
	if variances := full.VarsTo(nil); math.Abs(share-kernel.Sum(variances[:modes])/kernel.Sum(variances)) > 1e-6 {
		t.Errorf("the share of the variance is %v, of %v", share, variances)
	}
	for j := range modes {
		got, column := mat.Col(nil, j, scores), mat.Col(nil, j, &want)
		floats.AddConst(-stat.Mean(column[20:], nil), column)
		floats.Scale(math.Copysign(1, floats.Dot(got, column)), got)
		if !floats.EqualApprox(got, column, 1e-3) {
			t.Errorf("component %d is %v, want %v", j, got, column)
		}
	}
}

func TestIntervalsAreWilsons(t *testing.T) {
	// From scipy.stats.binomtest(k, n).proportion_ci(method="wilson").
	for _, want := range []Share{{180, 200, 0.9, 0.850594, 0.934330}, {0, 10, 0, 0, 0.277533}} {
		got := newShare(want.Count, want.Total)
		if !floats.EqualApprox([]float64{got.Value, got.Low, got.High}, []float64{want.Value, want.Low, want.High}, 1e-5) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
