package fieldfile

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/snapshot"
)

// openMatrix opens an array of NumPy's, or a table of numbers.
func openMatrix(path, name string, wanted quantity, options Options) (array *npy.Array, err error) {
	c, err := load(path, options.Text)
	switch {
	case err != nil:
	case c.table != nil:
		values, width, err := c.table.Matrix()
		if err == nil {
			array, err = new(cache).values([]int{c.table.Rows, width}, values)
		}
		return array, inFile(path, err)
	case c.grids != nil:
		err = fmt.Errorf("it holds a mesh, not %s; give a .npy or .npz file, or a table", wanted.what)
	default:
		array, _, err = c.numpyArray(name, wanted, &cache{})
	}
	return array, inFile(path, err)
}

// ReadDissimilarities reads a square matrix over the rows of the fields, and keeps the part for the set's cases.
func (s *Set) ReadDissimilarities(path string) (*mat.Dense, error) {
	array, err := openMatrix(path, "", dissimilarities, s.options)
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

// ReadResults reads what a solver wrote: snapshots in any format, NumPy's shaped (steps, values), or a line of text
// that names a class. A single whole number names a class too. The steps may lie in several files. Nodes are in the
// order of their ids, if they have any. The snapshots come as a Reader, which needs the files to stay.
func ReadResults(paths []string, options Options) (romstream.Label, error) {
	if class, isClass, err := readClass(paths[0], options); isClass && len(paths) == 1 {
		return romstream.Label{Class: class}, err
	}
	var parts []romstream.SnapshotReader
	reader := snapshotReader{options: options}
	for _, path := range paths {
		steps, err := reader.read(path)
		if err != nil && len(paths) > 1 {
			err = inFile(filepath.Base(path), err)
		}
		if err != nil {
			return romstream.Label{}, err
		}
		if len(paths) > 1 && steps.Steps() > steps.Width() { // one step, shaped (nodes, components)
			steps = snapshot.Flat(steps)
		}
		parts = append(parts, steps)
	}
	snapshots, err := snapshot.Stacked(parts)
	if err != nil {
		return romstream.Label{}, err
	}
	if snapshot.Len(snapshots) != 1 {
		return romstream.Label{Reader: snapshots}, snapshot.Check(snapshots)
	}
	var number [1]float64
	err = snapshots.Read(0, number[:])
	if err != nil {
		return romstream.Label{}, err
	}
	class, err := numberedClass(number[0])
	return romstream.Label{Class: class}, err
}

// readClass takes for a class any text in a file named .npy, and in another one line that is not a row of numbers.
func readClass(path string, options Options) (class string, isClass bool, err error) {
	const longestClassFile = 1 << 16
	data, err := dataset.ReadFile(path, dataset.NewBudget(longestClassFile))
	if kind, _ := formatOf("", data); err != nil || kind != tableFormat {
		return "", false, nil
	}
	text, _, err := table.Decode(data, options.Text)
	class = strings.TrimSpace(text)
	if filepath.Ext(path) != ".npy" {
		if row, _ := table.Parse(data, options.Text); err != nil || strings.Contains(class, "\n") || (row != nil && row.Columns() > 1) {
			return "", false, nil
		}
	}
	if err == nil {
		err = checkClass(class)
	}
	if err != nil {
		return "", true, fmt.Errorf("it is neither a .npy file nor one line that names a class: %w", err)
	}
	return class, true, nil
}

func checkClass(class string) error {
	if number, err := strconv.ParseFloat(strings.TrimLeft(class, "+-"), 64); err == nil && !isFinite(number) {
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

// ReadWeights reads a list of factors for a solution's values. Those of a matrix follow each other row by row.
func ReadWeights(path string) ([]float64, error) {
	array, err := openMatrix(path, "", weights, Options{})
	if err != nil {
		return nil, err
	}
	values, err := array.ReadAll()
	if err != nil {
		return nil, inFile(path, err)
	}
	for i, v := range values {
		if !(v >= 0 && v <= math.MaxFloat32) {
			return nil, fmt.Errorf("%s: weight %d is %v; each must be a finite number, and not negative", path, i, v)
		}
	}
	if len(values) == 0 || slices.Max(values) == 0 {
		return nil, fmt.Errorf("%s holds no weight above 0; give one for each value of a snapshot", path)
	}
	return values, nil
}
