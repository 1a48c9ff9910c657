package table

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// heading is the title of a column, such as "T (K) @ t=10".
type heading struct{ text, name, unit, step string }

var (
	bracketed   = regexp.MustCompile(`^(.*?)\s*[(\[{]\s*([^\[\]{}]*?)\s*[)\]}]$`)
	trailingOne = regexp.MustCompile(`^(.+?)(?:\s+in\s+|\s*[/,_]\s*|\s+)(\S+)$`)
	timeOnly    = regexp.MustCompile(`(?i)^(?:(?:t|time|step|frame|increment)\s*=\s*\S.*|(?:time|step|frame|increment|snapshot)[ _-]?\d\S*)$`)
	wideGap     = regexp.MustCompile(`\s{2,}|\t`)

	nodeNames = regexp.MustCompile(`^(?:(?:global)?(?:node|point|vertex|grid|knoten|noeud|nœud|nodo)s?(?:number|nummer|num|no|nr|label|id|ids|index|tag)?|nid|id|label)$`)
	cellNames = regexp.MustCompile(`^(?:(?:element|elem|cell)s?(?:number|num|no|nr|label|id|index)?|eid)$`)
	// pointNames stand over the numbers of an element's integration points.
	pointNames = regexp.MustCompile(`^(?:(?:int|integ|integration|gauss)(?:pt|pnt|point)(?:number|no|id)?|ip|gp)$`)
	// stepNames stand over what tells a long table's fields apart.
	stepNames = regexp.MustCompile(`^(?:time|timestamp|datetime|date|zeit|(?:time|load)?step|frame|increment|case|caseid|run|sample|snapshot)$`)
	axisNames = regexp.MustCompile(`^(?:(?:[ck]oord\pL*|pos|position|point|points|node|loc|location|global)?([xyz])(?:loc|location|[ck]oord\pL*|position|pos)?|(?:points|coordinates)([012])|(?:coord)?coor([123]))$`)

	temperatureNames = regexp.MustCompile(`^(?:temp|temps|temperatur|temperatures?|temperatura|température|ndtemp|nt|nt11|t|温度|температура)$`)
)

// key is a name in lower case, without spaces and punctuation.
func key(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" \t_-.:#'\u00a0", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// IsTemperature reports whether a name is one that programs give to temperature.
func IsTemperature(name string) bool { return temperatureNames.MatchString(key(name)) }

// TemperatureUnit returns K, C or F for the ways of writing those units, and else nothing. Any sign outside ASCII
// counts as the degree sign, which each code page puts elsewhere.
func TemperatureUnit(text string) string {
	letters := strings.Map(func(r rune) rune {
		if r > '~' || r == '?' {
			return -1
		}
		return r
	}, key(strings.NewReplacer("℃", "c", "℉", "f").Replace(text)))
	for _, prefix := range []string{"degrees", "degree", "deg", "o"} {
		letters = strings.TrimPrefix(letters, prefix)
	}
	return map[string]string{"k": "K", "kelvin": "K", "kelvins": "K", "c": "C", "celsius": "C", "f": "F", "fahrenheit": "F"}[letters]
}

// unitOf returns the unit that a cell holds, if it holds nothing else.
func unitOf(cell string) string {
	if match := bracketed.FindStringSubmatch(cell); match != nil && match[1] == "" {
		return match[2]
	}
	if TemperatureUnit(cell) != "" || slices.Contains([]string{"m", "mm", "cm", "in", "s", "Pa", "MPa"}, cell) {
		return cell
	}
	return ""
}

func parseHeading(text string) heading {
	text = strings.Join(strings.Fields(text), " ")
	name, step, _ := strings.Cut(text, "@")
	h := heading{text: text, name: strings.TrimSpace(name), step: strings.TrimSpace(step)}
	if _, _, isNumber := parseNumber(text); isNumber || timeOnly.MatchString(text) {
		return heading{text: text, name: "values", step: text}
	}
	if match := bracketed.FindStringSubmatch(h.name); match != nil && match[1] != "" {
		h.name, h.unit = match[1], match[2]
	} else if match := trailingOne.FindStringSubmatch(h.name); match != nil && unitOf(match[2]) != "" && (IsTemperature(match[1]) || axisNames.MatchString(key(match[1]))) {
		h.name, h.unit = match[1], match[2]
	}
	return h
}

// Title is what a column's name says.
type Title struct {
	Name, Unit string
	// Axis is the coordinate that it names, or -1.
	Axis int
}

// ParseTitle reads a name such as "T (K)".
func ParseTitle(text string) Title {
	h := parseHeading(text)
	return Title{h.name, h.unit, h.axis()}
}

// axis returns the coordinate that a column holds, or -1.
func (h heading) axis() int {
	switch match := axisNames.FindStringSubmatch(key(h.name)); {
	case match == nil:
		return -1
	case match[1] != "":
		return int(match[1][0] - 'x')
	case match[2] != "":
		return int(match[2][0] - '0')
	default:
		return int(match[3][0] - '1')
	}
}

// recognised reports whether any of the cells names ids, coordinates or temperature.
func recognised(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool {
		h := parseHeading(cell)
		return h.axis() >= 0 || nodeNames.MatchString(key(h.name)) || cellNames.MatchString(key(h.name)) || IsTemperature(h.name)
	})
}

