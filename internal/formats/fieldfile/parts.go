package fieldfile

import (
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/parts"
)

// arrayNamesOf returns the name by which each array of a case is chosen. An empty one stands for the temperature.
func arrayNamesOf(options Options) []string {
	names := options.Parts.Arrays
	if len(names) == 0 || (len(names) == 1 && (names[0] == parts.Unnamed || options.Array != "")) {
		return []string{options.Array}
	}
	return names
}

// openParts reads cases of several parts. Those of fields lack their parameters, unless the file holds whole vectors.
func (o *opener) openParts(f *File) error {
	p := o.options.Parts
	if p.Nodes == 0 {
		return o.openParameters(f)
	}
	c, err := load(f.path, o.options.Text)
	if err != nil {
		return err
	}
	if c.array != nil {
		return o.openStacked(f, c.array)
	}
	for k, name := range arrayNamesOf(o.options) {
		steps := AllSteps
		if p.Times == 1 {
			steps = o.options.Steps
		}
		s, err := o.openSource(f.path, c, name, steps)
		if err != nil {
			return err
		}
		switch {
		case s.width != p.Nodes:
			return otherMesh(s.width, p.Nodes)
		case p.Times > 1 && c.members == nil && s.rows != p.Times:
			return fmt.Errorf("it has %d steps, but a case has %d times; give each case a file with that many", s.rows, p.Times)
		case k > 0 && s.rows != f.cases*p.Times:
			return fmt.Errorf("%q has %d steps but %q has %d; a case needs both at each time", name, s.rows, p.Arrays[0], f.cases*p.Times)
		}
		f.cases = s.rows / p.Times
		for time := range p.Times {
			f.append(segment{source: s, every: p.Times, first: time, unit: o.unitOfArray(k, s.stated)}, p.Nodes)
		}
	}
	return nil
}

// openStacked reads one array that holds all the fields of each case, and perhaps its parameters.
func (o *opener) openStacked(f *File, array *npy.Array) (err error) {
	p := o.options.Parts
	s := &source{arrays: []*npy.Array{array}, width: p.Len()}
	if shape := array.Shape; len(shape) == 0 || len(shape) > 2 || shape[len(shape)-1] != p.Len() {
		_, _, err = partsShape(array, p, len(p.Arrays))
		s.width = parts.Fields(p) * p.Nodes
	}
	if err != nil {
		return err
	}
	o.noteOrder()
	s.rows = array.Len() / s.width
	f.cases = s.rows
	for field := range parts.Fields(p) {
		f.append(segment{source: s, every: 1, skip: f.nodes, unit: o.unitOfArray(field/p.Times, "")}, p.Nodes)
	}
	if s.width > f.nodes {
		f.append(segment{source: s, every: 1, skip: f.nodes, isParameters: true}, len(p.Parameters))
	}
	return nil
}

// partsShape returns the number of fields, and of nodes, in an array that holds so many of the cases' arrays.
func partsShape(array *npy.Array, p romstream.Parts, arrays int) (fields, nodes int, err error) {
	shape, width := array.Shape, arrays*p.Times*p.Nodes
	if len(shape) > 0 {
		last := shape[len(shape)-1]
		if (last == p.Nodes || last == width) && (array.Len() == width || array.Len() == shape[0]*width) {
			return array.Len() / p.Nodes, p.Nodes, nil
		}
	}
	want := []int{p.Times, p.Nodes}
	if arrays > 1 {
		want = append([]int{arrays}, want...)
	}
	return 0, 0, fmt.Errorf("it is shaped %s, but a case is %s; shape it %s, with a first axis for the cases if there are several",
		npy.ShapeText(shape), parts.Describe(p), npy.ShapeText(want))
}

// unitOfArray converts an array that is a temperature by its name or its unit, or that is the only one.
func (o *opener) unitOfArray(array int, stated string) Conversion {
	names := o.options.Parts.Arrays
	if len(names) == 1 || stated != "" || table.IsTemperature(names[array]) || (temperatureWord.MatchString(names[array]) && !derivedWord.MatchString(names[array])) {
		return o.options.Unit.forFile(stated)
	}
	return Conversion{}
}
