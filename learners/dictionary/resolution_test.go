package dictionary

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

// response returns the snapshots of a case at some loads. Each power of the load up to rank adds a direction, a
// twentieth as strong as the last, which turns with the case.
func response(number, width, rank int, loads ...float64) (snapshots romstream.Snapshots) {
	rng := rand.New(rand.NewPCG(uint64(number), 7))
	a, b := rng.NormFloat64(), rng.NormFloat64()
	for _, load := range loads {
		row := make([]float64, width)
		for i := range row {
			x := (float64(i) + 0.5) / float64(width)
			for k := range rank {
				wave := math.Pi * x * float64(3*k)
				row[i] += math.Pow(load/20, float64(k)) * load * (math.Cos(wave) + 0.1*a*math.Cos(wave+math.Pi*x) + 0.1*b*math.Cos(wave+2*math.Pi*x))
			}
		}
		snapshots = append(snapshots, row)
	}
	return snapshots
}

func mapped(snapshots romstream.Snapshots, change func(float64) float64) (changed romstream.Snapshots) {
	for _, row := range snapshots {
		row = slices.Clone(row)
		for i, v := range row {
			row[i] = change(v)
		}
		changed = append(changed, row)
	}
	return changed
}

func printed(format string) func(float64) float64 {
	return func(v float64) float64 {
		rounded, _ := strconv.ParseFloat(fmt.Sprintf(format, v), 64)
		return rounded
	}
}

func single(v float64) float64 { return float64(float32(v)) }

// classesOf resolves and clusters 60 cases, and returns each one's medoid.
func classesOf(t *testing.T, rank int, solve func(number int) romstream.Snapshots) (Resolution, []int) {
	options := Options{Resolution: Resolution{Rank: rank}}
	solutions := make([]Solution, 60)
	for i := range solutions {
		solutions[i] = prepare(t, NewClustering(options), solve(i))
	}
	resolution, solutions, err := NewClustering(options).Resolve(t.Context(), solutions)
	testkit.Check(t, err)
	options.Resolution = resolution
	clustering := NewClustering(options)
	solutions = testkit.Must(clustering.Place(t.Context(), solutions, 0))(t)
	classes, medoids := clustering.Cluster(solutions, clustering.Distances(Distances{}, solutions), 3)
	own := make([]int, len(solutions))
	for i := range own {
		class, _, err := classes.Read(t.Context(), solve(i))
		testkit.Check(t, err)
		own[i] = medoids[class]
	}
	return options.Resolution, own
}

func TestRoundingIsReadOffTheDigits(t *testing.T) {
	exact := response(1, 400, 2, 0.37, 1)
	for name, write := range map[string]func(float64) float64{
		"single precision":         single,
		"6 digits":                 printed("%.5e"),
		"4 digits, then single":    func(v float64) float64 { return single(printed("%.3e")(v)) },
		"5 decimals":               printed("%.5f"),
		"9 digits, in other units": func(v float64) float64 { return printed("%.8e")(1e-7*v) * 1e7 },
	} {
		written := slices.Concat(mapped(exact, write)...)
		want := floats.Distance(written, slices.Concat(exact...), 2) / floats.Norm(written, 2)
		got := roundingOf(written, precisionOf(written) == singleNoise)
		if got < 0.7*want || got > 1.4*want {
			t.Errorf("%s: the rounding is taken for %.2g, and is %.2g", name, got, want)
		}
	}
	for name, values := range map[string][]float64{"exact": exact[0], "counts": {1, 2, 3, 4, 5, 6, 7, 8, 9}, "few": {0.25, 1, 120}} {
		if got := roundingOf(values, false); got > 1e-15 {
			t.Errorf("%s values are taken for rounded by %.2g", name, got)
		}
	}
}

