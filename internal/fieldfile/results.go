package fieldfile

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
)

// OpenSnapshots opens a file shaped (cases, steps, values), or (cases, values) for one step, whose rows match the
// rows of the fields. The function that it returns reads the snapshots of case i of the set.
func (s *Set) OpenSnapshots(path string) (func(i int) (romstream.Snapshots, error), error) {
	array, err := openArray(path)
	if err != nil {
		return nil, err
	}
	if len(array.Shape) < 2 {
		return nil, fmt.Errorf("%s is shaped %s, but snapshots are shaped (cases, steps, values); for class names use --labels", path, npy.ShapeText(array.Shape))
	}
	perCase, steps := array.Len()/array.Shape[0], 1
	if len(array.Shape) > 2 {
		steps = array.Shape[1]
	}
	if err := s.checkCovered(path, "snapshots", array.Shape[0]); err != nil {
		return nil, err
	}
	if err := array.Read((s.members[len(s.members)-1].position+1)*perCase-1, make([]float64, 1)); err != nil {
		return nil, inFile(path, err)
	}
	return func(i int) (romstream.Snapshots, error) {
		values := make([]float64, perCase)
		err := array.Read(s.members[i].position*perCase, values)
		return slices.Collect(slices.Chunk(values, perCase/steps)), inFile(path, err)
	}, nil
}

// ReadDissimilarities reads a square matrix over the rows of the fields, and keeps the part for the set's cases.
func (s *Set) ReadDissimilarities(path string) (*mat.Dense, error) {
	array, err := openArray(path)
	if err != nil {
		return nil, err
	}
	if len(array.Shape) != 2 || array.Shape[0] != array.Shape[1] {
		return nil, fmt.Errorf("%s is shaped %s, but dissimilarities are shaped (cases, cases)", path, npy.ShapeText(array.Shape))
	}
	if err := s.checkCovered(path, "dissimilarities", array.Shape[0]); err != nil {
		return nil, err
	}
	positions := make([]int, len(s.members))
	for i, m := range s.members {
		positions[i] = m.position
	}
	matrix := mat.NewDense(len(positions), len(positions), nil)
	for i, position := range positions {
		if err := array.Pick(position*array.Shape[0], positions, matrix.RawRowView(i)); err != nil {
			return nil, inFile(path, err)
		}
	}
	return matrix, nil
}

// ReadResult reads what a solver wrote: snapshots shaped (steps, values), or a line of text that names a class.
// A single whole number names a class too.
func ReadResult(path string) (romstream.Label, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return romstream.Label{}, err
	}
	if !npy.Is(data) {
		class := strings.TrimSpace(strings.TrimPrefix(string(data), "\uFEFF"))
		if err := checkClass(class); err != nil {
			return romstream.Label{}, fmt.Errorf("it is neither a .npy file nor one line that names a class: %w", err)
		}
		return romstream.Label{Class: class}, nil
	}
	rows, err := npy.DecodeRows(data)
	if err != nil {
		return romstream.Label{}, err
	}
	snapshots := romstream.Snapshots(rows)
	if len(rows) == 1 && len(rows[0]) == 1 {
		class, err := numberedClass(rows[0][0])
		return romstream.Label{Class: class}, err
	}
	return romstream.Label{Snapshots: snapshots}, snapshots.Check()
}

func checkClass(class string) error {
	if number, err := strconv.ParseFloat(strings.TrimLeft(class, "+-"), 64); err == nil && (math.IsNaN(number) || math.IsInf(number, 0)) {
		return fmt.Errorf("%q is a failed number", class)
	}
	return romstream.CheckName(class)
}

func numberedClass(number float64) (string, error) {
	if number != math.Trunc(number) || math.Abs(number) > 1<<53 {
		return "", fmt.Errorf("%v is not a whole number, so it names no class", number)
	}
	return strconv.FormatInt(int64(number), 10), nil
}
