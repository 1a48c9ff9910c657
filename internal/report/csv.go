// Package report writes results for people and their spreadsheets.
package report

import (
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/romstream/romstream"
)

var plainNumber = regexp.MustCompile(`^[+-]?[0-9]+(\.[0-9]+)?$`)

// Cell keeps a spreadsheet from reading a text as a formula, by an apostrophe before it. Numbers are left alone.
func Cell(text string) string {
	if strings.IndexAny(text, "=+-@\t\r") == 0 && !plainNumber.MatchString(text) {
		return "'" + text
	}
	return text
}

// WriteCSV writes recommendations under a header.
func WriteCSV(w io.Writer, answers []romstream.Recommendation) error {
	table := csv.NewWriter(w)
	_ = table.Write([]string{"case", "class", "confidence", "source", "model", "dictionary"}) // Error reports any failure
	for _, a := range answers {
		_ = table.Write([]string{
			Cell(a.Case), Cell(a.Class), strconv.FormatFloat(a.Confidence, 'f', 4, 64), string(a.Source), strconv.Itoa(a.Model), strconv.Itoa(a.Dictionary),
		})
	}
	table.Flush()
	return table.Error()
}
