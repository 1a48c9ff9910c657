package abaqus

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

type element struct {
	id    int64
	shape dataset.Shape
	ids   []int64
}

var (
	solidType   = regexp.MustCompile(`^(?:DC|DCC|AC|C|F|COH|GK|Q)3D(\d+)|^C?SC(\d+)`)
	surfaceType = regexp.MustCompile(`^(?:CPS|CPE|CPEG|CAX|CGAX|DC2D|DCC2D|AC2D|DCAX|M3D|R3D|SFM3D|DS|STRI|S)(\d)`)
	lineType    = regexp.MustCompile(`^(?:T[23]D|DC1D|B[23]|PIPE[23])(\d)`)

	solidShapes = map[int]dataset.Shape{
		4: dataset.Tetrahedron, 10: dataset.Tetrahedron, 5: dataset.Pyramid, 6: dataset.Wedge, 15: dataset.Wedge, 8: dataset.Hexahedron, 20: dataset.Hexahedron,
	}
	surfaceShapes = map[int]dataset.Shape{3: dataset.Triangle, 6: dataset.Triangle, 4: dataset.Quadrilateral, 8: dataset.Quadrilateral, 9: dataset.Quadrilateral}
)

// shapeOf returns the shape of a type of element and its number of nodes. The shape is 0 if it is not drawn.
func shapeOf(kind string) (shape dataset.Shape, nodes int) {
	if match := solidType.FindStringSubmatch(kind); match != nil {
		nodes, _ = strconv.Atoi(match[1] + match[2])
		return solidShapes[nodes], nodes
	}
	if match := surfaceType.FindStringSubmatch(kind); match != nil {
		nodes, _ = strconv.Atoi(match[1])
		return surfaceShapes[nodes], nodes
	}
	if lineType.MatchString(kind) {
		return dataset.Line, 2
	}
	return 0, 0
}

func (p *parser) beginElements(kind string) {
	shape, nodes := shapeOf(kind)
	if shape == 0 {
		p.data = p.noteNodes
		return
	}
	var ids []int64
	p.data = func(s *dataset.Scanner, words []string) {
		for _, word := range words {
			ids = append(ids, s.ParseInt(word))
		}
		if len(ids) > nodes { // a long element goes on over several lines
			p.current.joined = append(p.current.joined, ids[1:]...)
			if shape == dataset.Line {
				ids[2] = ids[min(3, len(ids)-1)] // a middle node stands between the ends
			}
			p.current.elements, ids = append(p.current.elements, element{ids[0], shape, ids[1:]}), nil
		}
	}
}

// noteNodes takes a line of an element whose number of nodes is not known, so that any number on it may be a node.
func (p *parser) noteNodes(_ *dataset.Scanner, words []string) {
	for _, word := range words {
		if id, err := strconv.ParseInt(strings.TrimSpace(word), 10, 64); err == nil {
			p.current.joined = append(p.current.joined, id)
		}
	}
}

// spareNodes lists the nodes that are in no element. A deck with no elements is a list of points, and has none.
func spareNodes(parts []placedPart) (spare []int) {
	first := 0
	for _, placed := range parts {
		slices.Sort(placed.joined)
		for node, id := range placed.nodes.IDs {
			if _, isJoined := slices.BinarySearch(placed.joined, id); !isJoined {
				spare = append(spare, first+node)
			}
		}
		first += len(placed.points)
	}
	if len(spare) == first {
		return nil
	}
	return spare
}

func cells(parts []placedPart) (all dataset.Cells, err error) {
	first := 0
	for _, placed := range parts {
		var own dataset.Cells
		for _, e := range placed.elements {
			if err := own.AddElement(e.id, e.shape, e.ids, &placed.nodes); err != nil {
				return all, err
			}
		}
		all.Append(own, first)
		first += len(placed.points)
	}
	if len(slices.Compact(slices.Sorted(slices.Values(all.IDs)))) < len(all.IDs) { // each instance counts its own
		all.IDs = nil
	}
	return all, nil
}
