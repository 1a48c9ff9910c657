package table

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"golang.org/x/text/width"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// mark is what a number shows of the table's decimal mark. Marks combine as a set.
type mark uint8

const (
	unmarked mark = 1 << iota
	decimalPoint
	decimalComma
	// A mark in doubt has three digits after it and one to three before, so it may group thousands.
	pointInDoubt
	commaInDoubt
)

var (
	groupedNumber = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}(?:([,. '’\x{a0}\x{202f}\x{2009}])\d{3})+?(?:([.,])\d*)?$`)
	typography    = strings.NewReplacer("−", "-", "–", "-")
)

// parseNumber reads a mark in doubt as a decimal one.
func parseNumber(cell string) (value float64, m mark, ok bool) {
	if strings.ContainsFunc(cell, func(r rune) bool { return r > '~' }) {
		cell = typography.Replace(width.Fold.String(cell))
	}
	at := strings.IndexAny(cell, ".,")
	if at < 0 {
		if value, ok = dataset.Number(cell); ok {
			return value, unmarked, true
		}
		return parseGrouped(cell)
	}
	plain, sure, inDoubt := cell, decimalPoint, pointInDoubt
	if cell[at] == ',' {
		plain, sure, inDoubt = cell[:at]+"."+cell[at+1:], decimalComma, commaInDoubt
	}
	if value, ok = dataset.Number(plain); !ok {
		return parseGrouped(cell)
	}
	whole, fraction := strings.TrimLeft(cell[:at], "+-"), cell[at+1:]
	switch {
	case fraction == "":
		return value, unmarked, true
	case len(fraction) == 3 && strings.Trim(fraction, "0123456789") == "" && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0':
		return value, inDoubt, true
	}
	return value, sure, true
}

// parseGrouped reads numbers such as 1,234.5 and 1 234,5.
func parseGrouped(cell string) (value float64, m mark, ok bool) {
	if len(cell) < 5 || len(cell) > 40 || cell[0] > '9' {
		return 0, 0, false
	}
	match := groupedNumber.FindStringSubmatch(cell)
	if match == nil {
		return 0, 0, false
	}
	group, decimal := match[1], match[2]
	if decimal == group && len(cell)-strings.LastIndex(cell, group) != 4 {
		return 0, 0, false
	}
	switch m = unmarked; {
	case group == ",", decimal == "." && group != ".":
		m = decimalPoint
	case group == ".", decimal == ",":
		m = decimalComma
	}
	value, ok = dataset.Number(strings.Replace(strings.ReplaceAll(cell, group, ""), ",", ".", 1))
	return value, m, ok
}

// settleMarks decides what the marks in doubt are, by the user's word or by the other numbers of the table.
func (r *reader) settleMarks(told string) {
	var all mark
	for _, c := range r.columns {
		all |= c.seen
	}
	decimal := all & (decimalPoint | decimalComma)
	if told != "" {
		decimal |= map[string]mark{"point": decimalPoint, "comma": decimalComma}[told]
	}
	for _, c := range r.columns {
		var grouping mark
		// Grouped whole numbers would mostly stand beside smaller ones with no mark, and decimals would not.
		mixed := c.seen&unmarked != 0
		switch {
		case c.err != nil:
		case decimal == decimalPoint|decimalComma && c.seen != unmarked:
			c.err = fmt.Errorf("the decimal mark is both a point%s and a comma%s; use one throughout", r.example(decimalPoint), r.example(decimalComma))
		case decimal == decimalPoint:
			grouping = commaInDoubt
		case decimal == decimalComma:
			grouping = pointInDoubt
		case c.seen&commaInDoubt != 0 && (r.separator != ';' || mixed || all&pointInDoubt != 0):
			c.err = fmt.Errorf("the comma%s may mark decimals or thousands; say which with --decimal comma or --decimal point", r.example(commaInDoubt))
		case c.seen&pointInDoubt != 0 && r.separator == ';' && mixed:
			c.err = fmt.Errorf("the point%s may mark decimals or thousands; say which with --decimal point or --decimal comma", r.example(pointInDoubt))
		}
		for row, m := range c.marks {
			if m == grouping {
				c.values[row] = math.Round(1000 * c.values[row])
			}
		}
	}
}

func (r *reader) example(m mark) string {
	if line, found := r.examples[m]; found {
		return fmt.Sprintf(" (%q, line %d)", line.Text, line.Number)
	}
	return " (as --decimal says)"
}
