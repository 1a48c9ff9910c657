package api

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/romstream/romstream"
)

// numberReader reads arrays of numbers from JSON as they come. Package encoding/json would hold the whole text, and
// grow each array by copies.
type numberReader struct{ *jsontext.Decoder }

func newNumberReader(from io.Reader) numberReader {
	return numberReader{jsontext.NewDecoder(from, jsontext.AllowInvalidUTF8(true))}
}

// elements calls read for each element of the array or object that comes next. It takes null for an empty one.
func (r numberReader) elements(opening, closing jsontext.Kind, read func() error) error {
	token, err := r.ReadToken()
	if err != nil || token.Kind() == 'n' {
		return err
	}
	if token.Kind() != opening {
		return fmt.Errorf("%s stands where %s should", clipped(token.String()), opening)
	}
	for r.PeekKind() != closing {
		err = read()
		if err != nil {
			return err
		}
	}
	_, err = r.ReadToken()
	return err
}

// array calls add with each number of the array that comes next.
func (r numberReader) array(add func(float64)) error {
	return r.elements('[', ']', func() error {
		text, err := r.ReadValue()
		if err != nil {
			return err
		}
		value, err := strconv.ParseFloat(string(text), 64)
		if err != nil {
			return fmt.Errorf("%s is not a finite number", clipped(string(text)))
		}
		add(value)
		return nil
	})
}

// field reads an array that should have a value for each node. It keeps no more, and returns how many there were.
func (r numberReader) field(nodes int) (field romstream.Field, count int, err error) {
	field = make(romstream.Field, 0, nodes)
	err = r.array(func(value float64) {
		count++
		if count <= nodes {
			field = append(field, value)
		}
	})
	return field, count, err
}

// end reports anything that follows the first value.
func (r numberReader) end() error {
	_, err := r.ReadToken()
	if errors.Is(err, io.EOF) {
		return nil
	}
	own, ok := errors.AsType[problem](err)
	if ok {
		return own
	}
	return errors.New("more follows the first value")
}

func clipped(text string) string { return text[:min(len(text), 40)] }

// unreadable explains an error of reading a body that should have a certain form.
func unreadable(err error, form string) error {
	own, ok := errors.AsType[problem](err)
	if ok {
		return own
	}
	return badRequest("the body cannot be read (%.200v); send %s", err, form)
}

func tooManyValues(count, nodes int) error {
	return fmt.Errorf("the field has %d values but the mesh has %d nodes; send one value for each node of this campaign's mesh", count, nodes)
}
