package selection

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// Fields gives access to the fields of the labelled cases, in parts, so that they need not fit in memory.
// Its methods are called from several goroutines.
type Fields interface {
	// Len is the number of cases.
	Len() int
	// ReadRange fills dst with a case's values from the given node on.
	ReadRange(row, from int, dst []float64) error
	// ReadNodes fills dst with a case's values at the nodes, which ascend.
	ReadNodes(row int, nodes []int, dst []float64) error
}

// Subset returns some rows of the fields, in the given order.
func Subset(fields Fields, rows []int) Fields { return subset{fields, rows} }

type subset struct {
	all  Fields
	rows []int
}

func (s subset) Len() int { return len(s.rows) }

func (s subset) ReadRange(row, from int, dst []float64) error {
	return s.all.ReadRange(s.rows[row], from, dst)
}

func (s subset) ReadNodes(row int, nodes []int, dst []float64) error {
	return s.all.ReadNodes(s.rows[row], nodes, dst)
}

// Gather returns the values at the nodes, which ascend, shaped (cases, nodes).
func Gather(fields Fields, nodes []int) (*mat.Dense, error) {
	values := mat.NewDense(fields.Len(), len(nodes), nil)
	return values, kernel.Try(fields.Len(), func(row int) error {
		return fields.ReadNodes(row, nodes, values.RawRowView(row))
	})
}

// scanRelevance estimates each node's mutual information with the class, a block of nodes at a time.
// A node that is the same in all cases gets −1.
func scanRelevance(ctx context.Context, fields Fields, nodes int, classes *labelled) ([]float32, error) {
	const blockValues, lineValues = 1 << 20, 8 // 8 MB for each thread; a cache line
	cases := fields.Len()
	// An odd number of cache lines in a row keeps a column from crowding one set of the cache.
	width := lineValues * (min(256, max(32, blockValues/lineValues/cases)) | 1)
	type scratch struct {
		block     kernel.Matrix[float64]
		column    []float64
		estimator *relevanceEstimator
	}
	relevance := make([]float32, nodes)
	errs := make([]error, (nodes+width-1)/width)
	kernel.ForWith(len(errs), func() scratch {
		return scratch{kernel.New[float64](cases, width), make([]float64, len(classes.rows)), classes.estimator()}
	}, func(s scratch, b int) {
		from, count := b*width, min(width, nodes-b*width)
		errs[b] = ctx.Err()
		for row := 0; row < cases && errs[b] == nil; row++ {
			errs[b] = fields.ReadRange(row, from, s.block.Row(row)[:count])
		}
		for j := 0; j < count && errs[b] == nil; j++ {
			relevance[from+j] = -1
			if columnVaries(s.block, j) {
				for i, row := range classes.rows {
					s.column[i] = s.block.Data[row*width+j]
				}
				relevance[from+j] = float32(s.estimator.estimate(s.column))
			}
		}
	})
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	return relevance, nil
}

func columnVaries(block kernel.Matrix[float64], j int) bool {
	for row := 1; row < block.Rows; row++ {
		if block.Row(row)[j] != block.Data[j] {
			return true
		}
	}
	return false
}
