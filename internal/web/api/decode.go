package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/stamp"
	"github.com/romstream/romstream/streams"
)

// number is a float64 that refuses null, which encoding/json would take for 0.
type number float64

// UnmarshalJSON implements json.Unmarshaler.
func (n *number) UnmarshalJSON(text []byte) error {
	value, err := strconv.ParseFloat(string(text), 64)
	*n = number(value)
	if err != nil {
		return errors.New(string(text[:min(len(text), 40)]) + " is not a finite number")
	}
	return nil
}

func plain(numbers []number) []float64 {
	values := make([]float64, len(numbers))
	for i, n := range numbers {
		values[i] = float64(n)
	}
	return values
}

// decodeJSON refuses keys that it does not know, since a misspelt one would otherwise do nothing.
func decodeJSON[T any](body []byte, form string) (value T, err error) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&value)
	if err == nil && decoder.More() {
		err = errors.New("more follows the first value")
	}
	if err != nil {
		return value, unreadable(err, form)
	}
	return value, nil
}

// isJSON goes by the content, since curl and urllib call every body a form.
func isJSON(r *http.Request, body []byte) bool {
	text := bytes.TrimSpace(body)
	isBinary := func(r rune) bool { return r > '~' || (r < ' ' && r != '\n' && r != '\r' && r != '\t') }
	return r.Header.Get("Content-Type") != "application/octet-stream" && bytes.IndexAny(text, "[{") == 0 && !bytes.ContainsFunc(text, isBinary) && !npy.Is(body)
}

// readField returns the body's field, which suits the mesh, and the release that says so. The caller calls done when
// it has let go of the field.
func (a *api) readField(w http.ResponseWriter, r *http.Request) (field romstream.Field, current release, done func(), err error) {
	current, err = a.release(r.Context())
	if err != nil {
		return nil, current, nil, err
	}
	body, done, err := a.readBody(w, r, current.fieldBody())
	if err != nil {
		return nil, current, nil, err
	}
	field, err = decodeField(r, body, current.nodes)
	if err != nil {
		done()
		return nil, current, nil, err
	}
	return field, current, done, nil
}

func decodeField(r *http.Request, body []byte, nodes int) (field romstream.Field, err error) {
	if isJSON(r, body) {
		reader := newNumberReader(bytes.NewBuffer(body))
		var count int
		field, count, err = reader.field(nodes)
		if err == nil {
			err = reader.end()
		}
		if err != nil {
			return nil, unreadable(err, "a JSON array of numbers, a .npy file, or bare little-endian floats")
		}
		if count > nodes {
			err = tooManyValues(count, nodes)
		}
	} else {
		field, err = streams.DecodeField(body, nodes)
	}
	if err == nil {
		err = field.Check(nodes)
	}
	if err != nil {
		return nil, &romstream.Refusal{Reason: err.Error()}
	}
	return field, nil
}

func caseID(r *http.Request) (string, error) {
	id := r.PathValue("id")
	if err := romstream.CheckName(id); err != nil {
		return "", badRequest("the id is unusable: %v", err)
	}
	return id, nil
}

// caseTime reads the parameter time, which may be absent.
func caseTime(r *http.Request) (time.Time, error) {
	at, err := stamp.Parse(r.URL.Query().Get("time"))
	if err != nil {
		return at, badRequest("the parameter time: %v", err)
	}
	return at, nil
}

// flag reads a parameter that is true or false.
func flag(r *http.Request, name string, otherwise bool) (bool, error) {
	if !r.URL.Query().Has(name) {
		return otherwise, nil
	}
	value, err := strconv.ParseBool(r.URL.Query().Get(name))
	if err != nil {
		return false, badRequest("%s must be true or false", name)
	}
	return value, nil
}
