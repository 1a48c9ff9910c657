package fieldfile

import (
	"fmt"
	"time"

	"github.com/romstream/romstream/internal/formats/table"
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
	sheet, err := readSheet(path, options, append([]string{"case"}, table.TimeNames...)...)
	if err != nil {
		return Times{}, inFile(path, err)
	}
	clock := sheet.Clock()
	if clock.Columns == nil {
		return Times{}, fmt.Errorf("%s has the columns %.20q, but needs a header with time, and perhaps case", path, sheet.Names())
	}
	t := Times{path: path}
	t.times, err = sheet.Times()
	if err == nil && t.times == nil { // numbers then count from 1970
		t.times, err = stamp.ParseColumn(clock.Texts, options.Text.Dates)
	}
	if idColumn := sheet.Known("case"); idColumn >= 0 {
		t.cases = newCaseIndex(sheet.Cells(idColumn))
	}
	return t, inFile(path, err)
}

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
