package fieldfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
)

// caseNames are those of a column that says which case a row is for, the surest first.
var caseNames = []string{"case", "caseid", "id", "run", "runid", "sample", "name", "file", "index"}

// parameterTable holds a row of parameters for each case.
type parameterTable struct {
	names []string
	rows  [][]float64
	// notes and faults go with the rows.
	notes  []rowNote
	faults map[int]error
	hasIDs bool
}

// ParameterNames returns the names of a table's columns, but for those of the cases' ids and times. The columns of a
// NumPy array are p1, p2 and so on.
func ParameterNames(path string, options Options) ([]string, error) {
	t, err := readParameters(path, nil, options)
	return t.names, inFile(path, err)
}

// readParameters reads the named columns, or all for nil.
func readParameters(path string, names []string, options Options) (t parameterTable, err error) {
	_, kind, err := readStart(path)
	switch {
	case err != nil:
	case kind == npyFormat:
		t, err = readParameterArray(path, names)
	default:
		t, err = readParameterSheet(path, names, options)
	}
	if err != nil {
		return t, err
	}
	column := make([]float64, len(t.rows))
	for k, name := range t.names {
		for row, values := range t.rows {
			column[row] = values[k]
		}
		marked := firstMarker(column)
		for row := 0; row < len(column) && marked >= 0; row++ {
			if column[row] == column[marked] {
				t.faults[row] = inFile(path, markerError(column[row], "the parameter "+name))
			}
		}
	}
	return t, nil
}

func readParameterArray(path string, names []string) (parameterTable, error) {
	t := parameterTable{names: names, faults: map[int]error{}}
	array, err := withValues(npy.OpenFile(path))
	if err != nil {
		return t, err
	}
	shape := array.Shape
	if len(shape) == 0 || len(shape) > 2 || (names != nil && shape[len(shape)-1] != len(names)) {
		return t, fmt.Errorf("it is shaped %s; give a row for each case, with a column for each parameter %s", npy.ShapeText(shape), listNames(names))
	}
	values, err := array.ReadAll()
	if err != nil {
		return t, err
	}
	t.rows = slices.Collect(slices.Chunk(values, shape[len(shape)-1]))
	for len(t.names) < len(t.rows[0]) {
		t.names = append(t.names, fmt.Sprint("p", len(t.names)+1))
	}
	t.notes = make([]rowNote, len(t.rows))
	return t, nil
}

func readParameterSheet(path string, names []string, options Options) (parameterTable, error) {
	t := parameterTable{names: names, faults: map[int]error{}}
	sheet, err := readSheet(path, options, append(slices.Clone(names), caseNames...)...)
	if err != nil {
		return t, err
	}
	times, err := sheet.Times()
	if err != nil {
		return t, err
	}
	idColumn := sheet.Known(caseNames...)
	if names == nil {
		others := []int{idColumn}
		if times != nil {
			others = append(others, sheet.Clock().Columns...)
		}
		t.names = sheet.BareNames(others...)
	}
	columns := make([]int, len(t.names))
	for k, name := range t.names {
		columns[k] = sheet.Column(name)
		if columns[k] < 0 {
			return t, fmt.Errorf("it has no column for the parameter %q; its columns are %s", name, listNames(sheet.Names()))
		}
	}
	if len(columns) == 0 {
		return t, errors.New("it has no column of parameters; name each in its first line")
	}
	t.hasIDs = idColumn >= 0 && !slices.Contains(columns, idColumn)
	t.notes = make([]rowNote, len(sheet.Rows))
	for row, cells := range sheet.Rows {
		if t.hasIDs {
			t.notes[row].id = cells[idColumn]
		}
		if times != nil {
			t.notes[row].time = times[row]
		}
	}
	return t, t.readValues(path, sheet, columns)
}

