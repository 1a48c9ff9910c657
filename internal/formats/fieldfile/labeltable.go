package fieldfile

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/table"
)

var (
	classHeading = regexp.MustCompile(`(?i)^(?:class|classes|label|labels|cluster|category|target|klasse|classe|clase)(?:[ _-]?(?:name|id))?$`)
	rowHeading   = regexp.MustCompile(`(?i)^(?:|row|index|case|id|no\.?|nr\.?|n|#|sample)$`)
	// keyHeading may stand over what identifies a case.
	keyHeading = regexp.MustCompile(`(?i)^(?:|n|#|no\.?|nr\.?)$|case|field|file|name|row|index|id|sample|run|job|number|fall|cas`)
	unitRow    = regexp.MustCompile(`^(?:-+|\[.*\]|\(.*\))$`)

	labelSeparators = []table.Separator{'\t', ';', ',', '|', table.Spaces}
)

// record is a line's cells, without the empty ones at its end.
type record struct {
	line    int
	cells   []string
	comment bool
}

func (r record) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

func splitRecords(lines []table.Line, separator table.Separator) []record {
	records := make([]record, len(lines))
	for i, line := range lines {
		_, comment := line.Comment()
		cells := separator.Split(nil, line.Text)
		for len(cells) > 1 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		records[i] = record{line.Number, cells, comment}
	}
	return records
}

// heading returns the column that a record names as the classes', or -1.
func (r record) heading() int {
	for column, cell := range r.cells {
		if classHeading.MatchString(strings.TrimLeft(cell, "#% ")) {
			return column
		}
	}
	return -1
}

// textClasses reads a table in which a column names the cases, else one whose header names the classes, else a list.
func (s *Set) textClasses(lines []table.Line) ([]string, error) {
	cases := newCaseIndex(s.IDs())
	var best []record
	idColumn, most := 0, 0
	for _, separator := range labelSeparators {
		records := splitRecords(lines, separator)
		counts := map[int]int{}
		for _, r := range records {
			for column, cell := range r.cells {
				if len(r.cells) > 1 && cases.find(cell) >= 0 {
					counts[column]++
					if counts[column] > most {
						best = records
						idColumn = column
						most = counts[column]
					}
				}
			}
		}
	}
	if best != nil {
		return classesByID(best, idColumn, cases)
	}
	for _, separator := range labelSeparators {
		records := splitRecords(lines, separator)
		wide := slices.DeleteFunc(slices.Clone(records), func(r record) bool { return len(r.cells) < 2 || r.comment })
		header := slices.IndexFunc(wide, func(r record) bool { return r.heading() >= 0 })
		if header >= 0 && separator != table.Spaces && !slices.ContainsFunc(wide[header].cells, keyHeading.MatchString) {
			return s.classesInColumn(records, wide[header])
		}
		headed := header == 0 && rowHeading.MatchString(wide[0].cells[0])
		if 2*len(wide) > len(records) && (headed || (separator != table.Spaces && slices.ContainsFunc(wide, isNoDecimal))) {
			return s.classesByRow(records)
		}
	}
	return s.listedClasses(lines)
}

// classesInColumn reads a list that has other columns beside it.
func (s *Set) classesInColumn(records []record, header record) ([]string, error) {
	var names []string
	for _, r := range records {
		if r.line > header.line && !r.comment {
			names = append(names, r.cell(header.heading()))
		}
	}
	return s.byPosition(names)
}

// isNoDecimal reports whether a record is more than a whole number that was written with a decimal comma.
func isNoDecimal(r record) bool {
	return len(r.cells) != 2 || !spelledNumber.MatchString(r.cells[0]+","+r.cells[1])
}

// caseIndex finds the case that a cell names: by its id, also behind the apostrophe that our own CSV may put there,
// by its file, or in another letter case.
type caseIndex struct {
	ids           []string
	exact, folded map[string]int
}

func newCaseIndex(ids []string) caseIndex {
	index := caseIndex{ids, map[string]int{}, map[string]int{}}
	for i, id := range ids {
		index.exact[id] = i
		if _, taken := index.folded[strings.ToLower(id)]; taken {
			i = -1
		}
		index.folded[strings.ToLower(id)] = i
	}
	return index
}

