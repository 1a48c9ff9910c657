package state

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
)

// Fields are .npy files, not Badger values: training reads them in blocks of nodes, and the space of a candidate
// that is dropped must come back at once.

func (s *Store) fieldDir() string { return filepath.Join(s.dir, "fields") }

func fieldName(id string) string { return durable.Name(id) + ".npy" }

// writeFields needs room for the files, and for as many bytes besides.
func (s *Store) writeFields(fields map[string]romstream.Field, bytes int) error {
	if len(fields) == 0 {
		return nil
	}
	for _, field := range fields {
		bytes += 8 * len(field)
	}
	err := disk.CheckRoom(s.dir, bytes)
	if err != nil {
		return err
	}
	return durable.WriteFiles(s.fieldDir(), func(yield func(string, []byte) bool) {
		for id, field := range fields {
			if !yield(fieldName(id), npy.Encode(field)) {
				return
			}
		}
	})
}

func (s *Store) dropField(id string) {
	if s.backups == 0 {
		_ = os.Remove(filepath.Join(s.fieldDir(), fieldName(id))) // else the next start sweeps it
	}
}

// heldNames lists the files that the records need. The caller keeps commits out.
func (s *Store) heldNames() map[string]bool {
	names := map[string]bool{}
	for _, cases := range s.live {
		for id := range cases {
			names[fieldName(id)] = true
		}
	}
	for id := range s.reducing {
		names[fieldName(id)] = true
	}
	return names
}

// sweepFields removes the files that a crash has left without a record.
func (s *Store) sweepFields() error {
	if err := durable.MakeDir(s.fieldDir()); err != nil {
		return err
	}
	wanted := s.heldNames()
	entries, err := os.ReadDir(s.fieldDir())
	for _, entry := range entries {
		if !wanted[entry.Name()] {
			_ = os.Remove(filepath.Join(s.fieldDir(), entry.Name()))
		}
	}
	return err
}

// Fields reads the stored fields of some cases, whole or in parts.
type Fields struct{ arrays []*npy.Array }

// Fields opens the fields of the cases, in that order.
func (s *Store) Fields(ids ...string) (Fields, error) {
	arrays := make([]*npy.Array, len(ids))
	for row, id := range ids {
		array, err := npy.OpenFile(filepath.Join(s.fieldDir(), fieldName(id)))
		if err == nil {
			err = array.CheckWhole()
		}
		if err != nil {
			return Fields{}, fmt.Errorf("reading the field of %q: %w", id, durable.ReadError(err))
		}
		arrays[row] = array
	}
	return Fields{arrays}, nil
}

// Field returns one case's whole field.
func (s *Store) Field(id string) (romstream.Field, error) {
	fields, err := s.Fields(id)
	if err != nil {
		return nil, err
	}
	return fields.arrays[0].ReadAll()
}

// Len is the number of cases.
func (f Fields) Len() int { return len(f.arrays) }

// ReadRange fills dst with a case's values from the given node on.
func (f Fields) ReadRange(row, from int, dst []float64) error { return f.arrays[row].Read(from, dst) }

// ReadNodes fills dst with a case's values at the nodes, which ascend.
func (f Fields) ReadNodes(row int, nodes []int, dst []float64) error {
	return f.arrays[row].Pick(0, nodes, dst)
}
