package gmsh

import "github.com/romstream/romstream/internal/formats/dataset"

type elementType struct {
	shape dataset.Shape
	nodes int
}

// elementTypes holds the types that Gmsh's manual lists, and the quadrilaterals of order 3 to 5.
var elementTypes = map[int64]elementType{
	15: {dataset.Vertex, 1},
	1:  {dataset.Line, 2}, 8: {dataset.Line, 3}, 26: {dataset.Line, 4}, 27: {dataset.Line, 5}, 28: {dataset.Line, 6},
	2: {dataset.Triangle, 3}, 9: {dataset.Triangle, 6}, 20: {dataset.Triangle, 9}, 21: {dataset.Triangle, 10},
	22: {dataset.Triangle, 12}, 23: {dataset.Triangle, 15}, 24: {dataset.Triangle, 15}, 25: {dataset.Triangle, 21},
	3: {dataset.Quadrilateral, 4}, 10: {dataset.Quadrilateral, 9}, 16: {dataset.Quadrilateral, 8},
	36: {dataset.Quadrilateral, 16}, 37: {dataset.Quadrilateral, 25}, 38: {dataset.Quadrilateral, 36},
	4: {dataset.Tetrahedron, 4}, 11: {dataset.Tetrahedron, 10}, 29: {dataset.Tetrahedron, 20}, 30: {dataset.Tetrahedron, 35}, 31: {dataset.Tetrahedron, 56},
	5: {dataset.Hexahedron, 8}, 12: {dataset.Hexahedron, 27}, 17: {dataset.Hexahedron, 20}, 92: {dataset.Hexahedron, 64}, 93: {dataset.Hexahedron, 125},
	6: {dataset.Wedge, 6}, 13: {dataset.Wedge, 18}, 18: {dataset.Wedge, 15},
	7: {dataset.Pyramid, 5}, 14: {dataset.Pyramid, 14}, 19: {dataset.Pyramid, 13},
}

func (p *parser) readCells() (cells dataset.Cells, err error) {
	for _, r := range p.elements {
		add := func(id, code int64, idBytes int) {
			kind, known := elementTypes[code]
			if !known {
				r.Fail("elements of type %d cannot be drawn; save the mesh with a lower order", code)
				return
			}
			r.Check(cells.AddElement(id, kind.shape, r.ids(kind.nodes, idBytes), &p.nodes))
		}
		if r.version4 {
			r.readElementBlocks(add)
		} else {
			r.readElementList(add)
		}
		if r.Err != nil {
			return cells, r.Err
		}
	}
	return cells, nil
}

func (r *reader) readElementBlocks(add func(id, code int64, idBytes int)) {
	blocks := r.count(r.sizeBytes)
	r.ids(3, r.sizeBytes)
	for ; blocks > 0 && r.Err == nil; blocks-- {
		_, _, code := r.whole(4), r.whole(4), r.whole(4)
		for count := r.count(r.sizeBytes); count > 0 && r.Err == nil; count-- {
			add(r.whole(r.sizeBytes), code, r.sizeBytes)
		}
	}
}

// readElementList reads version 2. Its text gives a type with each element, and its binary form one for a run of them.
func (r *reader) readElementList(add func(id, code int64, idBytes int)) {
	for left := r.countLine(); left > 0 && r.Err == nil; {
		if r.order == nil {
			id, code := r.Int(), r.Int()
			r.ids(r.count(4), 4)
			add(id, code, 4)
			left--
			continue
		}
		code, run, tags := r.whole(4), r.count(4), r.count(4)
		for left -= run; run > 0 && r.Err == nil; run-- {
			id := r.whole(4)
			r.Bytes(tags, 4)
			add(id, code, 4)
		}
	}
}
