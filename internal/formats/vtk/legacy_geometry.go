package vtk

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// geometry is what a legacy file says of its points and cells.
type geometry struct {
	points     numbers
	pointCount int

	// dimensions is zero unless the grid is structured.
	dimensions      [3]int
	origin, spacing [3]float64
	axes            [3]numbers

	lists  []cellList
	shapes numbers
}

// cellList has ends from version 5.1 on. Before that, each cell's nodes follow their count.
type cellList struct {
	shape       dataset.Shape // 0 if CELL_TYPES gives them
	ends, nodes numbers
}

var listShapes = map[string]dataset.Shape{
	"VERTICES": dataset.PolyVertex, "LINES": dataset.PolyLine, "POLYGONS": dataset.Polygon, "TRIANGLE_STRIPS": dataset.TriangleStrip,
}

func (l *legacy) readGeometry(keyword string) (known bool) {
	switch keyword {
	case "POINTS":
		l.pointCount, l.components = l.Count(), 3
		l.Check(dataset.CheckNodes(l.pointCount))
		l.points = l.block(string(l.Word()), 3*l.pointCount)
	case "DIMENSIONS":
		nodes := 1
		for axis := range l.dimensions {
			l.dimensions[axis] = l.Count()
			nodes = min(nodes, dataset.MaxNodes+1) * min(l.dimensions[axis], dataset.MaxNodes+1)
		}
		l.Check(dataset.CheckNodes(nodes))
	case "ORIGIN":
		l.origin = [3]float64{l.Float(), l.Float(), l.Float()}
	case "SPACING", "ASPECT_RATIO":
		l.spacing = [3]float64{l.Float(), l.Float(), l.Float()}
	case "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES":
		count := l.Count()
		l.axes[keyword[0]-'X'], l.components = l.block(string(l.Word()), count), 1
	case "CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS":
		list, cells, size := cellList{shape: listShapes[keyword]}, l.Count(), l.Count()
		if l.components = 1; l.nextIs("OFFSETS") {
			list.ends = l.block(string(l.Word()), cells)
			if l.nextIs("METADATA") {
				l.skipMetadata()
			}
			if !l.nextIs("CONNECTIVITY") {
				l.Fail("CONNECTIVITY does not follow OFFSETS")
			}
			list.nodes = l.block(string(l.Word()), size)
		} else {
			list.nodes = l.block("int", size)
		}
		l.lists = append(l.lists, list)
	case "CELL_TYPES":
		l.shapes = l.block("int", l.Count())
	default:
		return false
	}
	return true
}

func (l *legacy) finishGeometry() error {
	d, structured := l.result, l.dimensions[0]*l.dimensions[1]*l.dimensions[2]
	d.Nodes, d.Points, d.Cells = l.pointCount, l.listedPoints, l.listedCells
	switch {
	case l.points == nil && structured == 0:
		return errors.New("it has neither POINTS nor DIMENSIONS, so it holds no mesh")
	case l.points == nil:
		d.Nodes, d.Points, d.Cells = structured, l.latticePoints, l.latticeCells
	case structured == l.pointCount && structured > 0:
		d.Cells = l.latticeCells
	}
	return nil
}

func (l *legacy) listedPoints() ([][3]float64, error) {
	coordinates, err := l.points()
	return dataset.Triples(coordinates, 3), err
}

// latticePoints has x vary fastest.
func (l *legacy) latticePoints() (points [][3]float64, err error) {
	if err := l.budget.Take(l.result.Nodes, 24); err != nil {
		return nil, err
	}
	var ticks [3][]float64
	for axis, count := range l.dimensions {
		if l.axes[axis] == nil {
			for i := range count {
				ticks[axis] = append(ticks[axis], l.origin[axis]+float64(i)*l.spacing[axis])
			}
		} else if ticks[axis], err = l.axes[axis](); err != nil || len(ticks[axis]) != count {
			return nil, cmp.Or(err, fmt.Errorf("%c_COORDINATES has %d values but DIMENSIONS says %d", 'X'+axis, len(ticks[axis]), count))
		}
	}
	points = make([][3]float64, 0, l.result.Nodes)
	for _, z := range ticks[2] {
		for _, y := range ticks[1] {
			for _, x := range ticks[0] {
				points = append(points, [3]float64{x, y, z})
			}
		}
	}
	return points, nil
}

func (l *legacy) latticeCells() (cells dataset.Cells, err error) {
	if err := l.budget.Take(l.result.Nodes, 80); err != nil {
		return cells, err
	}
	// Each axis with more than one node doubles the corners: a vertex, a line, VTK's pixel, then its voxel.
	shapes, corners := []dataset.Shape{dataset.Vertex, dataset.Line, 8, 11}, []int{0}
	strides := [3]int{1, l.dimensions[0], l.dimensions[0] * l.dimensions[1]}
	for axis, count := range l.dimensions {
		if count > 1 {
			shapes = shapes[1:]
			for _, corner := range corners {
				corners = append(corners, corner+strides[axis])
			}
		}
	}
	shape := shapes[0]
	for i := 2; i < len(corners); i += 4 { // around each face, so that the cell may be skew
		corners[i], corners[i+1], shape = corners[i+1], corners[i], shapes[0]+1
	}
	nodes := slices.Clone(corners)
	for k := range max(1, l.dimensions[2]-1) {
		for j := range max(1, l.dimensions[1]-1) {
			for i := range max(1, l.dimensions[0]-1) {
				for c, corner := range corners {
					nodes[c] = corner + i + j*strides[1] + k*strides[2]
				}
				cells.Add(shape, nodes...)
			}
		}
	}
	return cells, nil
}

func (l *legacy) listedCells() (cells dataset.Cells, err error) {
	var shapes []float64
	if l.shapes != nil {
		if shapes, err = l.shapes(); err != nil {
			return cells, err
		}
	}
	for _, list := range l.lists {
		ends, nodes, err := list.decode()
		if err != nil {
			return cells, err
		}
		if list.shape == 0 && len(shapes) != len(ends) {
			return cells, fmt.Errorf("it has %d CELLS but %d CELL_TYPES", len(ends), len(shapes))
		}
		// A polyhedron's list holds faces and their sizes, not nodes.
		if list.shape == 0 && slices.Contains(shapes, float64(dataset.Polyhedron)) {
			return dataset.Cells{}, nil
		}
		part, err := buildCells(ends, nodes, func(cell int) dataset.Shape {
			if list.shape != 0 {
				return list.shape
			}
			return dataset.Shape(shapes[cell])
		}, l.pointCount)
		if err != nil {
			return cells, err
		}
		cells.Append(part, 0)
	}
	return cells, nil
}

func (c cellList) decode() (ends, nodes []float64, err error) {
	stored, err := c.nodes()
	if err != nil {
		return nil, nil, err
	}
	if c.ends != nil {
		offsets, err := c.ends()
		return offsets[min(1, len(offsets)):], stored, err
	}
	for len(stored) > 0 {
		if !(stored[0] >= 0 && stored[0] < float64(len(stored))) {
			return nil, nil, errCells
		}
		end := 1 + int(stored[0])
		nodes, stored = append(nodes, stored[1:end]...), stored[end:]
		ends = append(ends, float64(len(nodes)))
	}
	return ends, nodes, nil
}
