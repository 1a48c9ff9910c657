package fieldfile

import (
	"fmt"
	"slices"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
)

// mostKeyedColumns is the width of a table of id, x, y, z and value. A wider one with no header is a matrix.
const mostKeyedColumns = 5

// File holds one field or several, in the mesh's order.
type File struct {
	path    string
	options *Options
	// arrays has one array with all cases, or one for each.
	arrays       []*npy.Array
	cases, nodes int
	// stated is the unit that the file gives: K, C, F or none.
	stated string
}

// opener is what the files of a set share. It is safe for concurrent use.
type opener struct {
	*arranger
	cache     cache
	notedRows sync.Once
}

// Open opens a file of fields. NumPy's arrays, shaped (nodes,) or (cases, nodes) with further axes flattened, are read
// where they lie. Other formats are parsed now, once.
func Open(path string, options Options) (*File, error) {
	return (&opener{arranger: newArranger(options)}).open(path)
}

func (o *opener) open(path string) (*File, error) {
	f := &File{path: path, options: &o.options}
	c, err := load(path, o.options.Text)
	switch {
	case err != nil:
	case c.array != nil, c.members != nil:
		err = o.openNumPy(f, c)
	case c.table != nil && isMatrix(c.table, o.options):
		err = o.openMatrix(f, c.table)
	default:
		arrange := arrangeWith(o.order)
		err = c.frames(fieldChooser(o.options.Array), o.options.Steps, func(fr frame) error {
			if fr.components != 1 {
				return fmt.Errorf("%q has %d components, but a field has one value at each node; choose another with --array", fr.array.Name, fr.components)
			}
			if fr.sites.ids == nil && fr.sites.points == nil && len(fr.grid.Arrays) > 1 {
				o.notedRows.Do(func() {
					o.options.note("%s has no column named node, x, y or z, so its rows are taken in the mesh's order; its columns are %s", path, listNames(arrayNames(fr.grid.Arrays)))
				})
			}
			f.stated = table.TemperatureUnit(fr.array.Unit)
			return o.add(f, arrange, fr)
		})
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	return f, nil
}

func (o *opener) add(f *File, arrange func(frame) ([]float64, error), fr frame) error {
	values, err := arrange(fr)
	if err != nil {
		return err
	}
	if f.cases > 0 && len(values) != f.nodes {
		return fmt.Errorf("one step has %d nodes and another %d; all must be on one mesh", f.nodes, len(values))
	}
	kept, err := o.cache.values([]int{len(values)}, values)
	f.arrays = append(f.arrays, kept)
	f.cases = f.cases + 1
	f.nodes = len(values)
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

func (o *opener) openMatrix(f *File, t *table.Table) error {
	values, width, err := t.Matrix()
	if err != nil {
		return err
	}
	at := &sites{count: width, ids: t.ColumnIDs(width)}
	if slices.IsSorted(at.ids) && at.ids != nil && at.ids[0] == 0 && at.ids[width-1] == int64(width-1) { // mere positions
		at.ids = nil
	}
	arrange := arrangeWith(o.order)
	for row := range slices.Chunk(values, width) {
		if err := o.add(f, arrange, frame{grid: &dataset.Dataset{}, sites: at, values: row, components: 1}); err != nil {
			return err
		}
	}
	return nil
}

func (o *opener) openNumPy(f *File, c *content) error {
	if name := o.options.Array; c.array != nil && name != "" && name != stem(f.path) {
		return errOneArray(name)
	}
	array, _, err := c.numpyArray(o.options.Array, temperature, &o.cache)
	if err != nil {
		return err
	}
	f.cases, f.nodes, err = fieldShape(array, o.options.nodes())
	if err != nil {
		return err
	}
	f.arrays = []*npy.Array{array}
	at, err := archiveSites(c.members, f.nodes, &o.cache)
	if err != nil || at == nil {
		o.noteOrder()
		return err
	}
	sorted, arrange := File{}, arrangeWith(o.order)
	for row := range f.cases {
		values, err := f.readStored(row)
		if err == nil {
			err = o.add(&sorted, arrange, frame{grid: &dataset.Dataset{}, sites: at, values: values, components: 1})
		}
		if err != nil {
			return err
		}
	}
	f.arrays, f.nodes = sorted.arrays, sorted.nodes
	return nil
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

// Len is the number of cases.
func (f *File) Len() int { return f.cases }

// Nodes is the number of values in each field.
func (f *File) Nodes() int { return f.nodes }

// ID is the file's stem, followed by the row if the file holds several fields.
func (f *File) ID(row int) string {
	if f.cases == 1 {
		return stem(f.path)
	}
	return fmt.Sprintf("%s-%d", stem(f.path), row)
}

// locate returns the array that holds a case, and where it starts.
func (f *File) locate(row int) (*npy.Array, int) {
	if len(f.arrays) == 1 {
		return f.arrays[0], row * f.nodes
	}
	return f.arrays[row], 0
}

func (f *File) readStored(row int) ([]float64, error) {
	array, start := f.locate(row)
	// Reading the last value first shows a truncated or lying header before memory is taken.
	if err := array.Read(start+f.nodes-1, make([]float64, 1)); err != nil {
		return nil, err
	}
	values := make([]float64, f.nodes)
	return values, array.Read(start, values)
}

// Read returns one case.
func (f *File) Read(row int) (romstream.Case, error) {
	field, err := f.readStored(row)
	if err == nil {
		err = f.checkUnit(field)
	}
	return romstream.Case{ID: f.ID(row), Field: field}, f.converted(field, err)
}

// ReadRange fills dst with a case's values from the given node on.
func (f *File) ReadRange(row, from int, dst []float64) error {
	array, start := f.locate(row)
	return f.converted(dst, array.Read(start+from, dst))
}

// ReadNodes fills dst with a case's values at the nodes, which ascend.
func (f *File) ReadNodes(row int, nodes []int, dst []float64) error {
	array, start := f.locate(row)
	return f.converted(dst, array.Pick(start, nodes, dst))
}

func (f *File) converted(values []float64, err error) error {
	f.options.Unit.forFile(f.stated).apply(values)
	return inFile(f.path, err)
}
