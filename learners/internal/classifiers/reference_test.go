package classifiers

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/testkit"
)

// waves returns cases [from, to) of a formula. The values below are from scikit-learn 1.2.1, fitted to cases 0 to 239.
func waves(from, to int) Data {
	data := Data{Features: mat.NewDense(to-from, 5, nil)}
	for row := range to - from {
		i, x := float64(from+row), data.Features.RawRowView(row)
		for column := range x {
			j := float64(column)
			x[column] = 1.4 * math.Sin(i*i*0.37*(j+1)+i*(j+2)*0.61+j)
		}
		x[3] = 0.6*x[3] + 0.7*x[0]
		data.Classes = append(data.Classes, floats.MaxIdx([]float64{x[0] + 0.4, x[1] * x[2] * 1.5, x[4] - 0.5*x[0] + 0.5*math.Sin(i*7)}))
	}
	return data
}

func TestPredictionsMatchScikitLearn(t *testing.T) {
	for _, c := range []struct {
		learner Learner
		want    string
	}{
		{LDA{0}, "102100012002201210000000010220000202001100202200001120012001"},
		{LDA{0.5}, "102000012002000210200000010220000202001100202100001020002001"},
		{QDA{0.1}, "012100012012101120100100110220000202001110202100001121002001"},
		{NaiveBayes{0.1}, "102000012002000220200000020220000202001000202000002020002001"},
		{Neighbours{7}, "022000012012200110100000010220000202001110202100001121002001"},
		{LinearSVM{0.03}, "002000012002200210000000010220000202001200202200001020002001"},
		{KernelSVM{[]int{2, 3}, 10}, "012000012012200120100000010220000202001110202100001121002001"},
		{Logistic{0.05, 0.8}, "002000012002200220200000020220000202000000202000002020002001"},
		{Tree{MaxDepth: 4, MinLeaf: 8}, "002000002002000120100000010220000201001010202000000111002001"},
		{AdaBoost{20, Tree{MaxDepth: 2}}, "002100012012200120100000010220000202001110202100001121002001"},
		{GradientBoosting{10, 0.3, Tree{MaxDepth: 2, MinLeaf: 8}}, "002000012012000120100000010220000002000110202100001121002001"},
	} {
		got := ""
		for _, class := range Decide(testkit.Must(c.learner.Fit(t.Context(), waves(0, 240), Data{}, 1))(t).Scores(waves(240, 300).Features)) {
			got += string(rune('0' + class))
		}
		if got != c.want {
			t.Errorf("%T with %v predicts\n%s, want\n%s", c.learner, c.learner, got, c.want)
		}
	}
}

func TestMeanAccuraciesMatchScikitLearn(t *testing.T) {
	const seeds = 5
	test := waves(240, 1240)
	for _, c := range []struct {
		learner Learner
		want    float64
	}{
		{Forest{50, Tree{FewFeatures: true}}, 0.873},
		{AdaBoost{50, Tree{MaxDepth: 4, FewFeatures: true}}, 0.879},
		{GradientBoosting{50, 0.1, Tree{4, 5, true}}, 0.883},
		{Perceptron{Hidden: []int{32}, Simple: true, Steps: 300}, 0.916},
	} {
		got := 0.0
		for seed := range uint64(seeds) {
			model := testkit.Must(c.learner.Fit(t.Context(), waves(0, 240), Data{}, seed))(t)
			got += float64(Right(model.Scores(test.Features), test.Classes)) / float64(seeds*len(test.Classes))
		}
		if math.Abs(got-c.want) > 0.015 {
			t.Errorf("%T with %v is %.3f right, want %v", c.learner, c.learner, got, c.want)
		}
	}
}

func TestPlaneMatchesScikitLearn(t *testing.T) {
	plane := testkit.Must(LDA{}.Plane(waves(0, 240)))(t).Scores(waves(0, 3).Features)
	// scikit-learn divides the scatter by cases − classes, so its values are multiplied by √(240/237).
	for axis, want := range [][]float64{{-0.263104, -2.317759, 1.621108}, {-2.231669, 1.295305, 0.229846}} {
		got := mat.Col(nil, axis, plane)
		if floats.Scale(math.Copysign(1, got[0]*want[0]), got); !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("axis %d is %v, want %v", axis, got, want)
		}
	}
}

func TestRadialGradientMatchesFiniteDifferences(t *testing.T) {
	rng, batch := rand.New(rand.NewPCG(1, 1)), waves(0, 20)
	net, gradient := newRadial(4, 5, 3), newRadial(4, 5, 3)
	for p := range net.all {
		net.all[p] = rng.NormFloat64()
	}
	net.differentiate(gradient, batch)
	want := fd.Gradient(nil, func(x []float64) float64 {
		copy(net.all, x)
		return net.loss(batch)
	}, slices.Clone(net.all), &fd.Settings{Formula: fd.Central})
	if !floats.EqualApprox(gradient.all, want, 1e-6) {
		t.Errorf("got %v, want %v", gradient.all, want)
	}
}

func TestKernelRowsOutliveTheirEviction(t *testing.T) {
	var weights [2][]float64
	for i, capacity := range []int{2, 100} {
		rows := newKernelRows(waves(0, 100).Features, KernelSVM{Degrees: []int{3}}.kernelOf(5))
		rows.capacity = capacity
		problem := newDual(rows, 40, 10)
		testkit.Check(t, problem.solve(t.Context()))
		if weights[i] = problem.weights; len(rows.kept) > capacity {
			t.Errorf("%d bands are kept, with room for %d", len(rows.kept), capacity)
		}
	}
	if !slices.Equal(weights[0], weights[1]) {
		t.Error("the solution depends on the memory for the kernel")
	}
}

func TestBoostingStopsWhereTheHeldCasesAreBest(t *testing.T) {
	data, held := waves(0, 100), waves(100, 200)
	right := func(rounds int, stopOn Data) int {
		model := testkit.Must(AdaBoost{rounds, Tree{MaxDepth: 1}}.Fit(t.Context(), data, stopOn, 1))(t)
		return Right(model.Scores(held.Features), held.Classes)
	}
	var byRound []int
	for rounds := range 30 {
		byRound = append(byRound, right(rounds+1, Data{}))
	}
	if got := right(30, held); got != slices.Max(byRound) || got == byRound[29] {
		t.Errorf("%d are right, want the best of %v, which is not the last", got, byRound)
	}
}
