package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// areIDs reports whether the values are different whole numbers, none negative.
func areIDs(values []float64) bool {
	if slices.ContainsFunc(values, isNoID) {
		return false
	}
	return len(slices.Compact(slices.Sorted(slices.Values(values)))) == len(values)
}

func isNoID(v float64) bool { return v < 0 || v > 1<<53 || v != math.Trunc(v) }

// isNumbering reports whether the values count from 0 or 1 without a gap, in any order.
func isNumbering(values []float64) bool {
	return len(values) > 1 && areIDs(values) && slices.Min(values) <= 1 && slices.Max(values)-slices.Min(values) == float64(len(values)-1)
}

// Columns is the number of columns of numbers.
func (t *Table) Columns() int { return len(t.columns) }

// roles says what each column is for.
type roles struct {
	ids *column
	// at says what the ids are of, and inner numbers the rows within a cell.
	at     dataset.Location
	inner  *column
	axes   [3]*column
	values []*column
}

func (r roles) hasAxes() bool { return r.axes != [3]*column{} }

// assign goes by the header. Without one, the first columns are ids if they look it, and then coordinates.
func (t *Table) assign(asMesh bool) (r roles) {
	var element *column
	for _, c := range t.columns {
		name, axis := key(c.name), c.axis()
		switch vague := name == "id" || name == "label"; {
		case nodeNames.MatchString(name) && (r.ids == nil || !vague):
			r.ids = c
		case cellNames.MatchString(name):
			element = c
		case pointNames.MatchString(name):
			r.inner = c
		case axis >= 0 && r.axes[axis] == nil:
			r.axes[axis] = c
		default:
			r.values = append(r.values, c)
		}
	}
	if element != nil && r.ids == nil {
		r.ids, r.at = element, dataset.AtCells
	}
	if r.at == dataset.AtCells && r.inner != nil {
		r.at = dataset.InCells
	}
	if len(r.values) > 0 && key(r.values[0].name) == "r" && r.axes[0] == nil && r.axes[1] == nil && r.axes[2] != nil { // an axisymmetric model
		r.axes, r.values = [3]*column{r.values[0], r.axes[2]}, r.values[1:]
	}
	if r.ids == nil && len(t.columns) > 1 {
		r.findUnnamedIDs(t.headed, asMesh)
	}
	axes := len(r.values)
	if !asMesh {
		axes--
	}
	if !t.headed && axes <= 3 && (axes > 1 || asMesh) {
		copy(r.axes[:], r.values[:axes])
		r.values = r.values[axes:]
	}
	return r
}

// findUnnamedIDs takes a column that numbers the rows, whatever its name. Of two, one may only count the lines, so
// the one that is out of order wins. Failing that, it takes a column of different whole numbers that comes first, or is
// all that stands beside the temperature.
func (r *roles) findUnnamedIDs(headed, asMesh bool) {
	for i, c := range r.values {
		mayBe := i == 0 || (!r.hasAxes() && ((headed && i < 4) || (i == 1 && !asMesh)))
		if mayBe && c.err == nil && !IsTemperature(c.name) && isNumbering(c.values) && (r.ids == nil || slices.IsSorted(r.ids.values)) {
			r.ids = c
		}
	}
	if r.ids == nil && len(r.values) > 1 && (!asMesh || len(r.values) == 4) {
		besideTemperature := !r.hasAxes() && len(r.values) == 2 && IsTemperature(r.values[0].name)
		for _, c := range r.values[:2] {
			if (c.cell == 0 || besideTemperature) && c.err == nil && c.step == "" && !IsTemperature(c.name) && areIDs(c.values) {
				r.ids = c
			}
		}
	}
	if r.ids != nil {
		r.values = slices.DeleteFunc(r.values, func(c *column) bool { return c == r.ids || (c.cell == 0 && c.err == nil && isNumbering(c.values)) })
	}
}

