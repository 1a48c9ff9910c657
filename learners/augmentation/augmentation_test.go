package augmentation

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// insideByBruteForce looks for a simplex of members that holds the point: by Carathéodory's theorem there is one if
// the hull holds it. margin widens or narrows the simplices.
func insideByBruteForce(features *mat.Dense, members []int, point []float64, margin float64) bool {
	size := len(point) + 1
	var search func(corners, rest []int) bool
	search = func(corners, rest []int) bool {
		if len(corners) == size {
			simplex := mat.NewDense(size, size, nil)
			for j, corner := range corners {
				simplex.SetCol(j, append(mat.Row(nil, corner, features), 1))
			}
			var weights mat.VecDense
			return weights.SolveVec(simplex, mat.NewVecDense(size, append(slices.Clone(point), 1))) == nil && mat.Min(&weights) >= margin
		}
		for i := range rest {
			if search(append(slices.Clone(corners), rest[i]), rest[i+1:]) {
				return true
			}
		}
		return false
	}
	return search(nil, members)
}

func randomData(rng *rand.Rand, cases, features int, classOf func(row []float64) int) Data {
	data := Data{Features: mat.NewDense(cases, features, nil)}
	for i := range cases {
		row := data.Features.RawRowView(i)
		for j := range row {
			row[j] = rng.NormFloat64()
		}
		data.Classes = append(data.Classes, classOf(row))
	}
	data.Distance = func(i, j int) float64 {
		return floats.Distance(data.Features.RawRowView(i), data.Features.RawRowView(j), 2)
	}
	return data
}

func TestPurityMatchesABruteForceHullTest(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	verdicts := map[bool]int{}
	for trial := range 400 {
		dimensions, members := 2+trial%2, []int{0, 1, 2, 3, 4, 5, 6}
		data := randomData(rng, 10, dimensions, func([]float64) int { return 0 })
		copy(data.Classes[7:], []int{1, 1, 2})
		holds := func(margin float64) bool {
			return slices.ContainsFunc([]int{7, 8, 9}, func(i int) bool {
				return insideByBruteForce(data.Features, members, data.Features.RawRowView(i), margin)
			})
		}
		if holds(0) != holds(-0.03) {
			continue // within the tolerance, either verdict is right
		}
		pure := (&grower{Data: data, tolerance: 1e-3}).pureOn(members, []int{0, 1, 2}[:dimensions], 0)
		verdicts[pure]++
		if pure == holds(0) {
			t.Fatalf("trial %d: pure is %v, but brute force disagrees", trial, pure)
		}
	}
	if min(verdicts[true], verdicts[false]) < 50 {
		t.Errorf("the trials are one-sided: %v", verdicts)
	}
}

// Cases are neighbours of their opposites, as fluctuations are in the Grassmann distance, so that a set grown by
// neighbourhood alone would swallow the class in the middle.
func TestGrownSetsHoldNoOtherClassAndIncludeNoOtherSet(t *testing.T) {
	for seed := range uint64(5) {
		data := randomData(rand.New(rand.NewPCG(seed, 3)), 90, 2, func(row []float64) int { return int(min(2, math.Hypot(row[0], row[1])/0.7)) })
		data.Distance = func(i, j int) float64 {
			return math.Abs(floats.Norm(data.Features.RawRowView(i), 2) - floats.Norm(data.Features.RawRowView(j), 2))
		}
		sets, err := PureSets(t.Context(), data, seed)
		if err != nil || len(sets) < 3 {
			t.Fatalf("seed %d: %d sets, error %v", seed, len(sets), err)
		}
		for s, set := range sets {
			for i, class := range data.Classes {
				if class != set.Class && (slices.Contains(set.Members, i) || insideByBruteForce(data.Features, set.Members, data.Features.RawRowView(i), 0)) {
					t.Fatalf("seed %d: set %v holds case %d of class %d", seed, set, i, class)
				}
			}
			for o, other := range sets {
				if o != s && other.includes(set) {
					t.Fatalf("seed %d: %v is within %v", seed, set, other)
				}
			}
		}
	}
}

func TestMixturesOfConvexClassesKeepTheirClass(t *testing.T) {
	classOf := func(row []float64) int { return floats.MaxIdx(row[:3]) }
	data := randomData(rand.New(rand.NewPCG(4, 5)), 200, 8, classOf)
	data.Classes[0] = 3 // a class with one member gives no set
	sets, err := PureSets(t.Context(), data, 0)
	if err != nil {
		t.Fatal(err)
	}
	mixtures, point := Mix(sets, 500, 0), make([]float64, 8)
	if len(mixtures) != 500 {
		t.Fatalf("%d mixtures, want 500", len(mixtures))
	}
	for _, mixture := range mixtures {
		mixture.Combine(point, data.Features)
		if classOf(point) != mixture.Class || floats.Min(mixture.Weights) <= 0 || math.Abs(kernel.Sum(mixture.Weights)-1) > 1e-12 {
			t.Fatalf("mixture %v lies in class %d", mixture, classOf(point))
		}
	}
}

func TestExtendingRegrowsOnlyWhatANewCaseTouchesAndStaysPure(t *testing.T) {
	data := randomData(rand.New(rand.NewPCG(6, 7)), 404, 2, func(row []float64) int { return int(2 + math.Floor(math.Sin(3*row[0])+row[1]/9)) })
	first := data
	first.Classes = data.Classes[:400]
	before, err := Growth{}.Extend(t.Context(), first, 0)
	if err != nil {
		t.Fatal(err)
	}
	// One new case of another class lies in the middle of the largest set.
	largest := before.Sets()[0]
	Mixture{largest, slices.Repeat([]float64{1 / float64(len(largest.Members))}, len(largest.Members))}.Combine(data.Features.RawRowView(403), data.Features)
	data.Classes[403] = (largest.Class + 1) % 3
	after, err := before.Extend(t.Context(), data, 0)
	if err != nil || after.Regrown == 0 || after.Regrown > before.Regrown/3 {
		t.Fatalf("%d of %d sets were regrown; error %v", after.Regrown, before.Regrown, err)
	}
	for _, set := range after.Sets() {
		if !(&grower{Data: data, tolerance: 1e-6}).pureOn(set.Members, []int{0, 1}, 0) {
			t.Errorf("set %v is no longer pure", set)
		}
	}
}
