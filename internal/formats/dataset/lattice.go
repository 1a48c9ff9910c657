package dataset

import "slices"

// Lattice counts a structured grid's nodes along its three axes. The first varies fastest.
type Lattice [3]int

// Nodes is their number, or more than MaxNodes.
func (l Lattice) Nodes() int {
	nodes := 1
	for _, count := range l {
		nodes = min(nodes, MaxNodes+1) * min(count, MaxNodes+1)
	}
	return nodes
}

// CellCount is the number of its cells.
func (l Lattice) CellCount() int { return max(1, l[0]-1) * max(1, l[1]-1) * max(1, l[2]-1) }

// Points returns the nodes of a grid whose coordinates along each axis ticks gives.
func (l Lattice) Points(budget *Budget, ticks func(axis int) ([]float64, error)) ([][3]float64, error) {
	err := budget.Take(l.Nodes(), 24)
	var along [3][]float64
	for axis := 0; axis < 3 && err == nil; axis++ {
		along[axis], err = ticks(axis)
	}
	if err != nil {
		return nil, err
	}
	points := make([][3]float64, 0, l.Nodes())
	for _, z := range along[2] {
		for _, y := range along[1] {
			for _, x := range along[0] {
				points = append(points, [3]float64{x, y, z})
			}
		}
	}
	return points, nil
}

// Ticks returns count evenly spaced coordinates.
func Ticks(count int, first, spacing float64) []float64 {
	ticks := make([]float64, count)
	for i := range ticks {
		ticks[i] = first + float64(i)*spacing
	}
	return ticks
}

// Cells returns the grid's, in the order of their first nodes.
func (l Lattice) Cells(budget *Budget) (cells Cells, err error) {
	if err := budget.Take(l.Nodes(), 80); err != nil {
		return cells, err
	}
	// Each axis with more than one node doubles the corners.
	shapes, corners := []Shape{Vertex, Line, Quadrilateral, Hexahedron}, []int{0}
	strides := [3]int{1, l[0], l[0] * l[1]}
	for axis, count := range l {
		if count > 1 {
			shapes = shapes[1:]
			for _, corner := range corners {
				corners = append(corners, corner+strides[axis])
			}
		}
	}
	for i := 2; i < len(corners); i += 4 { // around each face, so that the cell may be skew
		corners[i], corners[i+1] = corners[i+1], corners[i]
	}
	nodes := slices.Clone(corners)
	for k := range max(1, l[2]-1) {
		for j := range max(1, l[1]-1) {
			for i := range max(1, l[0]-1) {
				for c, corner := range corners {
					nodes[c] = corner + i + j*strides[1] + k*strides[2]
				}
				cells.Add(shapes[0], nodes...)
			}
		}
	}
	return cells, nil
}
