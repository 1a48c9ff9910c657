package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// sampleLines is how many lines, from all over the file, decide its layout.
const sampleLines = 100

// linesSearched is how many lines may be the header.
const linesSearched = 50

// layout is what a row of data looks like.
type layout struct {
	separator Separator
	// pattern has a letter for each cell up to the last that is not empty: n for a number, t for text, - for neither.
	pattern string
	lines   int
}

func (l layout) numbers() int { return strings.Count(l.pattern, "n") }

func patternOf(cells []string) string {
	pattern := make([]byte, len(cells))
	for i, cell := range cells {
		if _, _, isNumber := parseNumber(cell); isNumber {
			pattern[i] = 'n'
		} else if pattern[i] = 't'; cell == "" {
			pattern[i] = '-'
		}
	}
	return strings.TrimRight(string(pattern), "-")
}

// commonest returns the pattern that most lines have under a separator.
func commonest(separator Separator, sample []Line) layout {
	best, counts := layout{separator: separator}, map[string]int{}
	for _, line := range sample {
		cells := separator.Split(nil, line.Text)
		pattern := patternOf(cells)
		prose := separator == Spaces && strings.HasPrefix(pattern, "t") && strings.Count(pattern, "n") < 2
		commaAndSpace := separator == Spaces && len(cells) > 1 && strings.HasSuffix(cells[0], ",")
		if prose || commaAndSpace || !strings.Contains(pattern, "n") || (len(cells) < 2 && separator != None) {
			continue
		}
		if counts[pattern]++; counts[pattern] >= best.lines { // in a tie, titles come before data
			best.pattern, best.lines = pattern, counts[pattern]
		}
	}
	return best
}

// findLayout takes, of the separators that explain nearly the most lines, the first that leaves only numbers, or else
// the one that leaves the most. A comma comes late, since it may be a decimal mark.
func findLayout(lines []Line) (layout, error) {
	rows := slices.DeleteFunc(slices.Clone(lines), func(l Line) bool { _, isComment := l.Comment(); return isComment })
	var sample []Line
	for i := 0; i < len(rows); i += 1 + len(rows)/sampleLines {
		sample = append(sample, rows[i])
	}
	var layouts []layout
	most := 0
	for _, separator := range []Separator{'\t', ';', '|', Spaces, ',', None} {
		// 1,300.5 is one number too, but not under a header of two columns.
		if separator == None && most > 0 && slices.ContainsFunc(lines[:min(len(lines), linesSearched)], func(l Line) bool { return namesTwoColumns(l.Text) }) {
			break
		}
		layouts = append(layouts, commonest(separator, sample))
		most = max(most, layouts[len(layouts)-1].lines)
	}
	if most == 0 {
		return layout{}, errors.New("it has no rows of numbers; a table needs a row for each node")
	}
	layouts = slices.DeleteFunc(layouts, func(l layout) bool { return 5*l.lines < 4*most })
	i := slices.IndexFunc(layouts, func(l layout) bool { return !strings.Contains(l.pattern, "t") })
	if i >= 0 {
		return layouts[i], nil
	}
	return slices.MaxFunc(layouts, func(a, b layout) int {
		if a.numbers() == b.numbers() && (a.separator == Spaces) != (b.separator == Spaces) {
			return map[bool]int{true: -1, false: 1}[a.separator == Spaces]
		}
		return a.numbers() - b.numbers()
	}), nil
}

// namesTwoColumns tells a header such as "node,T" from "Temperature, K".
func namesTwoColumns(text string) bool {
	cells := Separator(',').Split(nil, text)
	return len(cells) == 2 && cells[1] != "" && unitOf(cells[1]) == "" && (cells[0] == "" || recognised(cells))
}

// isRow reports whether cells are data, if perhaps damaged: there is a number where the first one belongs.
func (l layout) isRow(cells []string) bool {
	first := strings.IndexByte(l.pattern, 'n')
	if first >= len(cells) {
		return false
	}
	_, _, isNumber := parseNumber(cells[first])
	return isNumber
}

// firstRow returns the index of the first row of data. A title may start with a number, but has not the row's width.
func (l layout) firstRow(lines []Line) int {
	return slices.IndexFunc(lines, func(line Line) bool {
		cells := l.separator.Split(nil, line.Text)
		_, isComment := line.Comment()
		return !isComment && l.isRow(cells) && len(cells) >= len(l.pattern) && 2*strings.Count(patternOf(cells), "n") >= l.numbers()
	})
}

// settleCommas decides whether lines such as 300,25 are two columns or one number with a decimal comma.
func settleCommas(l layout, lines []Line, told string) (layout, error) {
	if l.separator != ',' || l.pattern != "nn" {
		return l, nil
	}
	single, first := layout{separator: None, pattern: "n"}, l.firstRow(lines)
	var wholes []float64
	fractions := false
	for _, line := range lines[first:] {
		whole, fraction, _ := strings.Cut(strings.TrimSpace(line.Text), ",")
		value, _, isNumber := parseNumber(whole)
		if !isNumber {
			continue
		}
		if _, _, ok := parseNumber(strings.TrimSpace(line.Text)); !ok {
			return l, nil
		}
		wholes = append(wholes, value)
		fractions = fractions || (len(fraction) > 1 && fraction[0] == '0')
	}
	if first > 0 {
		text, _ := lines[first-1].Comment()
		if namesTwoColumns(text) {
			return l, nil
		}
		if IsTemperature(parseHeading(text).name) && !isNumbering(wholes) {
			return single, nil
		}
	}
	switch {
	case isNumbering(wholes) && !fractions && told != "comma":
		return l, nil
	case told == "comma", fractions, !areIDs(wholes):
		return single, nil
	case told == "point":
		return l, nil
	}
	return l, fmt.Errorf("line %d: %q may be two columns or one number with a decimal comma; add a header, or say which with --decimal point or --decimal comma",
		lines[first].Number, lines[first].Text)
}
