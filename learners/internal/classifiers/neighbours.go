package classifiers

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// Neighbours lets the K nearest training cases vote.
type Neighbours struct{ K int }

func (n Neighbours) String() string { return fmt.Sprintf("k %d", n.K) }

// Fit implements Learner.
func (n Neighbours) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	known, classes, count := kernel.Of(mat.DenseCopyOf(data.Features)), slices.Clone(data.Classes), data.classCount()
	halfSquares := make([]float64, known.Rows)
	for j := range halfSquares {
		halfSquares[j] = floats.Dot(known.Row(j), known.Row(j)) / 2
	}
	type neighbour struct {
		remoteness float64 // ½‖x − y‖² − ½‖x‖²
		class      int
	}
	return byProducts(known, count, func(votes, products []float64) {
		nearest := make([]neighbour, 0, n.K+1)
		for j, p := range products {
			if r := halfSquares[j] - p; len(nearest) < n.K || r < nearest[n.K-1].remoteness {
				place := sort.Search(len(nearest), func(i int) bool { return nearest[i].remoteness > r })
				nearest = slices.Insert(nearest, place, neighbour{r, classes[j]})
				nearest = nearest[:min(n.K, len(nearest))]
			}
		}
		for _, near := range nearest {
			votes[near.class]++
		}
	}), ctx.Err()
}

// byProducts makes a Model of a function that scores a case from its dot products with the known rows.
func byProducts(known kernel.Matrix[float64], classes int, score func(scores, products []float64)) Model {
	const band = 96 // cases whose products are held at once
	return scorer(func(features *mat.Dense) *mat.Dense {
		cases, _ := features.Dims()
		scores := mat.NewDense(cases, classes, nil)
		for from := 0; from < cases; from += band {
			to := min(cases, from+band)
			products := kernel.Times(kernel.Of(features).SliceRows(from, to), known.T(), nil)
			for i := from; i < to; i++ {
				score(scores.RawRowView(i), products.RawRowView(i-from))
			}
		}
		return scores
	})
}
