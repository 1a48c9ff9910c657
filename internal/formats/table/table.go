// Package table reads text tables of numbers as programs and spreadsheets save them. It finds their encoding,
// separator, decimal mark and header, and refuses what could be read in two ways.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/stamp"
)

// Options settle what a file does not say.
type Options struct {
	// Encoding names the code page of text that is not Unicode.
	Encoding string
	// Decimal is "point", "comma" or empty.
	Decimal string
	// Dates says whether the day or the month comes first.
	Dates stamp.Order
	// Sheet names that of a workbook with several.
	Sheet string
}

// Table holds a file's columns of numbers. Columns of text are left out.
type Table struct {
	Rows    int
	columns []*column
	headed  bool
	// nodeName is the first cell of a column of text that seems to name the nodes, such as N12.
	nodeName string
	// step is the column that may say which field each row belongs to, or nil. keys holds its cells.
	step    *column
	keys    []string
	options Options
}

type column struct {
	heading
	// cell is the column's place in a row.
	cell   int
	values []float64
	// err is the first fault in the column. It matters only if the column is used.
	err   error
	marks []mark
	seen  mark
}

type reader struct {
	layout
	Table
	header   Line
	examples map[mark]Line
}

// Parse reads a table.
func Parse(data []byte, options Options) (*Table, error) {
	text, _, err := Decode(data, options)
	if err != nil {
		return nil, err
	}
	if strings.Contains(text, "\n% Coordinates\n") && strings.Contains(text, "\n% Data") {
		return nil, errors.New("it is in COMSOL's sectionwise format; export it with the data format Spreadsheet, or as .vtu")
	}
	lines := Lines(text)
	if err := dataset.CheckNodes(len(lines)); err != nil {
		return nil, err
	}
	r := &reader{examples: map[mark]Line{}, Table: Table{options: options}}
	if r.layout, err = findLayout(lines); err == nil {
		r.layout, err = settleCommas(r.layout, lines, options.Decimal)
	}
	if err != nil {
		return nil, err
	}
	first := r.firstRow(lines)
	if first < 0 {
		return nil, errors.New("its rows cannot be told from its titles; add a header, and separate cells by semicolons")
	}
	cells := r.separator.Split(nil, lines[first].Text)
	if countsColumns(cells) && first+1 < len(lines) {
		first++
	}
	headings, header, err := r.findHeader(lines[:first], len(cells))
	if err != nil {
		return nil, err
	}
	r.header, r.headed = header, headings != nil
	if err := r.checkHeader(lines[:first]); err != nil {
		return nil, err
	}
	for i, kind := range []byte(r.pattern) {
		c := &column{cell: i, heading: heading{text: fmt.Sprint("column ", i+1), name: fmt.Sprint("column ", i+1)}}
		if r.headed && headings[i].text != "" {
			c.heading = headings[i]
		}
		if cell := cells[i]; kind == 't' && strings.TrimRight(cell, "0123456789") != cell && (!r.headed || nodeNames.MatchString(key(c.name)) || key(c.name) == "name") {
			r.nodeName = cell
		}
		if r.step == nil && r.headed && namesStep(c.heading, headings) {
			r.step = c
		}
		// Temperatures that are no numbers are a fault to report, not a reason to take another column.
		if kind == 'n' || (len(r.columns) > 0 && IsTemperature(c.name)) {
			r.columns = append(r.columns, c)
		}
	}
	if err := r.readRows(lines[first:]); err != nil {
		return nil, err
	}
	r.settleMarks(options.Decimal)
	return &r.Table, nil
}

// checkHeader reports what would otherwise pass unseen: a last column of temperatures that is empty, and damaged first
// values of a single column.
func (r *reader) checkHeader(above []Line) error {
	text, _ := r.header.Comment()
	cells := r.separator.Split(nil, text)
	if r.separator != Spaces && len(cells) > len(r.pattern) {
		for _, cell := range cells[len(r.pattern):] {
			if IsTemperature(parseHeading(cell).name) {
				return fmt.Errorf("its column %q is empty; every node needs a value", cell)
			}
		}
	}
	if r.separator == None && namesTwoColumns(cells[0]) {
		return fmt.Errorf("line %d names two columns, but each row is one cell; remove the quotes around whole rows", r.header.Number)
	}
	for _, line := range above {
		_, isComment := line.Comment()
		if bare := strings.Trim(line.Text, "-=_ \t\""); r.separator == None && !isComment && line.Number > r.header.Number && bare != "" && unitOf(bare) == "" {
			return fmt.Errorf("line %d has %.40q, which is not a number", line.Number, line.Text)
		}
	}
	return nil
}

// countsColumns recognises the header 0,1,2,… that pandas gives a matrix, and 1,2,3,….
func countsColumns(cells []string) bool {
	for i, cell := range cells {
		if cell != fmt.Sprint(i+strings.Count(cells[0], "1")) {
			return false
		}
	}
	return len(cells) > 5
}

// readRows allows text after the last row, and between rows if the header then comes again, as on a new page.
func (r *reader) readRows(lines []Line) error {
	var cells []string
	var stray *Line
	for i, line := range lines {
		if _, isComment := line.Comment(); isComment {
			continue
		}
		if cells = r.separator.Split(cells[:0], line.Text); !r.isRow(cells) && !IsMissing(cells[0]) {
			switch {
			case r.headed && slices.Equal(strings.Fields(line.Text), strings.Fields(r.header.Text)):
				stray = nil
			case stray == nil && strings.Trim(line.Text, "-=_+| \t") != "" && !strings.Contains(line.Text, "@Loc"):
				stray = &lines[i]
			}
			continue
		}
		if stray != nil {
			return fmt.Errorf("line %d: %.60q stands among the rows, and has no number for %s; mend or remove it, and keep one table in each file",
				stray.Number, stray.Text, r.columns[0].name)
		}
		width := len(r.pattern)
		if len(cells) < width || (len(cells) > width && strings.Contains(patternOf(cells[width:]), "n")) {
			return fmt.Errorf("line %d: %.60q has %d cells, but the other rows have %d; is the file cut short, or a value missing?", line.Number, line.Text, len(cells), width)
		}
		for _, c := range r.columns {
			r.readCell(c, cells[c.cell], line.Number)
		}
		if r.step != nil {
			r.keys = append(r.keys, cells[r.step.cell])
		}
		r.Rows++
	}
	return nil
}

func (r *reader) readCell(c *column, cell string, line int) {
	value, m, ok := parseNumber(cell)
	switch {
	case c.err != nil:
	case cell == "":
		c.err = fmt.Errorf("line %d has no value for %s; every node needs one", line, c.name)
	case !ok:
		c.err = fmt.Errorf("line %d has %.40q for %s, which is not a number", line, cell, c.name)
	default:
		if c.seen&m == 0 && r.examples[m].Number == 0 {
			r.examples[m] = Line{line, cell}
		}
		c.values, c.marks, c.seen = append(c.values, value), append(c.marks, m), c.seen|m
	}
}