func (t *parameterTable) readValues(path string, sheet *table.Sheet, columns []int) error {
	numbers, err := sheet.Numbers(columns...)
	if err != nil {
		return err
	}
	t.rows = make([][]float64, len(sheet.Rows))
	for k, values := range numbers {
		if !slices.ContainsFunc(values, isFinite) {
			return fmt.Errorf("its column %q holds no numbers; number its choices, or name the other columns with --parameter-names", t.names[k])
		}
		for row, value := range values {
			t.rows[row] = append(t.rows[row], value)
			if !isFinite(value) {
				t.faults[row] = fmt.Errorf("%s: line %d has %.40q for the parameter %s, which is no finite number", path, sheet.Line(row), sheet.Rows[row][columns[k]], t.names[k])
			}
		}
	}
	return nil
}

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// give appends to each of a file's cases the parameters of a row, or none for a row of -1.
func (t parameterTable) give(f *File, rows []int, keep *cache) error {
	s := &source{rows: len(rows), width: len(t.names), notes: make([]rowNote, len(rows))}
	values := make([]float64, s.rows*s.width)
	f.faults = map[int]error{}
	for i, row := range rows {
		if row < 0 {
			f.faults[i] = fmt.Errorf("%s has no row for this case", f.options.Parameters)
			continue
		}
		copy(values[i*s.width:], t.rows[row])
		s.notes[i] = t.notes[row]
		f.faults[i] = t.faults[row]
	}
	array, err := keep.values([]int{s.rows, s.width}, values)
	s.arrays = []*npy.Array{array}
	f.append(segment{source: s, every: 1, isParameters: true}, s.width)
	return err
}

// openParameters reads a file whose cases are parameters alone.
func (o *opener) openParameters(f *File) error {
	t, err := readParameters(f.path, o.options.Parts.Parameters, o.options)
	if err != nil {
		return err
	}
	f.cases = len(t.rows)
	return t.give(f, kernel.UpTo(f.cases), &o.cache)
}

// joinParameters gives the files' cases their rows of the table: by their ids if it names any of them, and else in order.
func (o *opener) joinParameters(files []*File, allRead bool) error {
	path, p := o.options.Parameters, o.options.Parts
	lacking := slices.ContainsFunc(files, func(f *File) bool { return f.nodes < p.Len() })
	switch {
	case path == "" && lacking:
		return fmt.Errorf("a case is %s; give their table with --parameters", parts.Describe(p))
	case path == "" || len(files) == 0 || o.options.parametersAlone():
		return nil
	case len(p.Parameters) == 0:
		return fmt.Errorf("a case is %s, with no parameters; leave out --parameters, or start another campaign", parts.Describe(p))
	case slices.ContainsFunc(files, func(f *File) bool { return f.nodes == p.Len() }):
		return errors.New("the files of fields already end in their parameters; leave out --parameters")
	}
	t, err := readParameters(path, p.Parameters, o.options)
	if err != nil {
		return inFile(path, err)
	}
	rows, err := t.rowsFor(files, allRead)
	for i := 0; i < len(files) && err == nil; i++ {
		err = t.give(files[i], rows[:files[i].cases], &o.cache)
		rows = rows[files[i].cases:]
	}
	return inFile(path, err)
}

// rowsFor returns the row of each case of the files, or -1.
func (t parameterTable) rowsFor(files []*File, allRead bool) (rows []int, err error) {
	ids := make([]string, len(t.notes))
	numbered := true
	for row, note := range t.notes {
		ids[row] = note.id
		number, err := strconv.Atoi(note.id)
		first, _ := strconv.Atoi(ids[0])
		numbered = numbered && err == nil && number == first+row
	}
	index := newCaseIndex(ids)
	if t.hasIDs && len(index.exact) < len(ids) {
		return nil, errors.New("two of its rows name the same case; keep one for each")
	}
	for _, f := range files {
		for row := range f.cases {
			rows = append(rows, index.find(f.ID(row)))
		}
	}
	switch {
	case t.hasIDs && slices.Max(rows) >= 0:
		return rows, nil
	case t.hasIDs && !numbered:
		return nil, fmt.Errorf("no row names a case of the fields, such as %q; write their ids in a column case", files[0].ID(0))
	case len(rows) != len(t.rows) || !allRead:
		return nil, fmt.Errorf("it has %d rows but %d cases could be read; give a row for each, or add a column case", len(t.rows), len(rows))
	}
	return kernel.UpTo(len(rows)), nil
}
