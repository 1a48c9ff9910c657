// Package guess writes predicted solutions, from a model's modes and each case's factors.
package guess

import (
	"context"
	"errors"
	"io"
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/recommender"
)

// ModesFile is the one that control.TransferGuessModes gives.
const ModesFile = "modes.npy"

// blockValues is the size of a block of all modes.
const blockValues = 1 << 21

// Solution returns one in memory.
func Solution(modes romstream.Snapshots, guess recommender.Guess) (snapshots romstream.Snapshots) {
	for _, sum := range steps(modes.Width(), func(mode int) []float64 { return modes[mode] }, guess) {
		snapshots = append(snapshots, slices.Clone(sum))
	}
	return snapshots
}

// steps yields some values of each snapshot, given those of each mode. The next step overwrites them.
func steps(width int, modeAt func(mode int) []float64, guess recommender.Guess) iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		sum := make([]float64, width)
		mode := 0
		for step, factors := range guess.Factors {
			for _, factor := range factors {
				floats.AddScaled(sum, factor, modeAt(mode))
				mode++
			}
			if !yield(step, sum) {
				return
			}
		}
	}
}

// WriteOne writes a .npy file shaped (steps, values).
func WriteOne(ctx context.Context, path string, modes romstream.SnapshotReader, guess recommender.Guess) error {
	return write(ctx, path, nil, modes, []recommender.Guess{guess})
}

// WriteAll writes a .npy file shaped (cases, steps, values), for at least one guess. It reads the modes once.
func WriteAll(ctx context.Context, path string, modes romstream.SnapshotReader, guesses []recommender.Guess) error {
	return write(ctx, path, []int{len(guesses)}, modes, guesses)
}

func write(ctx context.Context, path string, shape []int, modes romstream.SnapshotReader, guesses []recommender.Guess) error {
	stepCount, width := len(guesses[0].Factors), modes.Width()
	count := 0
	for _, factors := range guesses[0].Factors {
		count += len(factors)
	}
	if count != modes.Steps() {
		return errors.New("the predicted solutions do not suit the model's modes; try again")
	}
	header := npy.Header("<f4", append(shape, stepCount, width))
	return durable.WriteAt(path, func(file io.WriterAt) error {
		_, err := file.WriteAt(header, 0)
		length := min(width, max(1, blockValues/count))
		block := kernel.New[float64](count, length)
		for from := 0; from < width && err == nil; from += length {
			block.Cols = min(length, width-from)
			for mode := 0; mode < count && err == nil; mode++ {
				err = modes.Read(mode*width+from, block.Row(mode))
			}
			for i := 0; i < len(guesses) && err == nil; i++ {
				offset := int64(len(header)) + 4*(int64(i*stepCount)*int64(width)+int64(from))
				err = errors.Join(ctx.Err(), writeSteps(io.NewOffsetWriter(file, offset), 4*int64(width), block, guesses[i]))
			}
		}
		return err
	})
}

// writeSteps writes a block of each snapshot, stride bytes after the last.
func writeSteps(to io.WriterAt, stride int64, modes kernel.Matrix[float64], guess recommender.Guess) error {
	var data []byte
	for step, sum := range steps(modes.Cols, modes.Row, guess) {
		data = npy.AppendSingle(data[:0], sum)
		_, err := to.WriteAt(data, int64(step)*stride)
		if err != nil {
			return err
		}
	}
	return nil
}
