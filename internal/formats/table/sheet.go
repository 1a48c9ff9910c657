package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Sheet is a table whose columns are known by their names, and whose cells may be text or empty.
type Sheet struct {
	// Rows holds the cells below the header, as many in each row as there are columns.
	Rows      [][]string
	lines     []int
	headings  []heading
	separator Separator
	options   Options
}

// ParseSheet takes for the header the first line that is no comment, and for the separator the one that cuts it into
// the most cells.
func ParseSheet(data []byte, options Options) (*Sheet, error) {
	text, _, err := Decode(data, options.Encoding)
	if err != nil {
		return nil, err
	}
	lines := Lines(text)
	for len(lines) > 0 && strings.ContainsAny(lines[0].Text[:1], "#%!") {
		lines = lines[1:]
	}
	if len(lines) < 2 {
		return nil, errors.New("it needs a line of column names, and rows below it")
	}
	s, header := &Sheet{separator: Spaces, options: options}, Spaces.Split(nil, lines[0].Text)
	most := 1
	for _, separator := range []Separator{'\t', ';', ',', '|'} {
		if cells := separator.Split(nil, lines[0].Text); len(cells) > most {
			s.separator, header, most = separator, cells, len(cells)
		}
	}
	if len(header) == 1 {
		s.separator = None
	}
	for _, cell := range header {
		s.headings = append(s.headings, parseHeading(unguard(cell)))
	}
	for _, line := range lines[1:] {
		cells := s.separator.Split(nil, line.Text)
		if len(cells) < len(header) && strings.HasPrefix(line.Text, "#") {
			continue
		}
		if len(cells) < len(header) || strings.Join(cells[len(header):], "") != "" {
			return nil, fmt.Errorf("line %d has %d cells and the header %d; leave a cell empty for a missing value, and separate cells by semicolons if the decimal mark is a comma",
				line.Number, len(cells), len(header))
		}
		for i, cell := range cells {
			cells[i] = unguard(cell)
		}
		s.Rows, s.lines = append(s.Rows, cells[:len(header)]), append(s.lines, line.Number)
	}
	return s, nil
}

// unguard removes the apostrophe that keeps a spreadsheet from reading a text as a formula.
func unguard(cell string) string {
	if strings.HasPrefix(cell, "'") && strings.IndexAny(cell, "=+-@") == 1 {
		return cell[1:]
	}
	return cell
}

// Names returns the header's cells.
func (s *Sheet) Names() (names []string) {
	for _, h := range s.headings {
		names = append(names, h.text)
	}
	return names
}

// Column returns the column with exactly this name, which a unit in brackets may follow, or -1.
func (s *Sheet) Column(name string) int {
	if column := slices.IndexFunc(s.headings, func(h heading) bool { return h.text == name }); column >= 0 {
		return column
	}
	return slices.IndexFunc(s.headings, func(h heading) bool { return h.name == name && h.step == "" })
}

// Known returns the first column that has one of the names, in any letter case, or -1.
func (s *Sheet) Known(names ...string) int {
	for _, name := range names {
		if column := slices.IndexFunc(s.headings, func(h heading) bool { return key(h.name) == name }); column >= 0 {
			return column
		}
	}
	return -1
}

// Axis returns the column of a coordinate, or -1.
func (s *Sheet) Axis(axis int) int {
	return slices.IndexFunc(s.headings, func(h heading) bool { return h.axis() == axis })
}

// Unit is the unit that a column's name states.
func (s *Sheet) Unit(column int) string { return s.headings[column].unit }

// Numbers returns the values of each of the columns, with NaN for a cell that is no number. Column -1 gives nil.
func (s *Sheet) Numbers(columns ...int) ([][]float64, error) {
	r := &reader{examples: map[mark]Line{}}
	r.separator = s.separator
	for _, index := range columns {
		c := &column{}
		for row := 0; row < len(s.Rows) && index >= 0; row++ {
			if _, _, ok := parseNumber(s.Rows[row][index]); ok {
				r.readCell(c, s.Rows[row][index], s.lines[row])
			} else {
				c.values, c.marks = append(c.values, math.NaN()), append(c.marks, unmarked)
			}
		}
		r.columns = append(r.columns, c)
	}
	r.settleMarks(s.options.Decimal)
	values := make([][]float64, len(columns))
	for i, c := range r.columns {
		if values[i] = c.values; c.err != nil {
			return nil, c.err
		}
	}
	return values, nil
}
