package fieldfile

import (
	"fmt"
	"time"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/stamp"
)

// Times holds the times of some cases. The zero value has none.
type Times struct {
	path  string
	times []time.Time
	// cases is empty if the times go with the rows of the fields.
	cases caseIndex
}

// ReadTimes reads a table with the column time. A column case says whose each is; without it there is one for each field.
func ReadTimes(path string, options Options) (Times, error) {
	sheet, err := readSheet(path, options)
	if err != nil {
		return Times{}, inFile(path, err)
	}
	column, idColumn := sheet.Known(timeNames...), sheet.Known("case")
	if column < 0 {
		return Times{}, fmt.Errorf("%s has the columns %.20q, but needs a header with time, and perhaps case", path, sheet.Names())
	}
	t := Times{path: path}
	var ids []string
	for row, cells := range sheet.Rows {
		at, err := stamp.Parse(cells[column])
		if err != nil {
			return Times{}, fmt.Errorf("%s, row %d: %w", path, row+1, err)
		}
		t.times = append(t.times, at)
		if idColumn >= 0 {
			ids = append(ids, cells[idColumn])
		}
	}
	t.cases = newCaseIndex(ids)
	return t, nil
}

var timeNames = []string{"time", "timestamp", "datetime", "date"}

// assignTimes gives each member its time, if the options have any.
func (s *Set) assignTimes() error {
	t := s.options.Times
	if t.path == "" || len(s.members) == 0 {
		return nil
	}
	if len(t.cases.ids) == 0 && len(t.times) != s.total {
		return fmt.Errorf("%s holds %d times but there are %d fields; give one for each, or add a column case", t.path, len(t.times), s.total)
	}
	var missing []string
	for i, m := range s.members {
		row := m.position
		if len(t.cases.ids) > 0 {
			row = t.cases.find(m.file.ID(m.row))
		}
		if row < 0 {
			missing = append(missing, m.file.ID(m.row))
		} else {
			s.members[i].time = t.times[row]
		}
	}
	if missing != nil {
		s.options.note("%s has no time for %d of the cases, such as %q", t.path, len(missing), missing[0])
	}
	return nil
}

// Seconds returns each case's time as a number, or nil unless all have one.
func (s *Set) Seconds() (seconds []float64) {
	for _, m := range s.members {
		if m.time.IsZero() {
			return nil
		}
		seconds = append(seconds, float64(m.time.UnixMicro())/1e6)
	}
	return seconds
}

// datesIn returns a column's times, or nil unless all its cells are dates. A bare number may count from any start.
func datesIn(rows [][]string, column int) (times []time.Time) {
	for i := 0; i < len(rows) && column >= 0; i++ {
		at, err := stamp.Parse(rows[i][column])
		_, isNumber := dataset.Number(rows[i][column])
		if err != nil || isNumber {
			return nil
		}
		times = append(times, at)
	}
	return times
}
