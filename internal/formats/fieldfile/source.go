package fieldfile

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
)

// mostKeyedColumns is the width of a table of id, x, y, z and value. A wider one with no header is a matrix.
const mostKeyedColumns = 5

// source holds rows of values as a file gives them, but in the mesh's order.
type source struct {
	// arrays has one array with all rows, or one for each.
	arrays      []*npy.Array
	rows, width int
	// stated is the unit that the file gives: K, C, F or none.
	stated string
	// notes has an entry for each row, or none.
	notes []rowNote
}

// rowNote is what a file says of a row besides its values.
type rowNote struct {
	id   string
	time time.Time
	// marked is the file's name for the first node that holds a marker of a missing value.
	marked string
}

func (s *source) note(row int) rowNote {
	if row < len(s.notes) {
		return s.notes[row]
	}
	return rowNote{}
}

// locate returns the array that holds a row, and where it starts.
func (s *source) locate(row int) (*npy.Array, int) {
	if len(s.arrays) == 1 {
		return s.arrays[0], row * s.width
	}
	return s.arrays[row], 0
}

// checkRow shows a truncated or lying header before memory is taken for a row.
func (s *source) checkRow(row int) error {
	array, start := s.locate(row)
	return array.Read(start+s.width-1, make([]float64, 1))
}

// opener is what the files of a set share. It is safe for concurrent use.
type opener struct {
	*arranger
	cache     cache
	notedRows sync.Once
}

// openSource reads one array of a file, with a field in each row.
func (o *opener) openSource(path string, c *content, name string, steps Steps) (*source, error) {
	switch {
	case c.array != nil, c.members != nil:
		return o.openNumPy(path, c, name)
	case c.table != nil && name == "" && isMatrix(c.table, o.options):
		return o.openMatrix(c.table)
	}
	s, arrange := &source{}, arrangeWith(o.order)
	return s, c.frames(fieldChooser(name, o.prefersCells), steps, func(fr frame) error {
		if fr.components != 1 {
			return fmt.Errorf("%q has %d components, but a field has one value at each node; choose another with --array", fr.array.Name, fr.components)
		}
		if fr.sites.ids == nil && fr.sites.points == nil && len(fr.grid.Arrays) > 1 {
			o.notedRows.Do(func() {
				o.options.note("%s has no column named node, x, y or z, so its rows are taken in the mesh's order; its columns are %s", path, listNames(arrayNames(fr.grid.Arrays)))
			})
		}
		s.stated = table.TemperatureUnit(fr.array.Unit)
		return o.add(s, arrange, fr)
	})
}

func (o *opener) add(s *source, arrange func(frame) ([]float64, error), fr frame) error {
	note := rowNote{id: fr.step.Case, time: fr.step.Time}
	if row := firstMarker(fr.values); row >= 0 && fr.sites.ids != nil {
		note.marked = fr.sites.describe(row)
		if fr.sites.at == dataset.InCells { // a mean would hide it
			return markerError(fr.values[row], note.marked)
		}
	}
	values, err := arrange(fr.perCell())
	if err != nil {
		return err
	}
	if s.rows > 0 && len(values) != s.width {
		return fmt.Errorf("one step has %d nodes and another %d; all must be on one mesh", s.width, len(values))
	}
	kept, err := o.cache.values([]int{len(values)}, values)
	s.arrays = append(s.arrays, kept)
	s.notes = append(s.notes, note)
	s.rows++
	s.width = len(values)
	return err
}

// isMatrix reports whether a table has a field in each row, as numpy.savetxt writes fields.
func isMatrix(t *table.Table, options Options) bool {
	nodes, columns := options.nodes(), t.Columns()
	switch {
	case t.HasNodeKeys(), options.Array != "", columns == 1:
		return false
	case nodes == 0:
		return !t.Headed() && columns > mostKeyedColumns || columns > max(t.Rows, 10*mostKeyedColumns)
	case t.Rows == nodes:
		return columns == nodes && columns > mostKeyedColumns && !t.Headed()
	}
	return columns == nodes || (columns == nodes+1 && t.Headed()) || (columns > t.Rows && columns > mostKeyedColumns)
}

func (o *opener) openMatrix(t *table.Table) (*source, error) {
	values, width, err := t.Matrix()
	if err != nil {
		return nil, err
	}
	at := &sites{count: width, ids: t.ColumnIDs(width)}
	if slices.IsSorted(at.ids) && at.ids != nil && at.ids[0] == 0 && at.ids[width-1] == int64(width-1) { // mere positions
		at.ids = nil
	}
	s, arrange := &source{}, arrangeWith(o.order)
	for row := range slices.Chunk(values, width) {
		if err := o.add(s, arrange, frame{grid: &dataset.Dataset{}, sites: at, values: row, components: 1}); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (o *opener) openNumPy(path string, c *content, name string) (*source, error) {
	if c.array != nil && name != "" && name != stem(path) {
		return nil, errOneArray(name)
	}
	array, _, err := c.numpyArray(name, temperature, &o.cache)
	if err != nil {
		return nil, err
	}
	s := &source{arrays: []*npy.Array{array}}
	if o.options.Parts.Len() > 0 {
		s.rows, s.width, err = partsShape(array, o.options.Parts, 1)
	} else {
		s.rows, s.width, err = fieldShape(array, o.options.nodes())
	}
	if err != nil {
		return nil, err
	}
	at, err := archiveSites(c.members, s.width, &o.cache)
	if err != nil || at == nil {
		o.noteOrder()
		return s, err
	}
	sorted, arrange := &source{}, arrangeWith(o.order)
	for row := range s.rows {
		if err := s.checkRow(row); err != nil {
			return nil, err
		}
		values := make([]float64, s.width)
		err := array.Read(row*s.width, values)
		if err == nil {
			err = o.add(sorted, arrange, frame{grid: &dataset.Dataset{}, sites: at, values: values, components: 1})
		}
		if err != nil {
			return nil, err
		}
	}
	return sorted, nil
}

func errOneArray(name string) error {
	return fmt.Errorf("it has no array %q: a .npy file holds one array, so leave out --array", name)
}

func fieldShape(array *npy.Array, meshNodes int) (cases, nodes int, err error) {
	shape := array.Shape
	cases, nodes = 1, array.Len()
	isColumn := len(shape) == 2 && shape[1] == 1
	if len(shape) > 1 && !isColumn && array.Len() != meshNodes {
		cases, nodes = shape[0], array.Len()/shape[0]
	}
	if len(shape) == 2 && nodes != meshNodes && cases == meshNodes {
		return 0, 0, fmt.Errorf("it is shaped %s and the mesh has %d nodes, so it seems to hold a field in each column; save its transpose", npy.ShapeText(shape), meshNodes)
	}
	return cases, nodes, dataset.CheckNodes(nodes)
}
