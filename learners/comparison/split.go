package comparison

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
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
			needed, seen[data.Names[row]] = !seen[data.Names[row]], true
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

// subset returns the given rows of the data.
func subset(data recommender.Data, rows []int) recommender.Data {
	part := recommender.Data{Mesh: data.Mesh, Cases: kernel.Pick(data.Cases, rows), Fields: someFields{data.Fields, rows}}
	if data.Snapshots != nil {
		part.Snapshots = func(row int) (romstream.Snapshots, error) { return data.Snapshots(rows[row]) }
		return part
	}
	part.Names = kernel.Pick(data.Names, rows)
	if data.Dissimilarities != nil {
		part.Dissimilarities = mat.NewDense(len(rows), len(rows), nil)
		part.Dissimilarities.Apply(func(i, j int, _ float64) float64 { return data.Dissimilarities.At(rows[i], rows[j]) }, part.Dissimilarities)
	}
	return part
}

type someFields struct {
	all  selection.Fields
	rows []int
}

func (s someFields) Len() int { return len(s.rows) }

func (s someFields) ReadRange(row, from int, dst []float64) error {
	return s.all.ReadRange(s.rows[row], from, dst)
}

func (s someFields) ReadNodes(row int, nodes []int, dst []float64) error {
	return s.all.ReadNodes(s.rows[row], nodes, dst)
}
