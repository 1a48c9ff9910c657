// Package tecplot reads Tecplot's text files: ordered and finite-element zones, with their values by point or in blocks.
package tecplot

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/table"
)

var (
	variablesLine = regexp.MustCompile(`(?im)^\s*VARIABLES\s*=`)
	zoneLine      = regexp.MustCompile(`(?im)^\s*ZONE\b`)
	comment       = regexp.MustCompile(`(?m)^[ \t]*#.*$`)
	// record starts a line that is no data, and that ends the variables' names or a zone's values.
	record  = regexp.MustCompile(`(?im)^[ \t]*(?:ZONE|TITLE|FILETYPE|DATASETAUXDATA|VARAUXDATA|TEXT|GEOMETRY|CUSTOMLABELS)\b`)
	name    = regexp.MustCompile(`"([^"]*)"|'([^']*)'|[^\s,"']+`)
	setting = regexp.MustCompile(`^[\s,]*(?i:AUXDATA\s+)?([A-Za-z][\w.]*)\s*=\s*("[^"]*"|'[^']*'|\([^)]*\)|[^\s,]+)`)
)

// Is reports whether data starts as such a file does.
func Is(start []byte) bool { return variablesLine.Match(start) && zoneLine.Match(start) }

// Parse returns a grid for each time, in their order. Zones of one time are joined, unless they lie on the same points.
func Parse(source dataset.Source, options table.Options) ([]*dataset.Dataset, error) {
	text, _, err := table.Decode(source.Data, options)
	if err != nil {
		return nil, err
	}
	text = comment.ReplaceAllString(text, "")
	start := variablesLine.FindStringIndex(text)
	if start == nil {
		return nil, errors.New("it has no VARIABLES")
	}
	f := file{budget: source.Budget}
	for i, part := range records(text[start[1]:]) {
		if i == 0 {
			f.readVariables(part)
			continue
		}
		if keyword := zoneLine.FindString(part); keyword != "" {
			err = f.readZone(part[len(keyword):])
		}
		if err != nil {
			return nil, fmt.Errorf("zone %d: %w", len(f.zones)+1, err)
		}
	}
	return f.steps()
}

// records cuts a text before each record.
func records(text string) (parts []string) {
	from := 0
	for _, at := range record.FindAllStringIndex(text, -1) {
		parts, from = append(parts, text[from:at[0]]), at[0]
	}
	return append(parts, text[from:])
}

type file struct {
	budget    *dataset.Budget
	variables []table.Title
	zones     []*zone
}

func (f *file) readVariables(text string) {
	for _, match := range name.FindAllStringSubmatch(text, -1) {
		f.variables = append(f.variables, table.ParseTitle(cmp.Or(match[1], match[2], match[0])))
	}
}

func (f *file) steps() (steps []*dataset.Dataset, err error) {
	if len(f.zones) == 0 {
		return nil, errors.New("it has no ZONE")
	}
	slices.SortStableFunc(f.zones, func(a, b *zone) int { return cmp.Compare(a.time, b.time) })
	var groups [][]*zone
	for _, z := range f.zones {
		last := len(groups) - 1
		if last < 0 || groups[last][0].time != z.time || f.samePoints(groups[last][0], z) {
			groups, last = append(groups, nil), last+1
		}
		groups[last] = append(groups[last], z)
	}
	for _, group := range groups {
		// Zones of a lower dimension are the boundaries of the others.
		highest := slices.MaxFunc(group, func(a, b *zone) int { return a.dimension - b.dimension }).dimension
		var pieces []*dataset.Dataset
		for _, z := range group {
			if z.dimension == highest {
				pieces = append(pieces, f.dataset(z))
			}
		}
		if len(pieces) > 1 && pieces[0].Points == nil {
			return nil, errors.New("it has several zones but no variable X, by which they could be joined")
		}
		step, err := dataset.Join(pieces)
		if err != nil {
			return nil, err
		}
		steps = append(steps, step)
	}
	return steps, nil
}

func (f *file) samePoints(a, b *zone) bool {
	for v, title := range f.variables {
		if title.Axis >= 0 && !slices.Equal(a.values[v], b.values[v]) {
			return false
		}
	}
	return a.nodes == b.nodes
}

func (f *file) dataset(z *zone) *dataset.Dataset {
	d := &dataset.Dataset{Nodes: z.nodes, Cells: z.cells}
	onCells := d.CellView(z.cellCount)
	points := make([][3]float64, z.nodes)
	for v, title := range f.variables {
		holder := d
		switch {
		case z.values[v] == nil:
			continue
		case z.centred[v]:
			holder = onCells
		case title.Axis >= 0:
			for node, value := range z.values[v] {
				points[node][title.Axis] = value
			}
			d.Points = dataset.Ready(points)
			continue
		}
		step := dataset.Step{Load: func() (dataset.Values, error) { return dataset.Values{Data: slices.Clone(z.values[v])}, nil }}
		holder.Arrays = append(holder.Arrays, dataset.Array{Name: title.Name, Unit: title.Unit, Components: 1, Steps: []dataset.Step{step}})
	}
	if d.Points == nil {
		onCells.Points = nil
	}
	d.OnCells = []*dataset.Dataset{onCells}
	return d
}

// settings are those of a zone's header, by their keys in upper case.
type settings map[string]string

// cutSettings returns the text after them too.
func cutSettings(text string) (settings, string) {
	const longest = 4096
	s := settings{}
	for {
		match := setting.FindStringSubmatch(text[:min(len(text), longest)])
		if match == nil {
			return s, text
		}
		s[strings.ToUpper(match[1])], text = strings.ToUpper(strings.Trim(match[2], `"'`)), text[len(match[0]):]
	}
}

// count is 0 if none of the keys has one.
func (s settings) count(keys ...string) int {
	for _, key := range keys {
		if count, err := strconv.ParseUint(s[key], 10, 31); err == nil {
			return int(count)
		}
	}
	return 0
}

var listEntry = regexp.MustCompile(`\[([\d\s,-]*)\](?:\s*=\s*(\w+))?|(\d+)\s*=\s*(\w+)`)

// each reads a list such as ([1-3,5]=CELLCENTERED), and visits each of so many variables that it names.
func (s settings) each(key string, variables int, visit func(variable int, value string)) {
	for _, entry := range listEntry.FindAllStringSubmatch(s[key], -1) {
		for part := range strings.SplitSeq(entry[1]+entry[3], ",") {
			first, last, _ := strings.Cut(part, "-")
			from, _ := strconv.Atoi(strings.TrimSpace(first))
			to, _ := strconv.Atoi(strings.TrimSpace(cmp.Or(last, first)))
			for v := max(1, from); v <= min(to, variables); v++ {
				visit(v-1, entry[2]+entry[4])
			}
		}
	}
}
