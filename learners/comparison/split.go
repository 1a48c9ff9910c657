package comparison

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/recommender"
)

const leastCases = 20

// split holds the rows of each part, ascending.
type split struct{ train, validation, test []int }

// newSplit deals the cases at random, except that the given medoids, or one case of each named class, go to training.
// Cases that resemble their neighbours in time are dealt in blocks.
func newSplit(data recommender.Data, medoids []string, seed uint64) (split, error) {
	cases := len(data.Cases)
	if cases < leastCases {
		return split{}, fmt.Errorf("a comparison needs at least %d labelled cases and there are %d; add cases", leastCases, cases)
	}
	shuffled, err := shuffle(data, seed)
	if err != nil {
		return split{}, err
	}
	var first, rest []int
	seen := map[string]bool{}
	for _, row := range shuffled {
		needed := slices.Contains(medoids, data.Cases[row])
		if data.IsNamed() {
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

// shuffle returns the rows in a random order, which keeps each fifth's blocks of neighbours together.
func shuffle(data recommender.Data, seed uint64) (rows []int, err error) {
	positions, err := recommender.Positions(data.Mesh, data.Fields)
	if err != nil {
		return nil, err
	}
	rng := rand.New(rand.NewPCG(seed, 0x5b117))
	points := mat.NewDense(len(positions), len(positions[0]), slices.Concat(positions...))
	plan := folds.New(points, folds.Order(len(positions), data.Times), 5)
	if plan.Gap == 0 {
		return rng.Perm(len(positions)), nil
	}
	for _, fold := range rng.Perm(plan.Count()) {
		_, held := plan.Split(fold)
		rows = append(rows, held...)
	}
	return rows, nil
}
