package vtk

import (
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
	dimensions      dataset.Lattice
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
		l.dimensions = dataset.Lattice{l.Count(), l.Count(), l.Count()}
		l.Check(dataset.CheckNodes(l.dimensions.Nodes()))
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
	d, structured := l.result, l.dimensions.Nodes()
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

func (l *legacy) latticePoints() ([][3]float64, error) {
	return l.dimensions.Points(l.budget, func(axis int) ([]float64, error) {
		count := l.dimensions[axis]
		if l.axes[axis] == nil {
			return dataset.Ticks(count, l.origin[axis], l.spacing[axis]), nil
		}
		ticks, err := l.axes[axis]()
		if err == nil && len(ticks) != count {
			err = fmt.Errorf("%c_COORDINATES has %d values but DIMENSIONS says %d", 'X'+axis, len(ticks), count)
		}
		return ticks, err
	})
}

func (l *legacy) latticeCells() (dataset.Cells, error) { return l.dimensions.Cells(l.budget) }

func (l *legacy) listedCells() (cells dataset.Cells, err error) {
	var shapes []float64
	if l.shapes != nil {
		if shapes, err = l.shapes(); err != nil {
			return cells, err
		}
	}
	// Cell data is in this order, whatever that of the lists.
	slices.SortStableFunc(l.lists, func(a, b cellList) int { return slices.Index(polyShapes, a.shape) - slices.Index(polyShapes, b.shape) })
	for _, list := range l.lists {
		ends, nodes, err := list.decode()
		if err != nil {
			return cells, err
		}
		if list.shape == 0 && len(shapes) != len(ends) {
			return cells, fmt.Errorf("it has %d CELLS but %d CELL_TYPES", len(ends), len(shapes))
		}
		if list.shape == 0 && slices.Contains(shapes, float64(dataset.Polyhedron)) {
			ends, nodes, err = withoutFaces(ends, nodes, shapes)
			if err != nil {
				return cells, err
			}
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

// withoutFaces replaces each polyhedron's list, which counts its faces and then lists each, by its nodes.
func withoutFaces(ends, stored, shapes []float64) (newEnds, nodes []float64, err error) {
	from := 0.0
	for cell, end := range ends {
		if !(end >= from && end <= float64(len(stored))) {
			return nil, nil, errCells
		}
		own := stored[int(from):int(end)]
		if shapes[cell] == float64(dataset.Polyhedron) && len(own) > 0 {
			_, own, err = splitCounted(own[1:])
			if err != nil {
				return nil, nil, err
			}
			own = slices.Compact(slices.Sorted(slices.Values(own)))
		}
		nodes = append(nodes, own...)
		newEnds = append(newEnds, float64(len(nodes)))
		from = end
	}
	return newEnds, nodes, nil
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
	return splitCounted(stored)
}

// splitCounted reads lists that each follow their length.
func splitCounted(stored []float64) (ends, nodes []float64, err error) {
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
