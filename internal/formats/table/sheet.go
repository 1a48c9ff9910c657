package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// Sheet is a table whose columns are known by their names, and whose cells may be text or empty.
type Sheet struct {
	// Rows holds the cells below the header, as many in each row as there are columns.
	Rows [][]string
	// Skipped holds the first cell of each row that sums up others or follows them, and is left out.
	Skipped   []string
	lines     []int
	headings  []heading
	separator Separator
	options   Options
}

// ParseSheet reads a table with titles, a logger's header, rows of units and footers around it. names holds some that its
// header may have, by which that is told from the lines above it.
func ParseSheet(data []byte, options Options, names ...string) (*Sheet, error) {
	text, _, err := Decode(data, options)
	if err != nil {
		return nil, err
	}
	lines := Lines(text)
	header, found := findSheetHeader(lines, names)
	if !found {
		return nil, errors.New("it needs a line of column names, and rows below it with as many cells")
	}
	s := &Sheet{separator: header.separator, options: options}
	for _, cell := range header.cells {
		s.headings = append(s.headings, parseHeading(unguard(cell)))
	}
	for _, line := range lines[header.line+1 : header.firstRow] {
		s.takeUnits(line)
	}
	if err := s.readRows(header, lines[header.firstRow:]); err != nil {
		return nil, err
	}
	s.dropSummaries()
	if len(s.Rows) == 0 {
		return nil, errors.New("it has no rows below its column names")
	}
	return s, nil
}

func (s *Sheet) takeUnits(line Line) {
	text, _ := line.Comment()
	cells := s.separator.Split(nil, text)
	first := 0
	if s.separator == Spaces { // the first columns' empty units leave no trace
		first = max(0, len(s.headings)-len(cells))
	}
	for i, cell := range cells[:min(len(cells), len(s.headings))] {
		s.headings[first+i].unit = cmp.Or(s.headings[first+i].unit, unitOf(cell))
	}
}

// readRows allows other text after the last row, and between rows if the header then comes again, as on a new page.
func (s *Sheet) readRows(header sheetHeader, lines []Line) error {
	var stray error
	annotating := false
	for _, line := range lines {
		cells, fits := header.split(line.Text)
		text, isComment := line.Comment()
		switch {
		case slices.Equal(header.separator.headerCells(text), header.cells):
			stray, annotating = nil, true
		case isRule(line.Text), isComment && (!fits || !holdsData(cells) || strings.HasPrefix(line.Text, "# ")), annotating && isAnnotation(cells):
		case fits && stray != nil:
			return stray
		case fits:
			for i, cell := range cells {
				cells[i] = unguard(cell)
			}
			s.Rows, s.lines, annotating = append(s.Rows, cells), append(s.lines, line.Number), false
		default:
			misfit := fmt.Errorf("line %d has %d cells and the header %d; leave a cell empty for a missing value, and separate cells by semicolons if the decimal mark is a comma",
				line.Number, len(cells), len(header.cells))
			if s.isCutShort(cells) {
				return misfit
			}
			stray = cmp.Or(stray, misfit)
		}
	}
	if len(s.Rows) == 0 {
		return stray
	}
	return nil
}

// isCutShort reports whether cells of the wrong number start like the rows before them.
func (s *Sheet) isCutShort(cells []string) bool {
	if len(cells) == 0 || len(s.Rows) == 0 {
		return false
	}
	shape := func(cell string) string { return strings.Trim(cell, "0123456789") }
	return isDatum(cells[0]) || shape(cells[0]) == shape(s.Rows[len(s.Rows)-1][0])
}

var summaryWord = regexp.MustCompile(`(?i)^(?:(?:grand |column |arith\pL*\.? )?(?:mean|average|avg|ave|median|min|minimum|max|maximum|sum|total|totals|count|range|rms|` +
	`std|stdev|stddev|sd|variance|summary|statistics|mittel|mittelwert|durchschnitt|summe|gesamt|standardabweichung|moyenne|somme|media|promedio)|` +
	`(?:std|standard)\.? ?dev\pL*)(?: values?)?[.:]?$`)

// dropSummaries leaves out the last rows if they are headed by such as "Mean", or lack the time that all others have,
// and any other row that has such a word in place of its time.
func (s *Sheet) dropSummaries() {
	clock := s.timeColumn()
	timed := clock >= 0 && slices.ContainsFunc(s.Rows, func(cells []string) bool { return isDatum(cells[clock]) })
	for row, atEnd := len(s.Rows)-1, true; row >= 0; row-- {
		cells := s.Rows[row]
		untimed := timed && !isDatum(cells[clock])
		if !atEnd && !untimed {
			continue
		}
		label := cmp.Or(cells...)
		isSummary := summaryWord.MatchString(label)
		isNote := !holdsData(cells) && strings.Join(cells[1:], "") == "" && strings.Contains(label, " ")
		atEnd = atEnd && (isSummary || isNote || (untimed && (clock == 0 || cells[0] == "")))
		if atEnd || (isSummary && untimed) {
			s.Skipped = slices.Insert(s.Skipped, 0, label)
			s.Rows, s.lines = slices.Delete(s.Rows, row, row+1), slices.Delete(s.lines, row, row+1)
		}
	}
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

// BareNames returns the names without their units, but for nameless columns and the others that are given. Columns that
// would then share a name keep their whole one.
func (s *Sheet) BareNames(others ...int) (names []string) {
	for column, h := range s.headings {
		if h.text == "" || slices.Contains(others, column) {
			continue
		}
		if h.step != "" || slices.ContainsFunc(s.headings, func(other heading) bool { return other.name == h.name && other.text != h.text }) {
			h.name = h.text
		}
		names = append(names, h.name)
	}
	return names
}

// Column returns the column with this name, which a unit may follow, or -1. The exact name counts before one in another
// letter case or with other spaces.
func (s *Sheet) Column(name string) int {
	for _, fits := range []func(h heading) bool{
		func(h heading) bool { return h.text == name },
		func(h heading) bool { return h.name == name && h.step == "" },
		func(h heading) bool { return h.answersTo(fold(name)) },
	} {
		if column := slices.IndexFunc(s.headings, fits); column >= 0 {
			return column
		}
	}
	return -1
}

func fold(name string) string { return strings.ToLower(strings.Join(strings.Fields(name), " ")) }

// spellings are the folded names that a heading answers to: also without its unit, and without a logger's _Avg.
func (h heading) spellings() []string {
	names := []string{fold(h.text)}
	if h.step == "" {
		names = append(names, fold(h.name), strings.TrimSuffix(fold(h.name), "_avg"))
	}
	return names
}

func (h heading) answersTo(folded string) bool { return slices.Contains(h.spellings(), folded) }

// Cells returns a column's.
func (s *Sheet) Cells(column int) []string {
	cells := make([]string, len(s.Rows))
	for row := range cells {
		cells[row] = s.Rows[row][column]
	}
	return cells
}

// Line is the number of a row's line in the file.
func (s *Sheet) Line(row int) int { return s.lines[row] }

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
