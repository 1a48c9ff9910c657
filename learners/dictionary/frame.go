package dictionary

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

// Angles, POD and projections need only inner products. So long solutions are placed in a frame: each direction gets
// short coordinates that keep its products with all others. They are its row of the Cholesky factor of the directions'
// Gram matrix, so a new direction adds an axis and changes no earlier row.
const (
	// frameRidge is added to each direction's product with itself, and to no other. It exceeds the products' rounding, so
	// the factor exists and is stable however alike the directions are.
	frameRidge = 1e-11
	// frameValues is the size of a block of all directions. Larger ones make fewer and longer reads.
	frameValues = 5 << 20
	// A block of one direction has between shortestRead and longestRead values.
	shortestRead = 1 << 10
	longestRead  = 1 << 15
	// A task multiplies two bands of directions. It is a multiple of every tile's size.
	bandRows = 192
	// factorRows are solved together, so that each earlier row is fetched once for them all.
	factorRows = 32
)

// place returns the spans in one frame, given that it has placed the first known ones, in this order and with these
// ranks. It reads each solution once. Spans that hold their own values are returned as they are.
func place(ctx context.Context, spans []Span, known int) ([]Span, error) {
	if known == len(spans) || spans[0].origin == nil {
		return spans, nil
	}
	spans, err := withProducts(ctx, spans, known)
	if err != nil {
		return nil, err
	}
	rows := append(triangleOf(spans[:known], 0), triangleOf(spans[known:], directions(spans[:known]))...)
	for from := directions(spans[:known]); from < len(rows) && ctx.Err() == nil; from += bandRows {
		to := min(from+bandRows, len(rows))
		kernel.For((to-from+factorRows-1)/factorRows, func(task int) {
			first := from + task*factorRows
			for j, earlier := range rows[:from] {
				for _, row := range rows[first:min(first+factorRows, to)] {
					row[j] = (row[j] - floats.Dot(row[:j], earlier[:j])) / earlier[j]
				}
			}
		})
		for j := from; j < to; j++ {
			pivot := rows[j]
			pivot[j] = math.Sqrt(max(0, pivot[j]-floats.Dot(pivot[:j], pivot[:j])+frameRidge/2) + frameRidge/2)
			for _, row := range rows[j+1 : to] {
				row[j] = (row[j] - floats.Dot(row[:j], pivot[:j])) / pivot[j]
			}
		}
	}
	return spans, ctx.Err()
}

func directions(spans []Span) (count int) {
	for _, span := range spans {
		count += span.Rank()
	}
	return count
}

// triangleOf lists the spans' directions, which follow some others. Each is cut after its own axis.
func triangleOf(spans []Span, others int) (rows [][]float64) {
	for _, span := range spans {
		for i := range span.Rank() {
			rows = append(rows, span.basis.Row(i)[:others+len(rows)+1])
		}
	}
	return rows
}

// withProducts gives each direction of the spans after the known ones, in place of its coordinates, its inner products with
// all directions up to itself.
func withProducts(ctx context.Context, spans []Span, known int) ([]Span, error) {
	spans = slices.Clone(spans)
	starts := []int{0}
	for i, span := range spans {
		starts = append(starts, starts[i]+span.Rank())
		if i >= known {
			spans[i].basis = kernel.New[float64](span.Rank(), starts[i+1])
		}
	}
	sums := triangleOf(spans[known:], starts[known])
	if len(sums) == 0 {
		return spans, nil
	}
	count, width := starts[len(spans)], spans[0].Width()
	length := min(width, max(shortestRead, min(longestRead, frameValues/count)))
	// An odd number of cache lines in each row keeps the rows from evicting each other.
	block := kernel.New[float64](count, (length+15)/16*16+8)
	errs := make([]error, len(spans))
	for from := 0; from < width; from += length {
		block.Cols = min(length, width-from)
		kernel.ForWith(len(spans), func() []float64 { return make([]float64, block.Cols) }, func(scratch []float64, i int) {
			if !spans[i].isZero() {
				errs[i] = spans[i].origin.read(block.SliceRows(starts[i], starts[i+1]), from, scratch)
			}
		})
		err := cmp.Or(cmp.Or(errs...), ctx.Err())
		if err != nil {
			return nil, err
		}
		addProducts(sums, block)
	}
	polish(spans, known, starts)
	return spans, nil
}

// polish turns the products into those of exactly orthonormal directions, C⁻¹·directions, where C·Cᵀ is a span's products
// with itself. A faint direction is off by the rounding over its strength, and arccos would make an angle of its root.
func polish(spans []Span, known int, starts []int) {
	for i := known; i < len(spans); i++ {
		products := spans[i].basis
		factor := kernel.New[float64](products.Rows, products.Rows)
		for a := range products.Rows {
			row, own := factor.Row(a), products.Row(a)[starts[i]:]
			copy(row, own[:a+1])
			solveLower(factor, row[:a])
			row[a] = math.Sqrt(row[a] - floats.Dot(row[:a], row[:a]))
			for b := range a {
				floats.AddScaled(products.Row(a), -row[b], products.Row(b))
			}
			floats.Scale(1/row[a], products.Row(a))
			clear(own)
			own[a] = 1
		}
		spans[i].ownFactor = factor
	}
	kernel.For(len(spans)-known, func(fresh int) {
		products := spans[known+fresh].basis
		for a := range products.Rows {
			for j, other := range spans[:known+fresh] {
				solveLower(other.ownFactor, products.Row(a)[starts[j]:starts[j+1]])
			}
		}
	})
}

// solveLower overwrites x with the solution for the leading part of a lower triangle.
func solveLower(triangle kernel.Matrix[float64], x []float64) {
	for i := range x {
		x[i] = (x[i] - floats.Dot(triangle.Row(i)[:i], x[:i])) / triangle.Row(i)[i]
	}
}

// addProducts adds to each of the sums the products of one of the block's last rows with the rows up to it.
func addProducts(sums [][]float64, block kernel.Matrix[float64]) {
	type task struct{ own, other int }
	var tasks []task
	first := block.Rows - len(sums)
	for own := first; own < block.Rows; own += bandRows {
		for other := 0; other < min(own+bandRows, block.Rows); other += bandRows {
			tasks = append(tasks, task{own, other})
		}
	}
	newScratch := func() []float64 { return make([]float64, min(bandRows, block.Rows)*min(bandRows, len(sums))) }
	kernel.ForWith(len(tasks), newScratch, func(scratch []float64, t int) {
		own, other := tasks[t].own, tasks[t].other
		end := min(own+bandRows, block.Rows)
		others := block.SliceRows(other, min(other+bandRows, end))
		products := kernel.View(others.Rows, end-own, scratch)
		kernel.Mul(products, others, block.SliceRows(own, end).T())
		for i, sum := range sums[own-first : end-first] {
			for j := other; j < min(other+others.Rows, len(sum)); j++ {
				sum[j] += products.Row(j - other)[i]
			}
		}
	})
}

// readProducts is productsOf with each of the others, for spans that need not share a frame. It reads those that have
// an origin.
func readProducts(ctx context.Context, span Span, others []Span) (each []kernel.Matrix[float64], err error) {
	if span.origin == nil {
		for _, other := range others {
			each = append(each, productsOf(span, other, nil))
		}
		return each, nil
	}
	all, err := withProducts(ctx, append(slices.Clone(others), span), 0)
	if err != nil {
		return nil, err
	}
	products := all[len(others)].basis
	for _, other := range others {
		products.Cols = other.Rank()
		each = append(each, products)
		products.Data = products.Data[other.Rank():]
	}
	return each, nil
}
