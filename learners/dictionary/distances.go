package dictionary

import (
	"slices"

	"github.com/romstream/romstream/internal/kernel"
)

// Distances is a symmetric matrix of dissimilarities between cases, with a zero diagonal. The zero value is empty.
type Distances struct {
	below [][]float32 // row i holds the distances to cases 0 to i−1
}

// NewDistances tabulates distance(i, j), which it calls for j < i < cases from several goroutines.
func NewDistances(cases int, distance func(i, j int) float64) Distances {
	below := make([][]float32, cases)
	kernel.For(cases, func(i int) {
		below[i] = make([]float32, i)
		for j := range i {
			below[i][j] = float32(distance(i, j))
		}
	})
	return Distances{below}
}

// Len is the number of cases.
func (d Distances) Len() int { return len(d.below) }

// At is the distance between cases i and j.
func (d Distances) At(i, j int) float64 {
	if i == j {
		return 0
	}
	return float64(d.below[max(i, j)][min(i, j)])
}

// pick returns the distances between some of the cases.
func (d Distances) pick(rows []int) Distances {
	return NewDistances(len(rows), func(i, j int) float64 { return d.At(rows[i], rows[j]) })
}

// Extend returns the Grassmann distances between all spans, given that d holds those between the first d.Len().
// Only the new rows are computed, and d is left as it is.
func (d Distances) Extend(spans []Span) Distances {
	return d.extend(spans, func(_, _ Span, products kernel.Matrix[float64], scratch *[]float64) float64 {
		return distanceFromCosines(wideCopy(products, scratch))
	})
}

// extend takes the distance between two spans from the products of their directions, shaped (a's, b's).
func (d Distances) extend(spans []Span, measure func(a, b Span, products kernel.Matrix[float64], scratch *[]float64) float64) Distances {
	const group = 32 // cases whose bases are multiplied at once
	below := append(slices.Clone(d.below), make([][]float32, len(spans)-d.Len())...)
	var own kernel.Arena
	for from := d.Len(); from < len(spans); from += 4 * group {
		to := min(from+4*group, len(spans))
		for i := from; i < to; i++ {
			below[i] = make([]float32, i)
		}
		own.Reset()
		fresh := stack(spans[from:to], &own)
		kernel.For((to+group-1)/group, func(g int) {
			arena := arenas.Get().(*kernel.Arena)
			defer arenas.Put(arena)
			arena.Reset()
			first := g * group
			old := spans[first:min(first+group, to)]
			bases := stack(old, arena)
			products := arena.Matrix(bases.Rows, fresh.Rows)
			if len(products.Data) > 0 { // solutions of zeros have no basis
				later := fresh
				later.Cols = min(fresh.Cols, bases.Cols)
				bases.Cols = later.Cols
				kernel.Mul(products, bases, later.T())
			}
			var scratch []float64
			row := 0
			for j, a := range old {
				column := 0
				for i, b := range spans[from:to] {
					if first+j < from+i {
						block := products
						block.Rows = a.Rank()
						block.Cols = b.Rank()
						block.Data = products.Data[min(len(products.Data), row*products.Cols+column):]
						below[from+i][first+j] = float32(measure(a, b, block, &scratch))
					}
					column += b.Rank()
				}
				row += a.Rank()
			}
		})
	}
	return Distances{below}
}

// stack puts the bases of the spans under each other.
func stack(spans []Span, arena *kernel.Arena) kernel.Matrix[float64] {
	bases := arena.Matrix(directions(spans), coordinates(spans))
	row := 0
	for _, span := range spans {
		for i := range span.Rank() {
			copy(bases.Row(row), span.basis.Row(i))
			row++
		}
	}
	return bases
}

// coordinates is the most that any of the spans has.
func coordinates(spans []Span) (most int) {
	for _, span := range spans {
		most = max(most, span.Coordinates())
	}
	return most
}

// wideCopy copies m to the scratch space, transposed if it has more rows than columns.
func wideCopy(m kernel.Matrix[float64], scratch *[]float64) kernel.Matrix[float64] {
	if m.Rows > m.Cols {
		m = m.T()
	}
	*scratch = (*scratch)[:0]
	for i := range m.Rows {
		for j := range m.Cols {
			*scratch = append(*scratch, m.Data[i*m.RowStride+j*m.ColStride])
		}
	}
	return kernel.View(m.Rows, m.Cols, *scratch)
}
