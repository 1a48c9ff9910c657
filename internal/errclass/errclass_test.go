package errclass

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/romstream/romstream"
)

func TestAClassSurvivesWrapping(t *testing.T) {
	damaged := Corrupt.Wrap(io.ErrUnexpectedEOF)
	for _, test := range []struct {
		err  error
		want Class
	}{
		{nil, Transient},
		{io.EOF, Transient},
		{fmt.Errorf("reading: %w", damaged), Corrupt},
		{errors.Join(io.EOF, damaged), Corrupt},
		{Transient.Errorf("for now: %w", damaged), Transient},
		{fmt.Errorf("sending: %w", &romstream.Refusal{}), BadInput},
		{&romstream.Refusal{Conflict: true}, Conflict},
	} {
		if got := Of(test.err); got != test.want || Parse(string(got)) != test.want {
			t.Errorf("%v is %s, want %s", test.err, got, test.want)
		}
	}
	if !errors.Is(damaged, io.ErrUnexpectedEOF) || damaged.Error() != io.ErrUnexpectedEOF.Error() {
		t.Errorf("the class changed the error to %v", damaged)
	}
	if Parse("true") != Transient || Corrupt.Wrap(nil) != nil {
		t.Error("an unknown word or nil got a permanent class")
	}
}
