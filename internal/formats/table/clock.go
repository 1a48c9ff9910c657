package table

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/romstream/romstream/internal/stamp"
)

// TimeNames are those of a column of times, the surest first.
var TimeNames = []string{"timestamp", "datetime", "date/time", "date time", "time stamp", "date", "datum", "time", "zeit", "zeitstempel", "uhrzeit", "x_value"}

// timeColumn goes by the name, or else takes a first column of dates. It is -1 for none.
func (s *Sheet) timeColumn() int {
	for _, name := range TimeNames {
		if column := s.Known(key(name)); column >= 0 {
			return column
		}
	}
	if len(s.Rows) > 0 && s.Known("case") != 0 && stamp.IsDate(s.Rows[0][0]) {
		return 0
	}
	return -1
}

// Clock is what a sheet says of its rows' times.
type Clock struct {
	// Columns holds that of the times, and that of the time of day if it stands apart. It is empty if there is none.
	Columns []int
	// Texts holds each row's time as it is written.
	Texts []string
}

// Clock finds the rows' times.
func (s *Sheet) Clock() Clock {
	column := s.timeColumn()
	if column < 0 {
		return Clock{}
	}
	c := Clock{Columns: []int{column}, Texts: s.Cells(column)}
	if hours := s.Known("time", "zeit", "uhrzeit"); hours >= 0 && hours != column && timeOfDay.MatchString(s.Rows[0][hours]) {
		c.Columns = append(c.Columns, hours)
		for row, cells := range s.Rows {
			c.Texts[row] = strings.TrimSpace(strings.TrimSuffix(c.Texts[row], " 00:00:00") + " " + cells[hours])
		}
	}
	return c
}

// Times returns the rows' times. Bare numbers are a spreadsheet's days or the seconds since 1970 if they are of this era.
// Else they may count from any start, and it returns nil, as it does for a sheet with no times.
func (s *Sheet) Times() ([]time.Time, error) {
	clock := s.Clock()
	if slices.ContainsFunc(clock.Texts[:min(len(clock.Texts), linesSearched)], stamp.IsDate) {
		times, err := stamp.ParseColumn(clock.Texts, s.options.Dates)
		if err != nil {
			return nil, fmt.Errorf("its column %q: %w", s.headings[clock.Columns[0]].text, err)
		}
		return times, nil
	}
	if len(clock.Columns) != 1 {
		return nil, nil
	}
	numbers, err := s.Numbers(clock.Columns[0])
	if err != nil {
		return nil, nil // such times are not used
	}
	countsDays := s.countsDays(clock.Columns[0])
	var times []time.Time
	for _, number := range numbers[0] {
		// The years 1990 to 2090.
		switch {
		case countsDays && isSerial(number):
			at, _ := SerialTime(number, false)
			times = append(times, at)
		case number > 6.3e8 && number < 3.8e9:
			times = append(times, time.UnixMicro(int64(math.Round(1e6*number))).UTC())
		case number > 6.3e11 && number < 3.8e12:
			times = append(times, time.UnixMilli(int64(number)).UTC())
		default:
			return nil, nil
		}
	}
	return times, nil
}

// isSerial reports whether a number is a spreadsheet's day of the years 1990 to 2090.
func isSerial(number float64) bool { return number > 32_874 && number < 69_399 }

// MayCountDays reports whether a column of times holds a spreadsheet's days, or else the seconds since midnight. Times then
// gives none.
func (s *Sheet) MayCountDays() bool {
	column := s.timeColumn()
	if column < 0 || s.headings[column].unit != "" || s.countsDays(column) {
		return false
	}
	return !slices.ContainsFunc(s.Rows, func(cells []string) bool {
		number, _, _ := parseNumber(cells[column])
		return !isSerial(number)
	})
}

func (s *Sheet) countsDays(column int) bool {
	h := s.headings[column]
	return h.unit == "" && (strings.Contains(key(h.name), "dat") || strings.Contains(key(h.name), "stamp"))
}
