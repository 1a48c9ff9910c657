package dictionary

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/pod"
)

// Modes is a reduced basis, held as combinations of snapshots that stay where they are.
type Modes struct {
	// Values holds each mode's singular value. Solutions of zeros have none.
	Values []float64

	// rows numbers the solutions, and snapshots reads them.
	rows      []int
	snapshots []romstream.SnapshotReader
	// factors is shaped (modes, the steps of all snapshots).
	factors kernel.Matrix[float64]
}

// modesOf returns the POD of placed spans, each times a scale: as modes that lack their snapshots, and in the spans'
// coordinates. A mode is Σ (x·mode/σ²)·x over the weighted snapshots x. The same sum over the plain ones needs no division
// by a weight, which may be 0.
func modesOf(spans []Span, scales []float64, count int) (Modes, kernel.Matrix[float64]) {
	x := snapshotRows(spans, coordinates(spans))
	var rowScales []float64
	for i, span := range spans {
		rowScales = append(rowScales, slices.Repeat(scales[i:i+1], span.Steps())...)
	}
	scaled := mat.DenseCopyOf(x)
	for row, scale := range rowScales {
		floats.Scale(scale, scaled.RawRowView(row))
	}
	basis := pod.Fit(scaled, count)
	if basis.Modes == nil {
		return Modes{}, kernel.Matrix[float64]{}
	}
	factors := kernel.Of(kernel.Product(kernel.Of(basis.Modes), kernel.Of(scaled).T()))
	for m, value := range basis.Values {
		floats.Scale(1/value/value, factors.Row(m))
		floats.Mul(factors.Row(m), rowScales)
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
	factors = factors.SliceRows(0, kept)
	return Modes{Values: basis.Values[:kept], factors: factors}, kernel.Of(kernel.Product(factors, kernel.Of(x)))
}

// Combine returns the sums of snapshots that the rows of factors give. Its columns count the steps of all snapshots.
// The result has no Values.
func Combine(snapshots []romstream.SnapshotReader, factors *mat.Dense) Modes {
	return Modes{snapshots: snapshots, factors: kernel.Of(factors)}
}

// Len is the number of modes.
func (m Modes) Len() int { return m.factors.Rows }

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
	sums := kernel.New[float64](m.Len(), min(width, longestRead))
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
				if m.factors.Row(mode)[column] != 0 {
					floats.AddScaled(sums.Row(mode), m.factors.Row(mode)[column], block)
				}
			}
			column++
		}
	}
	return ctx.Err()
}

// Load returns the modes, one in each row.
func (m Modes) Load(ctx context.Context) (romstream.Snapshots, error) {
	modes := slices.Collect(slices.Chunk(make([]float64, m.Len()*m.Width()), m.Width()))
	return modes, m.Each(ctx, func(mode, from int, block []float64) error {
		copy(modes[mode][from:], block)
		return nil
	})
}
