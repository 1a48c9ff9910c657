package recommender

import (
	"cmp"
	"math"
	"slices"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	// coverage is how often a plausible set holds the true class. A higher one gives larger sets.
	coverage = 0.9
	// minAudits is twice the fewest audits that a 90% set can rest on at all.
	minAudits = 19
	// roundingSlack keeps 0.1 × 10 from rounding down to 0.
	roundingSlack = 1e-9
)

// threshold makes conformal sets: a class is plausible if its probability is at least Least.
type threshold struct {
	Least   float64 `json:"least"`
	Audited bool    `json:"audited"`
}

// conformalQuantile takes the probabilities that were given to the true classes of unseen cases. A new case like
// them gets at least the result for its true class, 9 times in 10. With fewer than 9 cases it is 0.
func conformalQuantile(ofTruth []float64) float64 {
	rank := int(math.Floor((1-coverage)*float64(len(ofTruth)+1) + roundingSlack))
	if rank == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(ofTruth))[rank-1]
}

func (f *Fit) heldThreshold() threshold {
	ofTruth := make([]float64, len(f.heldRows))
	for i, row := range f.heldRows {
		ofTruth[i] = f.held.At(i, f.labels.classes[row])
	}
	return threshold{Least: conformalQuantile(ofTruth)}
}

// WithAudits returns the model with its sets resting on random audits, if there are enough. ofTruth holds the
// probability that each audited case's true class was given before its label was known.
func (m *Model) WithAudits(ofTruth []float64) *Model {
	if len(ofTruth) < minAudits {
		return m
	}
	audited := *m
	audited.learnt.Plausible = threshold{Least: conformalQuantile(ofTruth), Audited: true}
	return &audited
}

// classes returns the conformal set, the likeliest first. It is widened to hold the best class and 90% of the
// probability, which can only raise its coverage, and keeps it honest for a doubtful or novel case.
func (t threshold) classes(probabilities []float64, best int, arena *kernel.Arena) []int {
	ranked := append(arena.Ints(len(probabilities))[:0], best)
	for k := range probabilities {
		if k != best {
			ranked = append(ranked, k)
		}
	}
	slices.SortStableFunc(ranked[1:], func(a, b int) int { return cmp.Compare(probabilities[b], probabilities[a]) })
	size, sum := 1, probabilities[best]
	for ; size < len(ranked) && (sum < coverage || probabilities[ranked[size]] >= t.Least); size++ {
		sum += probabilities[ranked[size]]
	}
	return ranked[:size]
}
