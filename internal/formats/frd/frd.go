// Package frd reads CalculiX's .frd results, as text with short or long ids and in binary.
package frd

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// A block's header ends with the format of its records.
const (
	shortText = iota
	longText
	singleBinary
	doubleBinary
)

const valueWidth = 12

// elementTypes is indexed by the file's type.
var elementTypes = []struct {
	shape dataset.Shape
	nodes int
}{
	{}, {dataset.Hexahedron, 8}, {dataset.Wedge, 6}, {dataset.Tetrahedron, 4}, {dataset.Hexahedron, 20}, {dataset.Wedge, 15}, {dataset.Tetrahedron, 10},
	{dataset.Triangle, 3}, {dataset.Triangle, 6}, {dataset.Quadrilateral, 4}, {dataset.Quadrilateral, 8}, {dataset.Line, 2}, {dataset.Line, 3},
}

// Is reports whether data starts as a .frd file does.
func Is(data []byte) bool {
	return slices.ContainsFunc([]string{"    1C", "    1U", "    2C"}, func(key string) bool { return bytes.HasPrefix(data, []byte(key)) })
}

// block is the records after a header. A copy resumes from the same place.
type block struct {
	dataset.Scanner
	count, format int
}

type parser struct {
	block
	result   dataset.Dataset
	nodes    dataset.NodeList
	elements []block
}

// Parse reads a .frd file. Each block of results is a step of the array that it names, such as NDTEMP or DISP.
func Parse(source dataset.Source) (*dataset.Dataset, error) {
	p := &parser{block: block{Scanner: dataset.Scanner{Data: source.Data}}}
	p.result.Unfinished = errors.New("it lacks its closing line 9999, so CalculiX has not finished it and steps may be missing; let the job end, or run it again")
	for p.Err == nil && p.At < len(p.Data) && p.result.Unfinished != nil {
		switch line := p.Line(); columns(line, 0, 6) {
		case "2C":
			p.readHeader(line)
			p.Check(dataset.CheckNodes(p.count))
			ids, coordinates := p.readRecords(3)
			for i, point := range dataset.Triples(coordinates, 3) {
				p.nodes.Set(ids[i], point)
			}
		case "3C":
			p.readHeader(line)
			if p.elements = append(p.elements, p.block); p.format < singleBinary {
				p.skipText()
			} else {
				p.readElements(func(int64, dataset.Shape, []int64) {})
			}
		case "100C":
			p.readHeader(line)
			p.readResults(isMode(line))
		case "9999":
			p.result.Unfinished = nil
		}
	}
	if p.Err == nil && len(p.nodes.IDs) == 0 {
		p.Check(errors.New("it has no nodes; ask CalculiX for results with *NODE FILE"))
	}
	p.result.PromoteModes()
	p.nodes.Fill(&p.result)
	p.result.Cells = p.readCells
	return &p.result, p.Err
}

// columns returns what a line has of the fixed columns, trimmed.
func columns(line string, from, to int) string {
	return strings.TrimSpace(line[min(from, len(line)):min(to, len(line))])
}

func (b *block) readHeader(line string) {
	b.count, b.format = b.ParseCount("0"+columns(line, 24, 36)), b.ParseCount("0"+columns(line, 73, 75))
	if b.format > doubleBinary {
		b.Fail("the block's format %d is unknown", b.format)
	}
}

func (b *block) skipText() {
	if !bytes.HasPrefix(b.Data[b.At:], []byte(" -3")) {
		b.Bytes(bytes.Index(b.Data[b.At:], []byte("\n -3")), 1)
		b.Line()
	}
	b.Line()
}

func (b *block) binaryInt() int64 {
	return int64(b.Binary(dataset.Binary{Kind: 'i', Size: 4, Order: binary.LittleEndian}))
}

func (b *block) realBytes() int { return 4 * (b.format - 1) }

func (b *block) idWidth() int { return 5 * (b.format + 1) }

