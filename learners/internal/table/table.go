// Package table holds the numeric tables that models are made of, in a form that JSON keeps exactly and compactly.
package table

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"

	"github.com/romstream/romstream/internal/kernel"
)

// Table is a row-major matrix. In JSON its values are little-endian bytes in base64.
type Table[T kernel.Float] struct{ kernel.Matrix[T] }

// New returns a table of zeros.
func New[T kernel.Float](rows, cols int) Table[T] { return Table[T]{kernel.New[T](rows, cols)} }

// From copies a row-major matrix, in any precision.
func From[T, U kernel.Float](m kernel.Matrix[U]) Table[T] {
	t := New[T](m.Rows, m.Cols)
	for i := range m.Rows {
		kernel.Convert(t.Row(i), m.Row(i))
	}
	return t
}

type stored struct {
	Rows   int    `json:"rows"`
	Cols   int    `json:"cols"`
	Values []byte `json:"values"`
}

// MarshalJSON implements json.Marshaler.
func (t Table[T]) MarshalJSON() ([]byte, error) {
	var values bytes.Buffer
	if err := binary.Write(&values, binary.LittleEndian, t.Data); err != nil {
		return nil, err
	}
	return json.Marshal(stored{t.Rows, t.Cols, values.Bytes()})
}

// UnmarshalJSON implements json.Unmarshaler.
func (t *Table[T]) UnmarshalJSON(data []byte) error {
	var s stored
	if err := json.Unmarshal(data, &s); err != nil {
		return err
	}
	if s.Rows < 0 || s.Cols < 0 || max(s.Rows, s.Cols) > 1<<30 || s.Rows*s.Cols*binary.Size(T(0)) != len(s.Values) {
		return errors.New("a table's values do not match its shape")
	}
	*t = New[T](s.Rows, s.Cols)
	return binary.Read(bytes.NewReader(s.Values), binary.LittleEndian, t.Data)
}
