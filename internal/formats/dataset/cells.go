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

// Cells join nodes.
type Cells struct {
	Shapes []Shape
	// IDs holds the number that the file gives each cell, or is nil.
	IDs []int64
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
func (c *Cells) AddElement(id int64, shape Shape, ids []int64, list *NodeList) error {
	if len(ids) < corners[shape] {
		return fmt.Errorf("an element has %d nodes, but its type has %d corners", len(ids), corners[shape])
	}
	nodes, err := list.Find(ids[:corners[shape]])
	c.Add(shape, nodes...)
	c.IDs = append(c.IDs, id)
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
	c.IDs = append(c.IDs, part.IDs...)
}

// Of returns a cell's nodes.
func (c Cells) Of(cell int) []int {
	if cell == 0 {
		return c.Nodes[:c.Ends[0]]
	}
	return c.Nodes[c.Ends[cell-1]:c.Ends[cell]]
}

// Centres returns the mean of each cell's nodes.
func (c Cells) Centres(points [][3]float64) [][3]float64 {
	centres := make([][3]float64, len(c.Shapes))
	for cell := range centres {
		nodes := c.Of(cell)
		for _, node := range nodes {
			for axis, v := range points[node] {
				centres[cell][axis] += v / float64(len(nodes))
			}
		}
	}
	return centres
}

var dimensions = map[Shape]int{Line: 1, Triangle: 2, Quadrilateral: 2, Tetrahedron: 3, Hexahedron: 3, Wedge: 3, Pyramid: 3}

// highest keeps those of some elements that have the highest dimension.
func (c Cells) highest() (kept Cells) {
	most := 0
	for _, shape := range c.Shapes {
		most = max(most, dimensions[shape])
	}
	for cell, shape := range c.Shapes {
		if dimensions[shape] == most {
			kept.Add(shape, c.Of(cell)...)
			kept.IDs = append(kept.IDs, c.IDs[cell])
		}
	}
	return kept
}

// Body returns the cells that hold values. It is empty for a file with none.
func (d *Dataset) Body() (cells Cells, err error) {
	if d.Cells != nil {
		cells, err = d.Cells()
	}
	if err == nil && d.MarksBoundaries {
		cells = cells.highest()
	}
	return cells, err
}

// CellView returns a dataset, with no arrays yet, whose rows are so many cells of this one.
func (d *Dataset) CellView(count int) *Dataset {
	return &Dataset{At: AtCells, Nodes: count, Points: func() ([][3]float64, error) {
		cells, err := d.Body()
		if err == nil && len(cells.Shapes) != count {
			err = fmt.Errorf("it has %d cells but values for %d; write the file again", len(cells.Shapes), count)
		}
		if err != nil {
			return nil, err
		}
		points, err := d.Points()
		if err != nil {
			return nil, err
		}
		return cells.Centres(points), nil
	}}
}
