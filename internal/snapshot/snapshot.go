// Package snapshot works on a solution block by block, so that its memory does not grow with the solution's size.
package snapshot

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
)

// MaxValues is the most that a solution may have, in all its snapshots. It keeps an index within 31 bits.
const MaxValues = 2_000_000_000

// MaxFileBytes is the size of the largest solution in double precision, with room for a header.
const MaxFileBytes int64 = 8*MaxValues + 1<<20

const blockValues = 1 << 15

// Enough ends Each early, without an error.
var Enough = errors.New("enough") //nolint:staticcheck // a signal like fs.SkipAll

// ErrTooLarge is the cause for a solution of more than MaxValues.
var ErrTooLarge = errors.New("let the solver write fewer steps, or a part of the mesh")

// Width is that of a solution, or 0 for nil.
func Width(r romstream.SnapshotReader) int {
	if r == nil {
		return 0
	}
	return r.Width()
}

// Len is the number of values in all snapshots.
func Len(r romstream.SnapshotReader) int { return r.Steps() * r.Width() }

// Each visits all values in order. A block is valid only during the call.
func Each(r romstream.SnapshotReader, visit func(from int, block []float64) error) error {
	count := Len(r)
	buffer := make([]float64, min(count, blockValues))
	for from := 0; from < count; from += len(buffer) {
		block := buffer[:min(len(buffer), count-from)]
		err := r.Read(from, block)
		if err == nil {
			err = visit(from, block)
		}
		if errors.Is(err, Enough) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Contains reports whether any value satisfies the test.
func Contains(r romstream.SnapshotReader, test func(block []float64) bool) (found bool, err error) {
	err = Each(r, func(_ int, block []float64) error {
		found = test(block)
		if found {
			return Enough
		}
		return nil
	})
	return found, err
}

// CheckSize refuses a solution that is empty or too large, without reading it. Its errors are bad input.
func CheckSize(r romstream.SnapshotReader) error {
	if Width(r) == 0 || r.Steps() == 0 {
		return errclass.BadInput.Wrap(romstream.Snapshots{}.Check())
	}
	if r.Steps() > MaxValues/r.Width() {
		return errclass.BadInput.Errorf("it has %d snapshots of %d values, and the limit is %d values in all; %w", r.Steps(), r.Width(), MaxValues, ErrTooLarge)
	}
	return nil
}

// Check is that of romstream.Snapshots. A fault of the solution is bad input, and one of reading it keeps its class.
func Check(r romstream.SnapshotReader) error {
	err := CheckSize(r)
	if err != nil {
		return err
	}
	whole, isWhole := r.(romstream.Snapshots)
	if isWhole {
		return errclass.BadInput.Wrap(whole.Check())
	}
	return Each(r, func(from int, block []float64) error { return CheckBlock(block, from, r.Width()) })
}

// CheckBlock is Check for the values from an index on.
func CheckBlock(block []float64, from, width int) error {
	for i, v := range block {
		if !(math.Abs(v) <= math.MaxFloat32) {
			return errclass.BadInput.Errorf("value %d of snapshot %d is %v; every value must be a finite number", (from+i)%width, (from+i)/width, v)
		}
	}
	return nil
}

// Load reads a whole solution into memory. It returns nil for nil.
func Load(r romstream.SnapshotReader) (romstream.Snapshots, error) {
	whole, isWhole := r.(romstream.Snapshots)
	if isWhole || r == nil {
		return whole, nil
	}
	values := make([]float64, Len(r))
	err := r.Read(0, values)
	if err != nil {
		return nil, err
	}
	return slices.Collect(slices.Chunk(values, max(1, r.Width()))), nil
}

// Equal reports whether two solutions have the same shape and values.
func Equal(a, b romstream.SnapshotReader) (equal bool, err error) {
	if a.Steps() != b.Steps() || a.Width() != b.Width() {
		return false, nil
	}
	other := make([]float64, blockValues)
	equal = true
	err = Each(a, func(from int, block []float64) error {
		err := b.Read(from, other[:len(block)])
		equal = slices.Equal(block, other[:len(block)])
		if err == nil && !equal {
			return Enough
		}
		return err
	})
	return equal, err
}

// RelativeError is ‖r − truth‖/‖truth‖, or 1 for other values than zeros that are true. If the numbers of steps differ,
// it is that of the last snapshots. The weights, if any, each multiply an equal run of a snapshot's values.
func RelativeError(r, truth romstream.SnapshotReader, weights []float64) (float64, error) {
	if r.Width() != truth.Width() {
		return 0, errclass.BadInput.Errorf("its snapshots have %d values, and the solver's %d", r.Width(), truth.Width())
	}
	if r.Steps() != truth.Steps() {
		r = Last(r)
		truth = Last(truth)
	}
	if len(weights) == 0 {
		weights = []float64{1}
	}
	run := r.Width() / len(weights)
	var miss, size float64
	other := make([]float64, min(blockValues, Len(r)))
	err := Each(truth, func(from int, block []float64) error {
		err := r.Read(from, other[:len(block)])
		for i, v := range block {
			weight := weights[(from+i)%r.Width()/run]
			miss += weight * weight * (other[i] - v) * (other[i] - v)
			size += weight * weight * v * v
		}
		return err
	})
	if miss == 0 {
		return 0, err
	}
	return math.Sqrt(miss / cmp.Or(size, miss)), err
}
