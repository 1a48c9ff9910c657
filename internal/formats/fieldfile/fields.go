package fieldfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
)

// File holds one case or several, in the mesh's order.
type File struct {
	path    string
	options *Options
	// segments make up each case, one after the other. A case of one field has one.
	segments     []segment
	cases, nodes int
	// faults says, by row, why a case's parameters are unusable.
	faults map[int]error
}

// segment is a stretch of each case: a field, or the parameters.
type segment struct {
	*source
	// Case i is at the source's row i·every + first, from the value skip on.
	every, first, skip int
	// from and to bound it in the case.
	from, to     int
	unit         Conversion
	isParameters bool
}

func (s segment) rowOf(row int) int { return row*s.every + s.first }

// append adds a segment of so many values.
func (f *File) append(s segment, width int) {
	s.from = f.nodes
	f.nodes += width
	s.to = f.nodes
	f.segments = append(f.segments, s)
}

// Open opens a file of cases. NumPy's arrays, shaped (nodes,) or (cases, nodes) with further axes flattened, are read
// where they lie. Other formats are parsed now, once.
func Open(path string, options Options) (*File, error) {
	return (&opener{arranger: newArranger(options.perNode())}).open(path)
}

func (o *opener) open(path string) (*File, error) {
	f := &File{path: path, options: &o.options}
	if o.options.Parts.Len() > 0 {
		return f, inFile(path, o.openParts(f))
	}
	c, err := load(path, o.options.Text)
	if err != nil {
		return nil, inFile(path, err)
	}
	s, err := o.openSource(path, c, o.options.Array, o.options.Steps)
	if err != nil {
		return nil, inFile(path, err)
	}
	f.cases = s.rows
	f.append(segment{source: s, every: 1}, s.width)
	f.segments[0].unit = f.conversion()
	return f, nil
}

// Len is the number of cases.
func (f *File) Len() int { return f.cases }

// Nodes is the number of values in each case.
func (f *File) Nodes() int { return f.nodes }

// note is that of a case's first field.
func (f *File) note(row int) rowNote { return f.segments[0].note(f.segments[0].rowOf(row)) }

// stated is the unit that the file gives for that field.
func (f *File) stated() string { return f.segments[0].stated }

// ID is the one that a table gives the case. Else it is the file's stem, followed by the row if the file holds several.
func (f *File) ID(row int) string {
	id := f.note(row).id
	if id != "" || f.cases == 1 {
		return cmp.Or(id, stem(f.path))
	}
	return fmt.Sprintf("%s-%d", stem(f.path), row)
}

// Read returns one case.
func (f *File) Read(row int) (romstream.Case, error) {
	c := romstream.Case{ID: f.ID(row), Time: f.note(row).time}
	for _, s := range f.segments {
		if err := s.checkRow(s.rowOf(row)); err != nil {
			return c, inFile(f.path, err)
		}
	}
	c.Field = make(romstream.Field, f.nodes)
	err := f.ReadRange(row, 0, c.Field)
	if err == nil {
		err = inFile(f.path, f.checkUnit(c.Field))
	}
	return c, err
}

// ReadRange fills dst with a case's values from the given node on.
func (f *File) ReadRange(row, from int, dst []float64) error {
	for _, s := range f.segments {
		low, high := max(from, s.from), min(from+len(dst), s.to)
		if low >= high {
			continue
		}
		array, start := s.locate(s.rowOf(row))
		own := dst[low-from : high-from]
		if err := array.Read(start+s.skip+low-s.from, own); err != nil {
			return inFile(f.path, err)
		}
		s.unit.apply(own)
	}
	return f.faults[row]
}

// ReadNodes fills dst with a case's values at the nodes, which ascend.
func (f *File) ReadNodes(row int, nodes []int, dst []float64) error {
	for _, s := range f.segments {
		count, _ := slices.BinarySearch(nodes, s.to)
		if count == 0 {
			continue
		}
		array, start := s.locate(s.rowOf(row))
		if err := array.Pick(start+s.skip-s.from, nodes[:count], dst[:count]); err != nil {
			return inFile(f.path, err)
		}
		s.unit.apply(dst[:count])
		nodes, dst = nodes[count:], dst[count:]
	}
	return f.faults[row]
}

// describe names a value of a case, by the mesh's ids if it has any.
func (f *File) describe(value int) string {
	within := ""
	if p := f.options.Parts; p.Len() > 0 {
		part := parts.Holding(p, value)
		value -= part.From
		within = " of " + part.String()
	}
	if mesh := f.options.Mesh; value < len(mesh.IDs) {
		return meshSites(mesh).describe(value) + within
	}
	return fmt.Sprintf("node %d (counted from 0)%s", value, within)
}
