package dictionary

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/snapshot"
)

const (
	// Snapshots of more than heldWidth values stay where they are. A frame of a thousand cases is about as wide.
	heldWidth = 4096
	// scanValues is the size of a block of all steps, which stays in the second-level cache.
	scanValues = 1 << 16
	// A solution whose values are all below faintest counts as zeros, since its factors would overflow.
	faintest = 1e-250
)

// origin rebuilds the directions of a span from snapshots that are not held.
type origin struct {
	snapshots romstream.SnapshotReader
	options   Options
	// mixing is shaped (directions, steps). Each direction is that combination of the weighted snapshots.
	mixing kernel.Matrix[float64]
}

// readSpan checks snapshots, and returns the span of every direction that their precision resolves.
func readSpan(snapshots romstream.SnapshotReader, options Options) (Span, error) {
	err := snapshot.CheckSize(snapshots)
	if err == nil {
		err = options.CheckWidth(snapshots.Width())
	}
	if err != nil {
		return Span{}, err
	}
	if snapshots.Width() > heldWidth {
		return scanSpan(snapshots, options)
	}
	whole, err := snapshot.Load(snapshots)
	if err == nil {
		err = snapshot.Check(whole)
	}
	if err != nil {
		return Span{}, err
	}
	return weightedSpan(whole, options), nil
}

// scanSpan is weightedSpan in one pass, for a span that has yet to be placed in a frame. It folds each block into the
// triangle R of snapshots = R·Q, and decomposes that. Their Gram matrix would square the faint directions away.
func scanSpan(snapshots romstream.SnapshotReader, options Options) (Span, error) {
	steps, width := snapshots.Steps(), snapshots.Width()
	length := max(steps, scanValues/steps)
	work := kernel.New[float64](steps, steps+length) // R, and beside it a block, both over the scale
	triangle := kernel.New[float64](steps, steps)
	sample := sampler{stride: 1}
	scale := 0.0
	for from := 0; from < width; from += length {
		work.Cols = steps + min(length, width-from)
		last := scale
		for step := range steps {
			block := work.Row(step)[steps:]
			err := snapshots.Read(step*width+from, block)
			if err == nil {
				err = snapshot.CheckBlock(block, step*width+from, width)
			}
			if err != nil {
				return Span{}, err
			}
			sample.add(block)
			options.weigh(block, from, width)
			scale = max(scale, largest(block))
		}
		if scale < faintest {
			continue
		}
		for step := range steps {
			floats.ScaleTo(work.Row(step)[:steps], last/scale, triangle.Row(step))
			floats.Scale(1/scale, work.Row(step)[steps:])
		}
		triangulate(triangle, work)
	}
	span := Span{
		origin: &origin{snapshots: snapshots, options: options}, weights: kernel.New[float64](steps, 0),
		rounding: roundingOf(sample.values, !sample.isDouble),
	}
	if scale >= faintest {
		span.decompose(triangle, scale, sample.noise())
	}
	return span, nil
}

func largest(values []float64) (most float64) {
	for _, v := range values {
		if v > most || -v > most {
			most = math.Abs(v)
		}
	}
	return most
}

// triangulate sets the lower triangle R of rows = R·Q by modified Gram-Schmidt, and overwrites the rows.
func triangulate(triangle, rows kernel.Matrix[float64]) {
	const negligible = 1e-200
	clear(triangle.Data)
	for i := range rows.Rows {
		square := floats.Dot(rows.Row(i), rows.Row(i))
		if square < negligible {
			continue
		}
		triangle.Row(i)[i] = math.Sqrt(square)
		for j := i + 1; j < rows.Rows; j++ {
			share := floats.Dot(rows.Row(j), rows.Row(i)) / square
			floats.AddScaled(rows.Row(j), -share, rows.Row(i))
			triangle.Row(j)[i] = share * math.Sqrt(square)
		}
	}
}

// decompose sets the weights U·Σ and the mixing Σ⁻¹·Uᵀ, where scale × triangle = U·Σ·Vᵀ.
func (s *Span) decompose(triangle kernel.Matrix[float64], scale, noise float64) {
	steps := triangle.Rows
	turned := kernel.New[float64](steps, 2*steps) // R beside the identity, which become Σ·Vᵀ and Uᵀ
	for step := range steps {
		copy(turned.Row(step), triangle.Row(step))
		turned.Row(step)[steps+step] = 1
	}
	orthogonalise(turned, steps)
	left := turned
	left.Cols = steps
	order, norms := strongest(left, 0, noise, nil)
	s.basis = kernel.New[float64](len(order), 0)
	s.weights = kernel.New[float64](steps, len(order))
	s.origin.mixing = kernel.New[float64](len(order), steps)
	for i, row := range order {
		for step, u := range turned.Row(row)[steps:] {
			s.weights.Row(step)[i] = u * norms[row] * scale
			s.origin.mixing.Row(i)[step] = u / norms[row] / scale
		}
	}
}

// read fills the rows of dst with the leading directions, from a value on. They come out the same in any block.
func (o *origin) read(dst kernel.Matrix[float64], from int, scratch []float64) error {
	width := o.snapshots.Width()
	block := scratch[:dst.Cols]
	for step := range o.snapshots.Steps() {
		err := o.snapshots.Read(step*width+from, block)
		if err != nil {
			return err
		}
		o.options.weigh(block, from, width)
		for i := range dst.Rows {
			if step == 0 {
				floats.ScaleTo(dst.Row(i), o.mixing.Row(i)[step], block)
			} else {
				floats.AddScaled(dst.Row(i), o.mixing.Row(i)[step], block)
			}
		}
	}
	return nil
}
