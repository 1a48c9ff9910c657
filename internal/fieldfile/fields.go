// Package fieldfile reads the user's files: meshes, fields, snapshots and labels.
package fieldfile

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
)

// Options say what to take from a file.
type Options struct {
	// Array names the array to read, in a file that holds several.
	Array string
	// Nodes is the number of nodes that a field should have, or 0 if that is not known.
	Nodes int
}

// File holds one field or several.
type File struct {
	path         string
	array        *npy.Array
	cases, nodes int
}

// Open reads the header of a file of fields, shaped (nodes,) or (cases, nodes). Further axes are flattened.
func Open(path string, options Options) (*File, error) {
	array, err := openArray(path)
	if err != nil {
		return nil, err
	}
	if options.Array != "" && options.Array != stem(path) {
		return nil, fmt.Errorf("%s has no array %q: a .npy file holds one array, so leave out --array", path, options.Array)
	}
	f, shape := &File{path: path, array: array, cases: 1, nodes: array.Len()}, array.Shape
	isColumn := len(shape) == 2 && shape[1] == 1
	if len(shape) > 1 && !isColumn && array.Len() != options.Nodes {
		f.cases, f.nodes = shape[0], array.Len()/shape[0]
	}
	if len(shape) == 2 && f.nodes != options.Nodes && f.cases == options.Nodes {
		return nil, fmt.Errorf("%s is shaped %s and the mesh has %d nodes, so it seems to hold a field in each column; save its transpose",
			path, npy.ShapeText(shape), options.Nodes)
	}
	return f, nil
}

// openArray opens an array that has values, and names the file in any error.
func openArray(path string) (*npy.Array, error) {
	array, err := npy.OpenFile(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	if array.Len() == 0 {
		return nil, fmt.Errorf("%s holds no values: its shape is %s", path, npy.ShapeText(array.Shape))
	}
	return array, nil
}

func inFile(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathError := new(fs.PathError); errors.As(err, &pathError) {
		err = pathError.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

func stem(path string) string {
	return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
}

// Len is the number of cases.
func (f *File) Len() int { return f.cases }

// Nodes is the number of values in each field.
func (f *File) Nodes() int { return f.nodes }

// ID is the file's stem, followed by the row if the file holds several fields.
func (f *File) ID(row int) string {
	if f.cases == 1 {
		return stem(f.path)
	}
	return fmt.Sprintf("%s-%d", stem(f.path), row)
}

// Read returns one case.
func (f *File) Read(row int) (romstream.Case, error) {
	// Reading the last value first shows a truncated or lying header before memory is taken.
	if err := f.ReadRange(row, f.nodes-1, make([]float64, 1)); err != nil {
		return romstream.Case{}, err
	}
	field := make(romstream.Field, f.nodes)
	return romstream.Case{ID: f.ID(row), Field: field}, f.ReadRange(row, 0, field)
}

// ReadRange fills dst with a case's values from the given node on.
func (f *File) ReadRange(row, from int, dst []float64) error {
	return inFile(f.path, f.array.Read(row*f.nodes+from, dst))
}

// ReadNodes fills dst with a case's values at the nodes, which ascend.
func (f *File) ReadNodes(row int, nodes []int, dst []float64) error {
	return inFile(f.path, f.array.Pick(row*f.nodes, nodes, dst))
}
