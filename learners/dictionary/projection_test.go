package dictionary

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

// planted returns solutions of two steps. Case i lies within 1% of the plane of class (first + i) mod 3, and has any size.
func planted(count, width, first int, seed uint64) (all []romstream.Snapshots) {
	planes, rng := rand.New(rand.NewPCG(1, 2)), rand.New(rand.NewPCG(seed, 3))
	axes := make([][]float64, 12)
	for i := range axes {
		for range width {
			axes[i] = append(axes[i], planes.NormFloat64())
		}
	}
	for i := range count {
		size, class := math.Exp(rng.NormFloat64()), first+i%3
		snapshots := romstream.Snapshots{make([]float64, width), make([]float64, width)}
		for _, values := range snapshots {
			floats.AddScaled(values, size*rng.NormFloat64(), axes[2*class])
			floats.AddScaled(values, size*rng.NormFloat64(), axes[2*class+1])
			floats.AddScaled(values, size*0.01*rng.NormFloat64(), axes[rng.IntN(len(axes))])
		}
		all = append(all, snapshots)
	}
	return all
}

func placedIn(t *testing.T, clustering Clustering, all []romstream.Snapshots) (solutions []Solution) {
	for _, snapshots := range all {
		solutions = append(solutions, testkit.Must(clustering.Prepare(snapshots))(t))
	}
	return testkit.Must(clustering.Place(t.Context(), solutions, 0))(t)
}

// plainError projects the weighted values themselves.
func plainError(snapshots, basis romstream.Snapshots, weights []float64) float64 {
	weighted := func(values []float64) []float64 { return floats.MulTo(make([]float64, len(values)), values, weights) }
	var left, whole float64
	for _, values := range snapshots {
		rest := weighted(values)
		for _, mode := range basis {
			floats.AddScaled(rest, -floats.Dot(weighted(values), weighted(mode)), weighted(mode))
		}
		left += floats.Dot(rest, rest)
		whole += floats.Dot(weighted(values), weighted(values))
	}
	return math.Sqrt(left / whole)
}

func TestProjectionFindsPlantedBasesAndMeasuresTheirErrors(t *testing.T) {
	for _, width := range []int{40, heldWidth + 100} {
		weights := make([]float64, width)
		for i := range weights {
			weights[i] = float64(i % 4)
		}
		clustering := NewClustering(Options{BasisSize: 2, Weights: weights})
		all := append(planted(45, width, 0, 1), romstream.Snapshots{make([]float64, width)})
		solutions := placedIn(t, clustering, all)
		classes, medoids := clustering.Cluster(solutions, clustering.Distances(Distances{}, solutions), 3)
		var bases []romstream.Snapshots
		var defining []Solution
		for _, modes := range testkit.Must(FoundModes(classes, func(row int) (romstream.SnapshotReader, error) { return all[row], nil }))(t) {
			bases = append(bases, testkit.Must(modes.Load(t.Context()))(t))
			defining = append(defining, testkit.Must(clustering.Define(bases[len(bases)-1]))(t))
		}
		if len(bases) != 3 || Classify(classes, solutions[45]) != 3 {
			t.Fatalf("%d values give %d bases", width, len(bases))
		}
		stored := clustering.Around(defining)
		for row, snapshots := range all[:45] {
			var want []float64
			for _, basis := range bases {
				want = append(want, plainError(snapshots, basis, weights))
			}
			class, read, err := stored.Read(t.Context(), snapshots)
			testkit.Check(t, err)
			if !floats.EqualApprox(classes.Distances(solutions[row]), want, 1e-5) || !floats.EqualApprox(read, want, 1e-5) {
				t.Fatalf("case %d of %d values has the errors %v and %v, want %v", row, width, classes.Distances(solutions[row]), read, want)
			}
			if medoids[class]%3 != row%3 || want[class] > 0.05 {
				t.Errorf("case %d is in the class of case %d, with the error %v", row, medoids[class], want[class])
			}
		}
	}
}

func TestOneBasisThatHoldsEverythingIsOneClass(t *testing.T) {
	clustering := NewClustering(Options{BasisSize: 12})
	solutions := placedIn(t, clustering, planted(30, 40, 0, 1))
	classes, _ := clustering.Cluster(solutions, clustering.Distances(Distances{}, solutions), 3)
	if classes.Len() != 1 {
		t.Errorf("%d classes", classes.Len())
	}
}

func TestNewBasesAreClearlyBetterOnlyForNewKindsOfSolution(t *testing.T) {
	clustering := NewClustering(Options{BasisSize: 2})
	old := placedIn(t, clustering, planted(45, 40, 0, 1))
	classes, medoids := clustering.Cluster(old, clustering.Distances(Distances{}, old), 3)
	var unseen []int
	for row := 45; row < 135; row++ {
		unseen = append(unseen, row)
	}
	same := append(slices.Clone(old), placedIn(t, clustering, planted(90, 40, 0, 2))...)
	other := append(slices.Clone(old), placedIn(t, clustering, planted(90, 40, 3, 2))...)
	got := []bool{ClearlyImproves(classes, same, unseen), ClearlyImproves(classes, other, unseen), ClearlyImproves(classes, other, unseen[:3])}
	if !slices.Equal(got, []bool{false, true, false}) {
		t.Errorf("the same kind, another, and few of another call for new bases: %v", got)
	}
	refined, _ := Refine(classes, same, clustering.Distances(Distances{}, same), 3)
	for class, row := range medoids {
		if Classify(refined, same[row]) != class {
			t.Errorf("class %d has become %d", class, Classify(refined, same[row]))
		}
	}
}

func TestTheAdviceIsTheSimplestChoiceThatIsAsGood(t *testing.T) {
	all := planted(60, 40, 0, 1)
	survey := testkit.Must(NewSurvey(t.Context(), Options{}, readers(all[:3]...), readers(all...)))(t)
	var probes []Probe
	for row := range all {
		probes = append(probes, Probe{Row: row})
	}
	advised := slices.DeleteFunc(survey.Choices(probes, []int{2, 12}), func(c Choice) bool { return !c.Advised })
	if len(advised) != 2 || advised[0].Classes != 3 || advised[0].Error > 0.02 || advised[1].Classes != 1 || survey.Choices(probes[:2], []int{2}) != nil {
		t.Errorf("advised %+v", advised)
	}
}
