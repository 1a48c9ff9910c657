// Package gmsh reads Gmsh's .msh files of versions 2.2 and 4.1, as text or binary.
package gmsh

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// Is reports whether data starts as a .msh file does.
func Is(data []byte) bool {
	data = bytes.TrimLeft(data, " \r\n\t")
	return bytes.HasPrefix(data, []byte("$MeshFormat")) || bytes.HasPrefix(data, []byte("$Comments"))
}

// reader reads numbers in the file's encoding. A copy resumes from the same place.
type reader struct {
	dataset.Scanner
	version4 bool
	// order is nil for text.
	order     binary.ByteOrder
	sizeBytes int
}

type parser struct {
	reader
	result   dataset.Dataset
	nodes    dataset.NodeList
	elements []reader
	// views is in the order of the file.
	views []*view
	byKey map[viewStep]*view
}

// Parse reads a .msh file.
func Parse(source dataset.Source) (*dataset.Dataset, error) {
	p := &parser{reader: reader{Scanner: dataset.Scanner{Data: source.Data}}, byKey: map[viewStep]*view{}}
	for p.More() {
		section, found := strings.CutPrefix(strings.TrimSpace(p.Line()), "$")
		switch {
		case !found:
			p.Fail("%.40q stands where a section should start", section)
		case section == "MeshFormat":
			p.readFormat()
		case section == "Nodes" && p.version4:
			p.readNodeBlocks()
		case section == "Nodes", section == "ParametricNodes":
			p.readNodeList(section == "ParametricNodes")
		case section == "NodeData":
			p.readData(dataset.AtNodes)
		case section == "ElementData":
			p.readData(dataset.AtCells)
		case section == "ElementNodeData":
			p.readData(dataset.InCells)
		default:
			p.skip(section)
		}
		if end := p.Word(); p.Err == nil && string(end) != "$End"+section {
			p.Fail("$%s does not end where its counts say; write the file again", section)
		}
	}
	if p.Err != nil {
		return nil, p.Err
	}
	if len(p.nodes.IDs) > 0 {
		p.nodes.Fill(&p.result)
		p.result.Cells, p.result.MarksBoundaries = p.readCells, true
	} else if len(p.views) == 0 {
		return nil, errors.New("it has neither $Nodes nor $NodeData")
	}
	return &p.result, p.addViews()
}

func (p *parser) readFormat() {
	version, isBinary := p.Float(), p.Int() == 1
	p.sizeBytes, p.version4 = p.Count(), version == 4.1
	if p.Err == nil && !p.version4 && !(version >= 2 && version < 3) {
		p.Check(fmt.Errorf("version %v of Gmsh's format cannot be read; save the file as version 4.1 or 2.2", version))
	}
	if p.order = nil; !isBinary {
		return
	}
	p.Line()
	switch one := string(p.Bytes(1, 4)); {
	case p.sizeBytes != 8 && (p.sizeBytes != 4 || !p.version4):
		p.Fail("a data size of %d cannot be read", p.sizeBytes)
	case one == "\x01\x00\x00\x00":
		p.order = binary.LittleEndian
	case one == "\x00\x00\x00\x01":
		p.order = binary.BigEndian
	default:
		p.Fail("the mark of the byte order is damaged")
	}
}

// skip steps to the end of a section, and notes what it needs of it.
func (p *parser) skip(section string) {
	if section == "Elements" {
		p.elements = append(p.elements, p.reader)
	}
	p.Bytes(bytes.Index(p.Data[p.At:], []byte("$End"+section)), 1)
}

// whole reads an integer that takes the given number of bytes in a binary file.
func (r *reader) whole(size int) int64 {
	if r.order == nil {
		return r.Int()
	}
	return int64(r.Binary(dataset.Binary{Kind: 'i', Size: size, Order: r.order}))
}

// count reads the number of the items that follow.
func (r *reader) count(size int) int {
	if count := int(r.whole(size)); r.Holds(count, 1) {
		return count
	}
	return 0
}

func (r *reader) real() float64 {
	if r.order == nil {
		return r.Float()
	}
	return r.Binary(dataset.Binary{Kind: 'f', Size: 8, Order: r.order})
}

// countLine reads a count that is text even in a binary file.
func (r *reader) countLine() int {
	r.More()
	return r.ParseCount(r.Line())
}

func (p *parser) readNode(id int64) {
	if p.nodes.Set(id, [3]float64{p.real(), p.real(), p.real()}) {
		p.Fail("node %d is defined at two places; save one mesh in each file", id)
	}
}

func (p *parser) skipReals(count int64) {
	for i := int64(0); i < count && p.Err == nil; i++ {
		p.real()
	}
}

func (p *parser) readNodeList(parametric bool) {
	count := p.countLine()
	p.Check(dataset.CheckNodes(count))
	for ; count > 0 && p.Err == nil; count-- {
		if p.readNode(p.whole(4)); parametric {
			dimension := p.whole(4)
			p.whole(4)
			p.skipReals(dimension % 3) // a point in a volume has no parameters
		}
	}
}

func (p *parser) readNodeBlocks() {
	blocks := p.count(p.sizeBytes)
	p.Check(dataset.CheckNodes(int(p.whole(p.sizeBytes))))
	p.whole(p.sizeBytes)
	p.whole(p.sizeBytes)
	for ; blocks > 0 && p.Err == nil; blocks-- {
		dimension, _, parametric := p.whole(4), p.whole(4), p.whole(4)
		for _, id := range p.ids(p.count(p.sizeBytes), p.sizeBytes) {
			if p.readNode(id); parametric != 0 {
				p.skipReals(dimension)
			}
		}
	}
}

func (r *reader) ids(count, size int) (list []int64) {
	for ; count > 0 && r.Err == nil; count-- {
		list = append(list, r.whole(size))
	}
	return list
}
