package comparison

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/romstream/romstream/learners/recommender"
)

const leastCases = 20

// split holds the rows of each part, ascending.
type split struct{ train, validation, test []int }

// newSplit deals the cases at random, except that the given medoids, or one case of each named class, go to training.
func newSplit(data recommender.Data, medoids []string, seed uint64) (split, error) {
	cases := len(data.Cases)
	if cases < leastCases {
		return split{}, fmt.Errorf("a comparison needs at least %d labelled cases and there are %d; add cases", leastCases, cases)
	}
	var first, rest []int
	seen := map[string]bool{}
	for _, row := range rand.New(rand.NewPCG(seed, 0x5b117)).Perm(cases) {
		needed := slices.Contains(medoids, data.Cases[row])
		if data.Snapshots == nil {
			needed = !seen[data.Names[row]]
			seen[data.Names[row]] = true
		}
		if needed {
			first = append(first, row)
		} else {
			rest = append(rest, row)
		}
	}
	fifth := cases / 5
	train := cases - 2*fifth
	if len(first) > train {
		return split{}, fmt.Errorf("%d classes do not fit into %d training cases; use fewer classes, or add cases", len(first), train)
	}
	order := slices.Concat(first, rest)
	s := split{order[:train], order[train : train+fifth], order[train+fifth:]}
	for _, part := range [][]int{s.train, s.validation, s.test} {
		slices.Sort(part)
	}
	return s, nil
}