// readRecords reads an id and the given number of values for each node.
func (b *block) readRecords(components int) (ids []int64, values []float64) {
	if b.format >= singleBinary {
		number := dataset.Binary{Kind: 'f', Size: b.realBytes(), Order: binary.LittleEndian}
		for i := 0; i < b.count && b.Holds(1, 4+components*number.Size); i++ {
			ids = append(ids, b.binaryInt())
			for range components {
				values = append(values, b.Binary(number))
			}
		}
		return ids, values
	}
	for start := 3 + b.idWidth(); b.Err == nil; {
		line := b.Line()
		key := columns(line, 0, 3)
		switch {
		case b.Err != nil:
		case key != "-2" && len(values) != components*len(ids):
			b.Fail("the record before this line does not have %d values", components)
		case key == "-3":
			return ids, values
		case key == "-1":
			ids = append(ids, b.ParseInt(columns(line, 3, start)))
		case key != "-2":
			b.Fail("%.40q stands where a record should", line)
		}
		values = b.appendValues(values, strings.TrimRight(line[min(start, len(line)):], " "))
	}
	return nil, nil
}

// appendValues reads values that may touch each other. Builds for Windows print three digits of exponent, which makes
// a negative value one column wider.
func (b *block) appendValues(values []float64, text string) []float64 {
	widened := len(text)%valueWidth != 0
	for text != "" {
		width := valueWidth
		if widened && text[0] == '-' {
			width++
		}
		if len(text) < width {
			b.Fail("the record is cut short")
			break
		}
		values, text = append(values, b.ParseFloat(text[:width])), text[width:]
	}
	return values
}

// isMode reports whether a block's header is that of a mode of vibration or of buckling.
func isMode(header string) bool {
	const frequency, buckling = "2", "4"
	analysis := columns(header, 56, 58)
	return analysis == frequency || analysis == buckling
}

// keywords holds the name by which a deck asks for each block.
var keywords = map[string]string{
	"DISP": "U", "NDTEMP": "NT", "STRESS": "S", "TOSTRAIN": "E", "MESTRAIN": "ME", "PE": "PEEQ", "FORC": "RF", "FLUX": "HFL", "VELO": "V",
}

func (p *parser) readResults(isMode bool) {
	line := p.Line()
	name, components := columns(line, 5, 13), 0
	if columns(line, 0, 3) != "-4" {
		p.Fail("the block of results lacks its name")
	}
	for left := p.ParseCount(columns(line, 13, 18)); left > 0 && p.Err == nil; left-- {
		if columns(p.Line(), 33, 38) != "1" { // 1 marks a component that the viewer computes, such as ALL
			components++
		}
	}
	if components == 0 {
		p.Fail("the results %q have no components", name)
	}
	start := p.block
	if p.format < singleBinary {
		p.skipText()
	} else {
		p.Bytes(p.count, 4+components*p.realBytes())
	}
	if kind := columns(line, 18, 23); kind != "1" && kind != "" { // results for each material
		return
	}
	alias := keywords[name]
	if isMode {
		name = dataset.ModeName(name)
	}
	p.Check(p.result.AddStep(name, components, dataset.Step{Load: func() (dataset.Values, error) {
		records := start
		ids, values := records.readRecords(components)
		if records.Err != nil {
			return dataset.Values{}, records.Err
		}
		// CalculiX also writes results for nodes that it leaves out of the mesh, such as those of removed elements.
		return p.nodes.PlaceKnown(ids, values)
	}}))
	p.result.Array(name).Alias = alias
}

func (p *parser) readCells() (cells dataset.Cells, err error) {
	for _, b := range p.elements {
		b.readElements(func(id int64, shape dataset.Shape, ids []int64) { b.Check(cells.AddElement(id, shape, ids, &p.nodes)) })
		if b.Err != nil {
			return cells, b.Err
		}
	}
	return cells, nil
}

func (b *block) readElements(add func(id int64, shape dataset.Shape, ids []int64)) {
	for i, width := 0, b.idWidth(); i < b.count && b.Err == nil; i++ {
		var id, code int64
		if b.format >= singleBinary {
			id, code, _, _ = b.binaryInt(), b.binaryInt(), b.binaryInt(), b.binaryInt()
		} else {
			line := b.Line()
			id, code = b.ParseInt(columns(line, 3, 3+width)), b.ParseInt(columns(line, 3+width, 8+width))
		}
		if code < 1 || code >= int64(len(elementTypes)) {
			b.Fail("the type of element %d is unknown", code)
			return
		}
		var ids []int64
		for len(ids) < elementTypes[code].nodes && b.Err == nil {
			if b.format >= singleBinary {
				ids = append(ids, b.binaryInt())
				continue
			}
			line := strings.TrimRight(b.Line(), " ")
			for at := 3; at < len(line); at += width {
				ids = append(ids, b.ParseInt(columns(line, at, at+width)))
			}
		}
		add(id, elementTypes[code].shape, ids)
	}
}
