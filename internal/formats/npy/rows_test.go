package npy

import (
	"bytes"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
)

func TestRowsAreWrittenAsTheyAreEncodedAndReadInEitherOrder(t *testing.T) {
	for _, last := range []float64{0.5, 0.1} {
		rows := romstream.Snapshots{make([]float64, 40_000), make([]float64, 40_000)}
		for i := range rows[0] {
			rows[0][i] = float64(i)
		}
		rows[1][39_999] = last
		file, err := NewRowsFile(rows)
		var written bytes.Buffer
		if err != nil || file.Write(&written) != nil || !bytes.Equal(written.Bytes(), EncodeRows(rows)) || file.Size() != int64(written.Len()) {
			t.Fatalf("with %v the file differs: %v", last, err)
		}
		// The same values in Fortran order are the transpose.
		fortran := strings.Replace(written.String(), "False, 'shape': (2, 40000)", "True , 'shape': (40000, 2)", 1)
		columns, err := OpenRows(strings.NewReader(fortran), file.Size())
		if err != nil {
			t.Fatal(err)
		}
		equal, err := snapshot.Equal(snapshot.Transposed(columns), rows)
		if err != nil || !equal {
			t.Errorf("with %v the columns differ: %v", last, err)
		}
	}
}
