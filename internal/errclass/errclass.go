// Package errclass sorts errors by what can be done about them. A class survives wrapping, and travels as a word.
package errclass

import (
	"errors"
	"fmt"

	"github.com/romstream/romstream"
)

// Class is a kind of error.
type Class string

// The classes. All but Transient are permanent: the same attempt would fail again.
const (
	// Transient is a passing fault, such as a full disk or a broker that fails over.
	Transient Class = "transient"
	// BadInput means that the message or request itself is wrong.
	BadInput Class = "bad-input"
	// Corrupt means that something that was stored is damaged or gone.
	Corrupt Class = "corrupt"
	// Conflict means that the input contradicts what stands.
	Conflict Class = "conflict"
)

type classified struct {
	class Class
	err   error
}

func (c *classified) Error() string { return c.err.Error() }
func (c *classified) Unwrap() error { return c.err }

// Wrap gives an error this class, in place of any that it has. It keeps the text, and returns nil for nil.
func (c Class) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return &classified{class: c, err: err}
}

// Errorf is fmt.Errorf for an error of this class.
func (c Class) Errorf(format string, values ...any) error {
	return c.Wrap(fmt.Errorf(format, values...))
}

// Of returns an error's outermost class. An error without one counts as Transient, so that nothing is given up
// because of a fault that nobody foresaw.
func Of(err error) Class {
	marked, ok := errors.AsType[*classified](err)
	if ok {
		return marked.class
	}
	refusal, ok := errors.AsType[*romstream.Refusal](err)
	switch {
	case !ok:
		return Transient
	case refusal.Conflict:
		return Conflict
	}
	return BadInput
}

// IsPermanent reports whether trying again cannot help. It is false for nil.
func IsPermanent(err error) bool { return Of(err) != Transient }

// Parse returns the class that a word names. A word from another release counts as Transient.
func Parse(word string) Class {
	class := Class(word)
	if class == BadInput || class == Corrupt || class == Conflict {
		return class
	}
	return Transient
}