// Dataset sees each row as a node or a cell. Columns that differ only in their time, as COMSOL's do, are steps of one
// array, and so are the rows of each time in a long table.
func (t *Table) Dataset(asMesh bool) (*dataset.Dataset, error) {
	r := t.assign(asMesh)
	if t.nodeName != "" && r.ids == nil && !r.hasAxes() {
		return nil, fmt.Errorf("its rows are named by texts such as %q, which cannot be matched to the mesh; give plain node numbers, or the coordinates", t.nodeName)
	}
	d := &dataset.Dataset{At: r.at, Nodes: t.Rows, Unordered: true}
	var err error
	d.IDs, err = r.rowIDs()
	if err != nil {
		return nil, err
	}
	if r.hasAxes() {
		d.Points = func() ([][3]float64, error) { return r.points(t.Rows) }
	}
	groups, err := t.groups(d)
	if err != nil {
		return nil, err
	}
	if groups != nil {
		r.values = slices.DeleteFunc(r.values, func(c *column) bool { return c == t.step })
	}
	if groups != nil && asMesh {
		return firstGroup(d, groups[0].rows), nil
	}
	index := map[string]int{}
	for _, c := range r.values {
		name := c.name
		if i, taken := index[name]; taken && (c.step == "" || c.unit != d.Arrays[i].Unit) {
			if name = c.name + " (" + c.unit + ")"; c.unit == d.Arrays[i].Unit {
				name = fmt.Sprintf("%s (column %d)", c.name, c.cell+1)
			}
		}
		if _, found := index[name]; !found {
			index[name], d.Arrays = len(d.Arrays), append(d.Arrays, dataset.Array{Name: name, Unit: c.unit, Components: 1, StepsAreCases: true})
		}
		array := &d.Arrays[index[name]]
		array.Steps = append(array.Steps, c.steps(groups)...)
	}
	return d, nil
}

func (r roles) rowIDs() (ids []int64, err error) {
	if r.ids == nil {
		return nil, nil
	}
	if r.at == dataset.InCells {
		err = r.inner.err
	}
	err = cmp.Or(r.ids.err, err)
	if err != nil {
		return nil, err
	}
	for row, number := range r.ids.values {
		if isNoID(number) {
			return nil, fmt.Errorf("%s holds %v, which is no id", r.ids.name, number)
		}
		id := int64(number)
		if r.at == dataset.InCells {
			id, err = dataset.PointID(id, int64(r.inner.values[row]))
			if err != nil {
				return nil, err
			}
		}
		ids = append(ids, id)
	}
	return ids, nil
}

func (r roles) points(rows int) ([][3]float64, error) {
	points := make([][3]float64, rows)
	for axis, c := range r.axes {
		if c == nil {
			continue
		}
		if c.err != nil {
			return nil, c.err
		}
		for row, v := range c.values {
			points[row][axis] = v
		}
	}
	return points, nil
}

// HasNodeKeys reports whether a column is named as ids or coordinates are.
func (t *Table) HasNodeKeys() bool {
	return slices.ContainsFunc(t.columns, func(c *column) bool {
		return c.axis() >= 0 || cellNames.MatchString(key(c.name)) || (nodeNames.MatchString(key(c.name)) && key(c.name) != "id")
	})
}

// Headed reports whether the table has a header.
func (t *Table) Headed() bool { return t.headed }

// Matrix returns all numbers, row after row, and the length of a row. It leaves out a first column that only counts
// the rows in order.
func (t *Table) Matrix() (values []float64, width int, err error) {
	columns := t.columns
	if first := columns[0]; len(columns) > 1 && t.headed && first.step == "" && isNumbering(first.values) {
		if !slices.IsSorted(first.values) {
			return nil, 0, errors.New("its rows are numbered out of order; sort them by the first column")
		}
		columns = columns[1:]
	}
	for _, c := range columns {
		err = cmp.Or(err, c.err)
	}
	for row := 0; row < t.Rows && err == nil; row++ {
		for _, c := range columns {
			values = append(values, c.values[row])
		}
	}
	return values, len(columns), err
}

// ColumnIDs returns the numbers with which the headings of the last count columns end, as in n1, n2, …, or nil.
func (t *Table) ColumnIDs(count int) (ids []int64) {
	var values []float64
	for _, c := range t.columns[len(t.columns)-count:] {
		title := cmp.Or(c.step, c.name)
		start := len(title)
		for start > 0 && title[start-1] >= '0' && title[start-1] <= '9' {
			start--
		}
		id, ok := dataset.Number(title[start:])
		if !ok || !t.headed {
			return nil
		}
		values, ids = append(values, id), append(ids, int64(id))
	}
	if !areIDs(values) {
		return nil
	}
	return ids
}
