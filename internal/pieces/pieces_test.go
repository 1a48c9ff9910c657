package pieces

import (
	"io"
	"slices"
	"testing"
)

func TestPiecesAreWholeWhateverIsWritten(t *testing.T) {
	var got []string
	w := NewWriter(3, func(piece []byte) error {
		got = append(got, string(piece))
		return nil
	})
	for _, text := range []string{"a", "bcdefgh", "", "i", "j"} {
		_, _ = io.WriteString(w, text)
	}
	_ = w.Flush()
	_ = w.Flush()
	if !slices.Equal(got, []string{"abc", "def", "ghi", "j"}) {
		t.Errorf("got %q", got)
	}
}
