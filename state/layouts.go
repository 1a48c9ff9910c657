package state

import (
	"github.com/romstream/romstream"
)

const layoutPrefix = "layout/"

// SetLayout records a layout of sensors, in place of any with its name.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) SetLayout(layout romstream.Layout) error {
	s.committing.Lock()
	defer s.committing.Unlock()
	return s.update(func(txn *writer) error { return set(txn, layoutPrefix+layout.Name, layout) })
}

// Layout returns a layout, or ErrNotFound.
func (s *Store) Layout(name string) (romstream.Layout, error) {
	return read[romstream.Layout](s, layoutPrefix+name)
}

// Layouts returns all layouts, in order of their names.
func (s *Store) Layouts() ([]romstream.Layout, error) {
	return readAll[romstream.Layout](s, layoutPrefix, 0)
}
