package dictionary

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
)

func TestDistanceOfKnownSubspaces(t *testing.T) {
	e1 := []float64{1, 0, 0}
	e2 := []float64{0, 1, 0}
	e3 := []float64{0, 0, 1}
	for _, test := range []struct {
		a, b romstream.Snapshots
		want float64
	}{
		{romstream.Snapshots{e1}, romstream.Snapshots{{math.Sqrt(3), 1, 0}}, 0.5235987756},
		{romstream.Snapshots{e1}, romstream.Snapshots{e1, e2}, 1.5707963268},
		{romstream.Snapshots{{1, 0, 1}}, romstream.Snapshots{e1, e2}, 1.7562036828},
		{romstream.Snapshots{e1}, romstream.Snapshots{e2, e3}, 2.2214414691},
		// A zero or repeated snapshot adds no direction, and scale does not matter.
		{romstream.Snapshots{{0, 0, 0}, {1e-200, 0, 0}, {-3e-200, 0, 0}}, romstream.Snapshots{e2, e3}, 2.2214414691},
	} {
		a, b := NewSpan(test.a, 0), NewSpan(test.b, 0)
		if got := Distance(a, b); math.Abs(got-test.want) > 1e-9 || got != Distance(b, a) {
			t.Errorf("%v to %v: %.10f, want %.10f both ways", test.a, test.b, got, test.want)
		}
	}
}

func randomSnapshots(rng *rand.Rand, width int) romstream.Snapshots {
	snapshots := make(romstream.Snapshots, 1+rng.IntN(4))
	for step := range snapshots {
		for range width {
			snapshots[step] = append(snapshots[step], rng.NormFloat64()+1)
		}
	}
	return snapshots
}

// distanceBySVD uses gonum's general decomposition throughout.
func distanceBySVD(a, b romstream.Snapshots, maxRank int) float64 {
	basis := func(s romstream.Snapshots) mat.Matrix {
		var svd mat.SVD
		var v mat.Dense
		svd.Factorize(mat.NewDense(len(s), s.Width(), slices.Concat(s...)), mat.SVDThin)
		svd.VTo(&v)
		return v.Slice(0, s.Width(), 0, min(len(s), maxRank))
	}
	var products mat.Dense
	var svd mat.SVD
	products.Mul(basis(a).T(), basis(b))
	svd.Factorize(&products, mat.SVDNone)
	k, l := products.Dims()
	sum := math.Abs(float64(k-l)) * math.Pi * math.Pi / 4
	for _, cosine := range svd.Values(nil) {
		sum += math.Pow(math.Acos(min(1, cosine)), 2)
	}
	return math.Sqrt(sum)
}

func TestDistancesMatchTheSVDWhenGrownInSteps(t *testing.T) {
	for _, maxRank := range []int{2, 4} {
		rng := rand.New(rand.NewPCG(1, 2))
		var cases []romstream.Snapshots
		var spans []Span
		for range 150 {
			cases = append(cases, randomSnapshots(rng, 11))
			spans = append(spans, NewSpan(cases[len(cases)-1], maxRank))
		}
		distances := Distances{}.Extend(spans[:3]).Extend(spans[:140]).Extend(spans)
		for range 500 {
			i, j := rng.IntN(150), rng.IntN(150)
			want := distanceBySVD(cases[i], cases[j], maxRank)
			if got := distances.At(i, j); math.Abs(got-want) > 1e-6 || math.Abs(Distance(spans[i], spans[j])-want) > 1e-6 {
				t.Fatalf("rank %d, cases %d and %d: %v, want %v", maxRank, i, j, got, want)
			}
		}
	}
}

func TestRoundingInSinglePrecisionAddsNoDirection(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	snapshots := make(romstream.Snapshots, 3)
	for range 1000 {
		x, y := rng.NormFloat64(), rng.NormFloat64()
		for step, v := range []float64{x, y, 0.3*x + 0.7*y} {
			snapshots[step] = append(snapshots[step], float64(float32(v)))
		}
	}
	if rank := NewSpan(snapshots, 0).Rank(); rank != 2 {
		t.Errorf("rank %d, want 2", rank)
	}
}

func cost(d Distances, medoids []int) (sum float64) {
	for _, n := range nearestTwo(d, medoids) {
		sum += n.first
	}
	return sum
}

func TestNoSwapImprovesTheMedoidsAndTheyAreNearTheOptimum(t *testing.T) {
	var found, optimal float64
	for seed := range uint64(30) {
		rng := rand.New(rand.NewPCG(seed, 5))
		points := make([][2]float64, 18)
		for i := range points {
			points[i] = [2]float64{rng.NormFloat64(), rng.NormFloat64()}
		}
		d := NewDistances(len(points), func(i, j int) float64 { return math.Hypot(points[i][0]-points[j][0], points[i][1]-points[j][1]) })
		medoids, err := Medoids(d, 3)
		if err != nil {
			t.Fatal(err)
		}
		best := math.Inf(1)
		for a := range points {
			for b := range a {
				for c := range b {
					other := []int{a, b, c}
					best = min(best, cost(d, other))
					kept := slices.DeleteFunc(slices.Clone(other), func(i int) bool { return !slices.Contains(medoids, i) })
					if len(kept) == 2 && cost(d, other) < cost(d, medoids)-1e-6 {
						t.Fatalf("seed %d: %v is one swap from %v and better", seed, other, medoids)
					}
				}
			}
		}
		found, optimal = found+cost(d, medoids), optimal+best
	}
	if found > 1.01*optimal {
		t.Errorf("total cost %v against an optimum of %v", found, optimal)
	}
}

func TestTooFewCasesOrSpacesAreExplained(t *testing.T) {
	twoSpaces := NewDistances(6, func(i, j int) float64 { return float64((i + j) % 2) })
	for classes, want := range map[int]string{3: "only 2 different spaces", 7: "at least 7 solved cases"} {
		if _, err := Medoids(twoSpaces, classes); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%d classes: got %v, want %q", classes, err, want)
		}
	}
}
