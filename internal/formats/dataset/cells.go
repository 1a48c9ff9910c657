package dataset

import "fmt"

// Shape is a type of cell, in VTK's numbering.
type Shape uint8

// The shapes that other formats' elements are drawn as. An element of higher order is drawn through its corners.
const (
	Vertex        Shape = 1
	PolyVertex    Shape = 2
	Line          Shape = 3
	PolyLine      Shape = 4
	Triangle      Shape = 5
	TriangleStrip Shape = 6
	Polygon       Shape = 7
	Quadrilateral Shape = 9
	Tetrahedron   Shape = 10
	Hexahedron    Shape = 12
	Wedge         Shape = 13
	Pyramid       Shape = 14
	ConvexHull    Shape = 41
	Polyhedron    Shape = 42
)

var corners = map[Shape]int{Vertex: 1, Line: 2, Triangle: 3, Quadrilateral: 4, Tetrahedron: 4, Hexahedron: 8, Wedge: 6, Pyramid: 5}

// Cells join nodes, for drawing only.
type Cells struct {
	Shapes []Shape
	// Ends holds, for each cell, where its part of Nodes ends.
	Ends  []int
	Nodes []int
}

// Add appends a cell.
func (c *Cells) Add(shape Shape, nodes ...int) {
	if shape == Polyhedron { // its faces are not kept
		shape = ConvexHull
	}
	c.Nodes = append(c.Nodes, nodes...)
	c.Shapes, c.Ends = append(c.Shapes, shape), append(c.Ends, len(c.Nodes))
}

// AddElement appends an element whose list of node ids starts with its corners.
func (c *Cells) AddElement(shape Shape, ids []int64, list *NodeList) error {
	if len(ids) < corners[shape] {
		return fmt.Errorf("an element has %d nodes, but its type has %d corners", len(ids), corners[shape])
	}
	nodes, err := list.Find(ids[:corners[shape]])
	c.Add(shape, nodes...)
	return err
}

// Append adds the cells of a part whose nodes start at the given index.
func (c *Cells) Append(part Cells, firstNode int) {
	for _, end := range part.Ends {
		c.Ends = append(c.Ends, len(c.Nodes)+end)
	}
	for _, node := range part.Nodes {
		c.Nodes = append(c.Nodes, firstNode+node)
	}
	c.Shapes = append(c.Shapes, part.Shapes...)
}
