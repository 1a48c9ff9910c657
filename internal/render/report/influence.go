package report

import (
	"cmp"
	"io"
	"slices"
	"strconv"

	"github.com/romstream/romstream/internal/influence"
	"github.com/romstream/romstream/internal/parts"
)

// InfluenceCSV has a row for each part of a case, in their order. A parameter has no time.
func InfluenceCSV(all []influence.Part) []byte {
	rows := [][]string{{"part", "time", "answers_changed", "values_read"}}
	for _, part := range all {
		time := ""
		if part.Time > 0 {
			time = strconv.Itoa(part.Time)
		}
		rows = append(rows, []string{part.Name, time, strconv.FormatFloat(part.Changed, 'f', 3, 64), strconv.Itoa(part.Read)})
	}
	return CSV(rows)
}

// WriteInfluence lists the parts, the most influential first.
func WriteInfluence(w io.Writer, all []influence.Part) error {
	rows := [][]string{{"part", "answers that change if it is another case's"}}
	for _, part := range slices.SortedStableFunc(slices.Values(all), func(a, b influence.Part) int { return cmp.Compare(b.Changed, a.Changed) }) {
		rows = append(rows, []string{parts.Part{Name: part.Name, Time: part.Time}.String(), Percent(part.Changed)})
	}
	return WriteTable(w, rows)
}
