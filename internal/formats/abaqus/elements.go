package abaqus

import (
	"regexp"
	"strconv"

	"github.com/romstream/romstream/internal/formats/dataset"
)

type element struct {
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
		return
	}
	var ids []int64
	p.data = func(s *dataset.Scanner, words []string) {
		for _, word := range words {
			ids = append(ids, s.ParseInt(word))
		}
		if len(ids) > nodes { // a long element goes on over several lines
			if shape == dataset.Line {
				ids[2] = ids[min(3, len(ids)-1)] // a middle node stands between the ends
			}
			p.current.elements, ids = append(p.current.elements, element{shape, ids[1:]}), nil
		}
	}
}

func cells(parts []placedPart) (all dataset.Cells, err error) {
	first := 0
	for _, placed := range parts {
		var own dataset.Cells
		for _, e := range placed.elements {
			if err := own.AddElement(e.shape, e.ids, &placed.nodes); err != nil {
				return all, err
			}
		}
		all.Append(own, first)
		first += len(placed.points)
	}
	return all, nil
}