func TestNoiseDecidesNeitherTheRankNorTheClasses(t *testing.T) {
	for _, rank := range []int{1, 2} {
		solve := func(number int) romstream.Snapshots { return response(number, 300, rank, 0.3, 0.6, 1) }
		_, want := classesOf(t, rank, solve)
		for name, spoil := range map[string]func(*rand.Rand, float64) float64{
			"exact":                 func(_ *rand.Rand, v float64) float64 { return v },
			"single precision":      func(_ *rand.Rand, v float64) float64 { return single(v) },
			"6 digits":              func(_ *rand.Rand, v float64) float64 { return printed("%.5e")(v) },
			"6 digits, from inches": func(_ *rand.Rand, v float64) float64 { return 25.4 * printed("%.5e")(v) },
			"5 decimals":            func(_ *rand.Rand, v float64) float64 { return printed("%.5f")(v) },
			"a solver's tolerance":  func(rng *rand.Rand, v float64) float64 { return v + 1e-5*rng.NormFloat64() },
		} {
			resolution, got := classesOf(t, 0, func(number int) romstream.Snapshots {
				rng := rand.New(rand.NewPCG(uint64(number), 3))
				return mapped(solve(number), func(v float64) float64 { return spoil(rng, v) })
			})
			if resolution.Rank != rank || !resolution.Found || resolution.Arbitrary || !slices.Equal(got, want) {
				t.Errorf("rank %d, %s: %+v, classes %v, want %v", rank, name, resolution, got, want)
			}
		}
	}
}

func TestTheNumberOfStepsMakesNoClass(t *testing.T) {
	for name, steps := range map[string]func(number int) int{
		"from 2 to 5":  func(number int) int { return 2 + number%4 },
		"a few with 1": func(number int) int { return min(3, 1+2*(number%15)) },
	} {
		resolution, classes := classesOf(t, 0, func(number int) romstream.Snapshots {
			loads := make([]float64, steps(number))
			for i := range loads {
				loads[i] = float64(i+1) / float64(len(loads))
			}
			return response(number, 300, 5, loads...)
		})
		members := map[int][]int{}
		for number, medoid := range classes {
			members[medoid] = append(members[medoid], steps(number))
		}
		for medoid, counts := range members {
			if slices.Max(counts) == steps(0) || steps(medoid) < resolution.Rank || len(members) != 3 {
				t.Errorf("%s: %+v, and a class has cases with these steps: %v", name, resolution, counts)
			}
		}
	}
}

func TestSpansThatFillTheSpaceGetALowerRank(t *testing.T) {
	solve := func(number int) romstream.Snapshots { return response(number, 4, 4, 0.25, 0.5, 0.75, 1) }
	resolution, classes := classesOf(t, 0, solve)
	if resolution.Rank > 2 || resolution.Arbitrary || len(slices.Compact(slices.Sorted(slices.Values(classes)))) != 3 {
		t.Errorf("%+v, classes %v", resolution, classes)
	}
}

func TestArbitraryClassesAreCalledSo(t *testing.T) {
	rounded := func(snapshots romstream.Snapshots) romstream.Snapshots { return mapped(snapshots, printed("%.3e")) }
	for name, test := range map[string]struct {
		rank  int
		solve func(number int) romstream.Snapshots
	}{
		"one shape times a factor":   {0, func(number int) romstream.Snapshots { return rounded(response(0, 300, 1, 1+float64(number)/7)) }},
		"a rank that takes in noise": {3, func(number int) romstream.Snapshots { return rounded(response(number, 300, 1, 0.3, 0.6, 1)) }},
		"nothing but noise": {0, func(number int) romstream.Snapshots {
			rng := rand.New(rand.NewPCG(uint64(number), 3))
			return mapped(response(0, 300, 1, 1), func(float64) float64 { return rng.NormFloat64() })
		}},
	} {
		resolution, _ := classesOf(t, test.rank, test.solve)
		if !resolution.Arbitrary {
			t.Errorf("%s: %+v", name, resolution)
		}
	}
}
