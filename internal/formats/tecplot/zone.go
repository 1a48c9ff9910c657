package tecplot

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

type zone struct {
	time                        float64
	nodes, cellCount, dimension int
	cells                       func() (dataset.Cells, error)
	// values and centred go with the variables. A passive one has no values.
	values  [][]float64
	centred []bool
}

var elementTypes = map[string]struct {
	shape              dataset.Shape
	corners, dimension int
}{
	"LINESEG": {dataset.Line, 2, 1}, "TRIANGLE": {dataset.Triangle, 3, 2}, "QUADRILATERAL": {dataset.Quadrilateral, 4, 2},
	"TETRAHEDRON": {dataset.Tetrahedron, 4, 3}, "BRICK": {dataset.Hexahedron, 8, 3},
}

// readZone takes the text after the word ZONE.
func (f *file) readZone(text string) error {
	header, text := cutSettings(text)
	numbers, err := f.readNumbers(text)
	if err != nil {
		return err
	}
	if len(f.variables) == 0 {
		return errors.New("VARIABLES names none")
	}
	z := &zone{values: make([][]float64, len(f.variables)), centred: make([]bool, len(f.variables))}
	z.time, _ = dataset.Number(header["SOLUTIONTIME"])
	kind := strings.TrimPrefix(cmp.Or(header["ET"], header["ZONETYPE"]), "FE")
	isOrdered := (kind == "" || kind == "ORDERED") && !strings.HasPrefix(header["F"], "FE")
	if isOrdered {
		f.setLattice(z, header, len(numbers))
	} else {
		z.nodes, z.cellCount = header.count("N", "NODES"), header.count("E", "ELEMENTS")
	}
	if z.nodes == 0 || math.IsNaN(z.time) {
		return errors.New("it has no nodes, or its time is no number")
	}
	if err := cmp.Or(dataset.CheckNodes(z.nodes), f.budget.Take(z.nodes+len(f.variables), 32)); err != nil {
		return err
	}
	numbers, err = f.readValues(z, header, numbers)
	if err != nil {
		return err
	}
	if !isOrdered {
		numbers, err = f.readElements(z, header, cmp.Or(kind, "QUADRILATERAL"), numbers)
	}
	if err == nil && len(numbers) > 0 {
		err = fmt.Errorf("it has %d numbers more than its header and VARIABLES declare; check their counts", len(numbers))
	}
	if err == nil {
		f.zones = append(f.zones, z)
	}
	return err
}

// readNumbers also reads 3*0.5 as three times 0.5.
func (f *file) readNumbers(text string) (numbers []float64, err error) {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return r <= ' ' || r == ',' }) {
		count := 1
		if times, value, repeats := strings.Cut(word, "*"); repeats {
			count, _ = strconv.Atoi(times)
			word = value
		}
		value, isNumber := dataset.Number(word)
		if !isNumber || count < 1 {
			return nil, fmt.Errorf("%.40q stands where a number should", word)
		}
		if err := f.budget.Take(count, 8); err != nil {
			return nil, err
		}
		for range count {
			numbers = append(numbers, value)
		}
	}
	return numbers, nil
}

// setLattice sizes an ordered zone. One with no counts has a point for each row of its numbers.
func (f *file) setLattice(z *zone, header settings, numbers int) {
	lattice := dataset.Lattice{header.count("I"), max(1, header.count("J")), max(1, header.count("K"))}
	if lattice[0] == 0 {
		lattice[0] = numbers / len(f.variables) / lattice[1] / lattice[2]
	}
	for _, count := range lattice {
		z.dimension += min(1, max(0, count-1))
	}
	z.nodes, z.cellCount = lattice.Nodes(), lattice.CellCount()
	z.cells = func() (dataset.Cells, error) { return lattice.Cells(f.budget) }
}

// earlier returns the zone of that number, or the last one for 0.
func (f *file) earlier(number int) (*zone, error) {
	number = cmp.Or(number, len(f.zones))
	if number < 1 || number > len(f.zones) {
		return nil, fmt.Errorf("it shares data with zone %d, which does not come before it", number)
	}
	return f.zones[number-1], nil
}

// readValues returns the numbers that follow the values.
func (f *file) readValues(z *zone, header settings, numbers []float64) (_ []float64, err error) {
	variables := len(f.variables)
	absent := make([]bool, variables)
	header.each("VARLOCATION", variables, func(v int, location string) { z.centred[v] = location == "CELLCENTERED" })
	header.each("PASSIVEVARLIST", variables, func(v int, _ string) { absent[v] = true })
	header.each("VARSHARELIST", variables, func(v int, from string) {
		number, _ := strconv.Atoi(from)
		source, sourceErr := f.earlier(number)
		if sourceErr == nil && (source.nodes != z.nodes || (source.centred[v] && source.cellCount != z.cellCount)) {
			sourceErr = errors.New("it shares data with a zone of another size")
		}
		err = cmp.Or(err, sourceErr)
		if err == nil {
			absent[v] = true
			z.values[v], z.centred[v] = source.values[v], source.centred[v]
		}
	})
	var stored []int
	total, byPoint := 0, !strings.HasSuffix(cmp.Or(header["DATAPACKING"], header["F"]), "BLOCK")
	for v := range variables {
		if !absent[v] {
			stored = append(stored, v)
			total += z.size(v)
			byPoint = byPoint && !z.centred[v]
		}
	}
	// Files that name a ZONETYPE are of the versions whose default packing is by block.
	byPoint = byPoint && (header["DATAPACKING"]+header["F"] != "" || header["ZONETYPE"] == "")
	if err != nil || total > len(numbers) {
		return nil, cmp.Or(err, dataset.ErrTruncated)
	}
	from := 0
	for column, v := range stored {
		z.values[v], from = numbers[from:][:z.size(v)], from+z.size(v)
		if byPoint {
			z.values[v] = make([]float64, z.nodes)
			for node := range z.nodes {
				z.values[v][node] = numbers[node*len(stored)+column]
			}
		}
	}
	return numbers[total:], nil
}

func (z *zone) size(variable int) int {
	if z.centred[variable] {
		return z.cellCount
	}
	return z.nodes
}

// readElements returns the numbers that follow the elements. A file of results alone has none.
func (f *file) readElements(z *zone, header settings, kind string, numbers []float64) ([]float64, error) {
	element, known := elementTypes[kind]
	if !known {
		return nil, fmt.Errorf("elements of the type %.40s are not read; save the zone as .vtu or as a table", kind)
	}
	z.dimension = element.dimension
	if shared := header.count("CONNECTIVITYSHAREZONE"); shared > 0 {
		source, err := f.earlier(shared)
		if err != nil || source.nodes != z.nodes {
			return nil, cmp.Or(err, errors.New("it shares its elements with a zone of another size"))
		}
		z.cells = source.cells
		return numbers, nil
	}
	var cells dataset.Cells
	if len(numbers) > 0 && len(numbers) < z.cellCount*element.corners {
		return nil, dataset.ErrTruncated
	}
	for cell := 0; cell < z.cellCount && len(numbers) > 0; cell++ {
		nodes := make([]int, element.corners)
		for i := range nodes {
			nodes[i] = int(numbers[i]) - 1
			if !(numbers[i] >= 1 && numbers[i] <= float64(z.nodes)) {
				return nil, fmt.Errorf("element %d has the node %v, but there are %d", cell+1, numbers[i], z.nodes)
			}
		}
		cells.Add(element.shape, nodes...)
		numbers = numbers[len(nodes):]
	}
	z.cells = dataset.Ready(cells)
	return numbers, nil
}
