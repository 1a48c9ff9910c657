package fieldfile

import (
	"fmt"
	"strconv"
	"strings"
)

// Rows is a half-open range of each file's rows. The zero value is all rows.
type Rows struct {
	from, to int
	bounded  bool
}

// UnmarshalText reads "A:B", where either end may be left out.
func (r *Rows) UnmarshalText(text []byte) error {
	from, to, found := strings.Cut(string(text), ":")
	bound := func(word string) int {
		value, err := strconv.Atoi(word)
		found = found && (word == "" || (err == nil && value >= 0))
		return value
	}
	*r = Rows{from: bound(from), to: bound(to), bounded: to != ""}
	if !found || (r.bounded && r.to <= r.from) {
		return fmt.Errorf("%q is not a range of rows; write A:B with 0 ≤ A < B, such as 0:600, 600: or :50", text)
	}
	return nil
}

// within clips the range to a file with the given number of rows.
func (r Rows) within(rows int) (from, to int) {
	if r.bounded {
		rows = min(rows, r.to)
	}
	return min(r.from, rows), rows
}
