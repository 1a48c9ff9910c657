package dictionary

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/pod"
)

// Modes is a reduced basis, held as combinations of snapshots that stay where they are.
type Modes struct {
	// Values holds each mode's singular value. Solutions of zeros have none.
	Values []float64

	snapshots []romstream.SnapshotReader
	// factors is shaped (modes, the steps of all snapshots).
	factors kernel.Matrix[float64]
}

// modesOf takes placed spans, and the snapshots that they were made of. A mode is Σ (x·mode/σ²)·x over the weighted
// snapshots x. The same sum over the plain ones needs no division by a weight, which may be 0.
func modesOf(spans []Span, snapshots []romstream.SnapshotReader, count int) Modes {
	x := snapshotRows(spans, coordinates(spans))
	basis := pod.Fit(x, count)
	if basis.Modes == nil {
		return Modes{snapshots: snapshots}
	}
	factors := kernel.Of(kernel.Product(kernel.Of(basis.Modes), kernel.Of(x).T()))
	for m, value := range basis.Values {
		floats.Scale(1/value/value, factors.Row(m))
	}
	// That sum magnifies the errors of a faint mode, so the modes are made orthonormal again, by Gram-Schmidt.
	products := productsOfSums(factors, spans, kernel.Of(x))
	kept := 0
	for ; kept < factors.Rows && products.Row(kept)[kept] > 0.5; kept++ {
		pivot := products.Row(kept)
		for m := kept + 1; m < factors.Rows; m++ {
			share := pivot[m] / pivot[kept]
			floats.AddScaled(factors.Row(m), -share, factors.Row(kept))
			floats.AddScaled(products.Row(m), -share, pivot)
		}
		floats.Scale(1/math.Sqrt(pivot[kept]), factors.Row(kept))
	}
	return Modes{Values: basis.Values[:kept], snapshots: snapshots, factors: factors}
}

// productsOfSums returns the inner products between the rows of factors·x, less what a frame's ridge adds to them.
func productsOfSums(factors kernel.Matrix[float64], spans []Span, x kernel.Matrix[float64]) kernel.Matrix[float64] {
	sums := kernel.Of(kernel.Product(factors, x))
	products := kernel.Of(kernel.Product(sums, sums.T()))
	for _, span := range spans {
		factors.Cols = span.Steps()
		if span.origin != nil && !span.isZero() {
			ofDirections := kernel.Of(kernel.Times(factors, span.weights, nil))
			floats.AddScaled(products.Data, -frameRidge, kernel.Times(ofDirections, ofDirections.T(), nil).RawMatrix().Data)
		}
		factors.Data = factors.Data[span.Steps():]
	}
	return products
}

// Width is the number of values in each mode.
func (m Modes) Width() int { return m.snapshots[0].Width() }

// Each visits the modes' values in blocks, and reads each snapshot once. A block is valid only during the call.
func (m Modes) Each(ctx context.Context, visit func(mode, from int, block []float64) error) error {
	width := m.Width()
	sums := kernel.New[float64](len(m.Values), min(width, longestRead))
	for from := 0; from < width && sums.Rows > 0; from += longestRead {
		sums.Cols = min(longestRead, width-from)
		err := m.sum(ctx, sums, from)
		for mode := 0; mode < sums.Rows && err == nil; mode++ {
			err = visit(mode, from, sums.Row(mode))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m Modes) sum(ctx context.Context, sums kernel.Matrix[float64], from int) error {
	clear(sums.Data)
	block := make([]float64, sums.Cols)
	column := 0
	for _, snapshots := range m.snapshots {
		for step := range snapshots.Steps() {
			err := snapshots.Read(step*m.Width()+from, block)
			if err != nil {
				return err
			}
			for mode := range sums.Rows {
				floats.AddScaled(sums.Row(mode), m.factors.Row(mode)[column], block)
			}
			column++
		}
	}
	return ctx.Err()
}

// Load returns the modes, one in each row.
func (m Modes) Load(ctx context.Context) (romstream.Snapshots, error) {
	modes := slices.Collect(slices.Chunk(make([]float64, len(m.Values)*m.Width()), m.Width()))
	return modes, m.Each(ctx, func(mode, from int, block []float64) error {
		copy(modes[mode][from:], block)
		return nil
	})
}
