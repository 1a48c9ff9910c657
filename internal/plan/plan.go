// Package plan holds the mathematics of a campaign whose cases are all known from its start: which of them cover the
// others, and when its answers are right enough.
package plan

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/romstream/romstream/internal/kernel"
)

// Shuffled returns the indices of the ids in a random order, in which two ids stand the same whatever the others are.
func Shuffled(ids []string, seed uint64) []int {
	keys := make([]uint64, len(ids))
	order := make([]int, len(ids))
	for i, id := range ids {
		sum := sha256.Sum256(binary.BigEndian.AppendUint64([]byte(id), seed))
		keys[i] = binary.BigEndian.Uint64(sum[:])
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(keys[a], keys[b]) })
	return order
}

// Farthest picks up to count of the positions, each the farthest from the tried ones and from the picks before it.
// worth, from 0 to 1, scales each position's distance.
func Farthest(positions [][]float64, worth []float64, tried [][]float64, count int) (picks []int) {
	gaps := slices.Repeat([]float64{math.MaxFloat64}, len(positions))
	for len(picks) < min(count, len(positions)) {
		kernel.For(len(positions), func(i int) {
			gaps[i] = min(gaps[i], worth[i]*Gap(positions[i], tried))
		})
		farthest := floats.MaxIdx(gaps)
		picks = append(picks, farthest)
		gaps[farthest] = -1
		tried = positions[farthest : farthest+1]
	}
	return picks
}

// Gap is the distance from a position to the nearest of some others.
func Gap(position []float64, others [][]float64) float64 {
	least := math.MaxFloat64
	for _, other := range others {
		square := 0.0
		for j, v := range position {
			square += (v - other[j]) * (v - other[j])
		}
		least = min(least, square)
	}
	return math.Sqrt(least)
}

// boundLevel is how sure LeastAccuracy is.
const boundLevel = 0.9

// Forecast holds a model's doubts, and how its doubts have come out. A doubt is 1 less an answer's confidence.
type Forecast struct {
	// Answers counts the unsolved cases, and Doubt adds up their doubts.
	Answers int
	Doubt   float64
	// Wrong counts the answers that a solve then contradicted, and TestedDoubt adds up the doubts of all that one tested.
	Wrong       int
	TestedDoubt float64
}

// LeastAccuracy bounds the share of right answers among the unsolved cases. Errors are taken to come at some factor
// times the doubt. With an exponential prior of mean 1 and Poisson errors, the factor is Gamma(Wrong + 1, TestedDoubt + 1).
// The bound takes its upper quantile, but never takes the model for better than it says.
func (f Forecast) LeastAccuracy() float64 {
	if f.Answers == 0 {
		return 1
	}
	factor := distuv.Gamma{Alpha: float64(f.Wrong + 1), Beta: f.TestedDoubt + 1}.Quantile(boundLevel)
	return max(0, 1-max(1, factor)*f.Doubt/float64(f.Answers))
}