// glue joins the words of a header that belong to one column, as in: Node Number  X Location (mm)  T (K) @ t=0, p=1.
func glue(words []string, separator Separator) (cells []string) {
	const longestHeading = 200
	for _, word := range words {
		last := ""
		if len(cells) > 0 {
			last = cells[len(cells)-1]
		}
		belongs := strings.Count(last, "(") > strings.Count(last, ")") || (strings.Contains(last, "@") && strings.Contains(word, "=") && !strings.Contains(word, "@"))
		if separator == Spaces {
			belongs = belongs || strings.IndexAny(word, "([@") == 0 || strings.HasSuffix(last, "@") || (strings.Contains(last, "@") && strings.HasSuffix(last, ":")) ||
				slices.Contains([]string{"number", "label", "id", "no", "location", "coordinate", "pt"}, key(word))
		}
		if belongs && last != "" && len(last) < longestHeading {
			cells[len(cells)-1] += " " + word
		} else {
			cells = append(cells, word)
		}
	}
	return cells
}

// align returns a cell for each column if the line can be the header, and else nil. Programs often separate the
// header in another way than the rows.
func (l layout) align(line string, rowCells int) []string {
	first, width := strings.IndexByte(l.pattern, 'n'), len(l.pattern)
	own := l.separator.Split(nil, line)
	if l.separator != Spaces && len(own) >= width && len(patternOf(own)) <= rowCells {
		named := true
		for i := range width {
			named = named && (own[i] != "" || l.pattern[i] != 'n' || (i == first && l.numbers() > 1)) // pandas leaves its index unnamed
		}
		if named {
			return own[:width]
		}
	}
	ways := [][]string{wideGap.Split(strings.TrimSpace(line), -1), glue(own, l.separator)}
	if l.separator == Spaces {
		ways = append(ways, own, Separator(',').Split(nil, line))
	} else if len(patternOf(own)) == 1 {
		ways = append(ways, glue(Spaces.Split(nil, own[0]), Spaces))
	}
	for _, cells := range ways {
		if cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" }); len(cells) != width-strings.Count(l.pattern, "-") {
			continue
		}
		aligned := make([]string, width)
		for i := range aligned {
			if l.pattern[i] != '-' {
				aligned[i], cells = strings.Trim(cells[0], `"`), cells[1:]
			}
		}
		return aligned
	}
	return nil
}

// findHeader looks upwards from the first row. It prefers a line with a known name, then the nearest that is no
// comment. It returns nil if the table has no header.
func (l layout) findHeader(above []Line, rowCells int) (headings []heading, header Line, err error) {
	var cells, units []string
	var misfit error
	nearest := true
	for _, line := range slices.Backward(above[max(0, len(above)-linesSearched):]) {
		text, isComment := line.Comment()
		if strings.Trim(text, "-=_+:|,; \t") == "" {
			continue
		}
		own := l.separator.Split(nil, text)
		if line != above[0] && nearest && !slices.ContainsFunc(own, func(cell string) bool { return unitOf(cell) == "" && strings.Trim(cell, "-") != "" }) {
			units = own
			continue
		}
		if strings.Contains(text, "@Loc") { // the second line of a header from Abaqus
			continue
		}
		aligned := l.align(text, rowCells)
		if aligned != nil && recognised(aligned) {
			cells, header, misfit = aligned, line, nil
			break
		}
		if aligned != nil && cells == nil && (nearest || !isComment) {
			cells, header = aligned, line
		}
		if count := len(patternOf(own)); aligned == nil && nearest && !isComment && count > 1 && l.separator != Spaces && recognised(own) {
			misfit = fmt.Errorf("line %d names %d columns but the rows have %d; if commas mark decimals too, save the table with semicolons", line.Number, count, len(l.pattern))
		}
		nearest = false
	}
	for i, cell := range cells {
		headings = append(headings, parseHeading(cell))
		// Between spaces, the first columns' empty units leave no trace.
		if j := i - (len(cells) - len(units)); l.separator == Spaces && j >= 0 && headings[i].unit == "" {
			headings[i].unit = unitOf(units[j])
		} else if l.separator != Spaces && i < len(units) && headings[i].unit == "" {
			headings[i].unit = unitOf(units[i])
		}
	}
	return headings, header, misfit
}
