package table

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/stamp"
)

const (
	// headerLines is how many lines may be a sheet's header. A logger lists each channel's settings above it.
	headerLines = 500
	// mostAnnotations is how many rows, such as units, may stand between the header and the data.
	mostAnnotations = 5
)

// sheetHeader is a line that may be one.
type sheetHeader struct {
	separator Separator
	cells     []string
	// line and firstRow index the lines.
	line, firstRow int
	// known counts the cells that have one of the expected names.
	known int
}

var timeOfDay = regexp.MustCompile(`(?i)^\d{1,4}:\d\d(?::\d\d)?(?:[.,:]\d+)?\s*(?:[ap]m|z)?$`)

// isDatum reports whether a cell is a number or a time.
func isDatum(cell string) bool {
	_, _, isNumber := parseNumber(cell)
	return isNumber || timeOfDay.MatchString(cell) || stamp.IsDate(cell)
}

func holdsData(cells []string) bool { return slices.ContainsFunc(cells, isDatum) }

func isRule(text string) bool { return strings.Trim(text, "-=_+:|,; \t") == "" }

// isAnnotation reports whether a row has words, such as units, where the data have numbers.
func isAnnotation(cells []string) bool {
	return !holdsData(cells) && slices.ContainsFunc(cells[min(1, len(cells)-1):], func(cell string) bool { return cell != "" && !IsMissing(cell) })
}

// headerCells leaves out the empty ones at the end.
func (s Separator) headerCells(text string) []string {
	cells := s.Split(nil, text)
	if s == Spaces {
		cells = glue(cells, Spaces)
	}
	for len(cells) > 1 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// split returns a row's cells, and whether there is one for each column.
func (h sheetHeader) split(text string) (cells []string, fits bool) {
	cells = h.separator.Split(nil, text)
	width := len(h.cells)
	for i := 1; i < len(cells) && len(cells) > width && h.separator == Spaces; i++ { // a time stamp has spaces of its own
		if joined := cells[i-1] + " " + cells[i]; timeOfDay.MatchString(cells[i]) && stamp.IsDate(joined) {
			cells = slices.Replace(cells, i-1, i+1, joined)
		}
	}
	if len(cells) == width-1 && key(h.cells[width-1]) == "comment" { // LabVIEW writes that column only where it has one
		cells = append(cells, "")
	}
	if len(cells) < width || strings.Join(cells[width:], "") != "" {
		return cells, false
	}
	return cells[:width], true
}

// findRows sets firstRow, and reports whether rows of the header's width follow it.
func (h *sheetHeader) findRows(lines []Line) bool {
	annotations := 0
	for h.firstRow = h.line + 1; h.firstRow < len(lines) && annotations <= mostAnnotations; h.firstRow++ {
		line := lines[h.firstRow]
		cells, fits := h.split(line.Text)
		_, isComment := line.Comment()
		switch {
		case fits && holdsData(cells) && !strings.HasPrefix(line.Text, "# "):
			return true
		case !isComment && !isRule(line.Text) && !isAnnotation(cells):
			return fits || h.known > 1 // the rows' fault is then worth reporting
		}
		annotations++
	}
	return false
}

// isUnitRow reports whether all of a row's words are units, or say how a logger has averaged.
func isUnitRow(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool {
		return cell != "" && unitOf(cell) == "" && !slices.Contains([]string{"-", "ts", "rn", "avg", "smp", "min", "max", "tot", "unit", "units"}, strings.ToLower(cell))
	})
}

// findSheetHeader takes the line and the separator that give the most expected names, and then the most cells. Of equal
// ones it takes the first, since rows of units follow it.
func findSheetHeader(lines []Line, names []string) (best sheetHeader, found bool) {
	expected := map[string]bool{}
	for _, name := range names {
		expected[fold(name)] = true
	}
	for i, line := range lines[:min(len(lines), headerLines)] {
		text, _ := line.Comment()
		for _, separator := range []Separator{'\t', ';', ',', '|', Spaces, None} {
			h := sheetHeader{separator: separator, cells: separator.headerCells(text), line: i}
			if !h.countNames(expected) || !h.findRows(lines) {
				continue
			}
			if !found || cmp.Or(h.known-best.known, h.rank()-best.rank()) > 0 {
				best, found = h, true
			}
		}
	}
	return best, found
}

// countNames sets known, and reports whether the cells can be names.
func (h *sheetHeader) countNames(expected map[string]bool) bool {
	if len(h.cells) == 0 || (len(h.cells) == 1) != (h.separator == None) {
		return false
	}
	data := 0
	for _, cell := range h.cells {
		if isDatum(cell) && !expected[fold(cell)] {
			data++
		} else if slices.ContainsFunc(parseHeading(unguard(cell)).spellings(), func(name string) bool { return expected[name] }) {
			h.known++
		}
	}
	return h.known > data || (data == 0 && !isUnitRow(h.cells))
}

// rank counts the named columns. Spaces count least, since they also stand within names and titles.
func (h sheetHeader) rank() int {
	if h.separator == Spaces {
		return 2
	}
	named := 0
	for _, cell := range h.cells {
		named += min(1, len(cell))
	}
	return 2*named - 1
}
