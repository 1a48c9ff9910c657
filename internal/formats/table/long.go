package table

import (
	"cmp"
	"slices"
	"time"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/stamp"
)

// namesStep reports whether a column may say which field a row belongs to. A t is the time beside a temperature.
func namesStep(h heading, all []heading) bool {
	isTime := h.name == "t" && TemperatureUnit(h.unit) == "" && slices.ContainsFunc(all, func(other heading) bool { return other != h && IsTemperature(other.name) })
	return h.step == "" && (isTime || stepNames.MatchString(key(h.name)))
}

// group is the rows of one field in a long table.
type group struct {
	key, id string
	time    time.Time
	rows    []int
}

// groups returns nil unless the table lists its nodes once for each of several times or cases. Numbered ones come in
// the order of their numbers, and others in that of the file.
func (t *Table) groups(d *dataset.Dataset) (groups []group, err error) {
	if t.step == nil || (d.IDs == nil && d.Points == nil) {
		return nil, nil
	}
	index := map[string]int{}
	for row, key := range t.keys {
		if _, found := index[key]; !found {
			index[key], groups = len(groups), append(groups, group{key: key})
		}
		groups[index[key]].rows = append(groups[index[key]].rows, row)
	}
	// Each field may lack some nodes, which is reported once it is matched.
	if nodes := distinctRows(d); len(groups) < 2 || nodes == t.Rows || len(groups)*nodes > 2*t.Rows {
		return nil, nil
	}
	if numbers := t.step.values; len(numbers) == t.Rows {
		slices.SortStableFunc(groups, func(a, b group) int { return cmp.Compare(numbers[a.rows[0]], numbers[b.rows[0]]) })
		return groups, nil
	}
	if !stamp.IsDate(groups[0].key) {
		for i := range groups {
			groups[i].id = unguard(groups[i].key)
		}
		return groups, nil
	}
	keys := make([]string, len(groups))
	for i, g := range groups {
		keys[i] = g.key
	}
	times, err := stamp.ParseColumn(keys, t.options.Dates)
	if err != nil {
		return nil, err
	}
	for i, at := range times {
		groups[i].time = at
	}
	slices.SortStableFunc(groups, func(a, b group) int { return a.time.Compare(b.time) })
	return groups, nil
}

func distinctRows(d *dataset.Dataset) int {
	if d.IDs != nil {
		return len(slices.Compact(slices.Sorted(slices.Values(d.IDs))))
	}
	points, _ := d.Points() // whoever matches them reports the fault
	seen := map[[3]float64]bool{}
	for _, point := range points {
		seen[point] = true
	}
	return len(seen)
}

// firstGroup returns the nodes of a long table once.
func firstGroup(d *dataset.Dataset, rows []int) *dataset.Dataset {
	first := &dataset.Dataset{At: d.At, Nodes: len(rows), Unordered: true}
	if d.IDs != nil {
		first.IDs = kernel.Pick(d.IDs, rows)
	}
	if d.Points != nil {
		first.Points = func() ([][3]float64, error) {
			points, err := d.Points()
			if err != nil {
				return nil, err
			}
			return kernel.Pick(points, rows), nil
		}
	}
	return first
}

// steps returns one for each group, or else the whole column.
func (c *column) steps(groups []group) (steps []dataset.Step) {
	if groups == nil {
		return []dataset.Step{{Heading: c.text, Load: func() (dataset.Values, error) { return dataset.Values{Data: c.values}, c.err }}}
	}
	for _, g := range groups {
		steps = append(steps, dataset.Step{Heading: c.text + " @ " + g.key, Case: g.id, Time: g.time, Load: func() (dataset.Values, error) {
			if c.err != nil {
				return dataset.Values{}, c.err
			}
			return dataset.Values{Data: kernel.Pick(c.values, g.rows), Nodes: g.rows}, nil
		}})
	}
	return steps
}
