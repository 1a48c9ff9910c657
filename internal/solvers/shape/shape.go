// Package shape finds the steps in a solver's array. It refuses one whose rows are probably not steps.
package shape

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
)

// An array is tall if it has minTallRows rows, and tallRatio times as many as columns. A transient of a few probes looks
// the same, so its user must confirm it.
const (
	minTallRows = 64
	tallRatio   = 10
)

// ErrAmbiguous is the cause for an array that may be laid out in several ways.
var ErrAmbiguous = errors.New("snapshots are read as (steps, values)")

// Rules say what a campaign's solutions look like.
type Rules struct {
	// Nodes is the size of the fields' mesh, or 0 if there is none.
	Nodes int
	// Steps, if above 0, is the number that every solution must have.
	Steps int
	// RowsAreSteps says that the user has shown that they are.
	RowsAreSteps bool
	// settled says that the campaign has a model, whose snapshots have width values: 0 if its classes are named.
	settled bool
	width   int
}

// NewRules takes the user's --step-count and --rank. Whoever limits the rank knows that the rows are many.
func NewRules(nodes, steps, rank int) Rules {
	return Rules{Nodes: nodes, Steps: steps, RowsAreSteps: rank > 0}
}

// InCampaign returns the rules for a campaign that has learnt from snapshots with this many values, or from names if it is 0.
func (r Rules) InCampaign(width int) Rules {
	r.settled = true
	r.width = width
	return r
}

// Admit returns a label with its snapshots arranged, as a Reader. An error is bad input if the campaign cannot take the
// label, and else one of reading it.
func (r Rules) Admit(label romstream.Label) (romstream.Label, error) {
	solution := label.Solution()
	err := errclass.BadInput.Wrap(romstream.CheckName(label.Class))
	if solution != nil {
		err = snapshot.Check(solution)
	}
	if solution != nil && err == nil {
		solution, err = r.Arrange(solution)
		err = errclass.BadInput.Wrap(err)
	}
	if err != nil {
		return label, fmt.Errorf("the result is unusable: %w", err)
	}
	if r.settled && snapshot.Width(solution) != r.width {
		return label, errclass.BadInput.Wrap(Mismatch(snapshot.Width(solution), r.width))
	}
	return romstream.Label{Case: label.Case, Class: label.Class, Reader: solution}, nil
}

// Mismatch is the error for a result whose width is not the campaign's.
func Mismatch(width, want int) error {
	describe := func(width int) string {
		if width == 0 {
			return "the name of a class"
		}
		return fmt.Sprintf("snapshots of %d values", width)
	}
	return fmt.Errorf("the result has the wrong shape: it is %s, but the other cases gave %s", describe(width), describe(want))
}

// Arrange returns a view of snapshots, which have values, with a step in each row.
func (r Rules) Arrange(snapshots romstream.SnapshotReader) (romstream.SnapshotReader, error) {
	rows, columns := snapshots.Steps(), snapshots.Width()
	isTall := !r.RowsAreSteps && columns != r.width && rows > columns && ((r.Nodes > 0 && rows%r.Nodes == 0) || rows >= max(minTallRows, tallRatio*columns))
	switch {
	case rows == r.Steps:
		return snapshots, nil
	case (r.Steps == 0 && columns == 1) || (r.Steps == 1 && rows > columns):
		return snapshot.Flat(snapshots), nil
	case columns == r.Steps && rows > columns:
		return snapshot.Transposed(snapshots), nil
	case r.Steps > 0:
		return nil, fmt.Errorf("it is shaped (%d, %d), so it has %d steps where --step-count demands %d; the solver may have stopped early", rows, columns, rows, r.Steps)
	case isTall:
		return nil, fmt.Errorf("it is shaped (%[1]d, %[2]d), but %[3]w. If each column is a step, transpose it or pass --step-count %[2]d. "+
			"If the columns are the components of one step, pass --step-count 1. If it does have %[1]d steps, pass --step-count %[1]d", rows, columns, ErrAmbiguous)
	}
	return snapshots, nil
}

// Digest is equal for equal snapshots. It is empty for nil and for zeros, which many fields may rightly share.
func Digest(snapshots romstream.SnapshotReader) (string, error) {
	if snapshots == nil {
		return "", nil
	}
	hash := sha256.New()
	var buffer []byte
	isZero := true
	err := snapshot.Each(snapshots, func(_ int, block []float64) error {
		buffer = buffer[:0]
		for _, v := range block {
			buffer = binary.LittleEndian.AppendUint64(buffer, math.Float64bits(v))
			isZero = isZero && v == 0
		}
		hash.Write(buffer)
		return nil
	})
	if err != nil || isZero {
		return "", err
	}
	return hex.EncodeToString(hash.Sum(nil)[:12]), nil
}