func (c caseIndex) find(cell string) int {
	names := []string{cell, strings.TrimPrefix(cell, "'")}
	if file := path.Base(strings.ReplaceAll(cell, `\`, "/")); IsDataName(file) {
		names = append(names, stem(file))
	}
	for _, name := range names {
		if i, found := c.exact[name]; found {
			return i
		}
	}
	if i, found := c.folded[strings.ToLower(names[len(names)-1])]; found {
		return i
	}
	return -1
}

func classesByID(records []record, idColumn int, cases caseIndex) ([]string, error) {
	first := slices.IndexFunc(records, func(r record) bool { return cases.find(r.cell(idColumn)) >= 0 })
	classColumn := -1
	for _, r := range records[:first] {
		if column := r.heading(); column >= 0 && column != idColumn && len(r.cells) > idColumn && r.cells[0] != "#" && r.cells[0] != "%" {
			classColumn = column
		}
	}
	headed := classColumn >= 0
	if !headed { // the one other column
		classColumn = slices.IndexFunc(records[first].cells, func(cell string) bool { return cell != "" && cell != records[first].cells[idColumn] })
		if classColumn < 0 {
			classColumn = idColumn + 1
		}
	}
	names := make([]string, len(cases.ids))
	lines := make([]int, len(cases.ids))
	for _, r := range records[first:] {
		i := cases.find(r.cell(idColumn))
		if i < 0 {
			continue
		}
		if !headed && len(r.cells) > max(idColumn, classColumn)+1 {
			return nil, fmt.Errorf("line %d has %d cells, so it is not plain which is the class; add a header that names one column class, and quote names that hold the separator",
				r.line, len(r.cells))
		}
		class := r.cell(classColumn)
		if strings.HasPrefix(class, "'") && strings.IndexAny(class, "=+-@") == 1 {
			class = class[1:]
		}
		if lines[i] > 0 && names[i] != class {
			return nil, fmt.Errorf("case %q has the classes %q and %q, on lines %d and %d; keep one", cases.ids[i], names[i], class, lines[i], r.line)
		}
		names[i], lines[i] = class, r.line
	}
	if i := slices.Index(lines, 0); i >= 0 {
		return nil, noRowFor(cases.ids[i])
	}
	return names, nil
}

func noRowFor(id string) error {
	return fmt.Errorf("no row names case %q; one column holds case ids and another their classes", id)
}

// classesByRow reads a table whose first column numbers the fields' rows from 0 or 1, in any order.
func (s *Set) classesByRow(records []record) ([]string, error) {
	byNumber := map[int]string{}
	column := 1
	lowest := 1
	for _, r := range records {
		number, err := strconv.Atoi(r.cells[0])
		if err != nil {
			if len(byNumber) == 0 && r.heading() > 0 {
				column = r.heading()
			}
			continue
		}
		if _, twice := byNumber[number]; twice || (column == 1 && len(r.cells) > 2) {
			return nil, noRowFor(s.IDs()[0])
		}
		byNumber[number] = r.cell(column)
		lowest = min(lowest, number)
	}
	names := make([]string, len(byNumber))
	for row := range names {
		name, found := byNumber[lowest+row]
		if !found || lowest < 0 {
			return nil, noRowFor(s.IDs()[0])
		}
		names[row] = name
	}
	// Numbers that differ from those in the ids could mean either the rows or the cases.
	for _, m := range s.members {
		if id := m.file.ID(m.row); len(names) == 0 || (m.file.Len() == 1 && !endsWithNumber(id, lowest+m.position)) {
			return nil, noRowFor(id)
		}
	}
	return s.byPosition(names)
}

func endsWithNumber(id string, number int) bool {
	found := digits.FindAllString(id, -1)
	if len(found) == 0 {
		return false
	}
	last, err := strconv.Atoi(found[len(found)-1])
	return err == nil && last == number
}

// listedClasses reads a name from each line. A header is a line that says class or the like, or text above numbers.
func (s *Set) listedClasses(lines []table.Line) ([]string, error) {
	var names []string
	var numbers []int
	for _, line := range lines {
		name := table.None.Split(nil, strings.Trim(line.Text, " \t,;"))[0]
		if text, isComment := line.Comment(); isComment && (line.Text[0] == '#' || !strings.HasSuffix(line.Text, text) || strings.Contains(line.Text, " ")) {
			continue
		}
		names = append(names, name)
		numbers = append(numbers, line.Number)
	}
	isNumber := func(name string) bool {
		_, ok := dataset.Number(strings.Replace(name, ",", ".", 1))
		return ok
	}
	const mostTitles = 10
	start := 0
	if i := slices.IndexFunc(names, classHeading.MatchString); i >= 0 && i < mostTitles && !slices.Contains(names[i+1:], names[i]) {
		start = i + 1
		if start < len(names) && unitRow.MatchString(names[start]) && !slices.Contains(names[start+1:], names[start]) {
			start++
		}
	} else if i := slices.IndexFunc(names, isNumber); i > 0 && i < mostTitles && len(names)-i > 2*i && !slices.ContainsFunc(names[i:], func(n string) bool { return !isNumber(n) }) {
		start = i
	}
	names, numbers = names[start:], numbers[start:]
	// An unknown header and an empty line for a missing class would cancel out in the count.
	if last := len(names) - 1; last > 0 && start == 0 && !isNumber(names[0]) && !slices.Contains(names[1:], names[0]) && numbers[last]-numbers[0] > last {
		return nil, fmt.Errorf("%q may be a header, and an empty line below it a missing class; remove the empty lines, or give a table of case and class", names[0])
	}
	return s.byPosition(names)
}
