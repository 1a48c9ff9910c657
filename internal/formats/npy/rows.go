package npy

import (
	"io"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
)

// Rows sees the array as a solution, which is read where it lies. A vector counts as one row, and axes after the second
// are flattened.
func (a *Array) Rows() romstream.SnapshotReader {
	if len(a.Shape) < 2 {
		return snapshot.New(1, a.Len(), a.Read)
	}
	if a.fortran && len(a.Shape) == 2 && a.Len() > 0 {
		stored := *a
		stored.Shape = []int{a.Shape[1], a.Shape[0]}
		stored.fortran = false
		stored.elements = func() (io.ReaderAt, error) { return a.stored, nil }
		return snapshot.Transposed(stored.Rows())
	}
	return snapshot.New(a.Shape[0], a.Len()/max(1, a.Shape[0]), a.Read)
}

// OpenRows is Rows for a file of the given size, which must be whole.
func OpenRows(source io.ReaderAt, size int64) (romstream.SnapshotReader, error) {
	array, err := Open(source, size)
	if err != nil {
		return nil, err
	}
	return array.Rows(), array.CheckWhole()
}

// OpenFileRows is OpenRows for a path.
func OpenFileRows(path string) (romstream.SnapshotReader, error) {
	source, err := Source(path)
	if err != nil {
		return nil, err
	}
	return OpenRows(source, source.Size())
}

// RowsFile is the file that EncodeRows would make of a solution. It is written block by block.
type RowsFile struct {
	rows   romstream.SnapshotReader
	double bool
}

// NewRowsFile reads the solution as far as is needed to choose its precision.
func NewRowsFile(rows romstream.SnapshotReader) (RowsFile, error) {
	double, err := snapshot.Contains(rows, needDouble)
	return RowsFile{rows: rows, double: double}, err
}

func (f RowsFile) header() []byte {
	return floatHeader(f.double, []int{f.rows.Steps(), f.rows.Width()})
}

// Size is the number of its bytes.
func (f RowsFile) Size() int64 {
	size := int64(4)
	if f.double {
		size = 8
	}
	return int64(len(f.header())) + size*int64(snapshot.Len(f.rows))
}

// Write writes the whole file.
func (f RowsFile) Write(to io.Writer) error {
	data := f.header()
	return snapshot.Each(f.rows, func(_ int, block []float64) error {
		data = appendFloats(data, f.double, block)
		_, err := to.Write(data)
		data = data[:0]
		return err
	})
}

// WriteRows writes the RowsFile of a solution that has values.
func WriteRows(to io.Writer, rows romstream.SnapshotReader) error {
	file, err := NewRowsFile(rows)
	if err != nil {
		return err
	}
	return file.Write(to)
}
