package surface

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// cube divides the unit cube into hexahedra.
func cube(side int) (points [][3]float64, cells dataset.Cells) {
	row, layer := side+1, (side+1)*(side+1)
	for node := range row * layer {
		i, j := node%row, node/row%row
		k := node / layer
		points = append(points, [3]float64{float64(i) / float64(side), float64(j) / float64(side), float64(k) / float64(side)})
		if max(i, j, k) < side {
			top := node + layer
			cells.Add(dataset.Hexahedron, node, node+1, node+row+1, node+row, top, top+1, top+row+1, top+row)
		}
	}
	return points, cells
}

func TestTheSurfaceOfACubeHasItsAreaAndFewNodes(t *testing.T) {
	for side, tolerance := range map[int]float64{1: 1e-9, 4: 1e-9, 60: 0.2} {
		points, cells := cube(side)
		cells.Add(dataset.Line, 0, 1)
		cells.Add(dataset.Hexahedron, 0, 1)
		cells.Add(dataset.Triangle, 0, 1, len(points))
		triangles := Of(points, cells)
		at := func(node int) r3.Vec { return r3.Vec{X: points[node][0], Y: points[node][1], Z: points[node][2]} }
		area := 0.0
		for _, own := range triangles {
			area += r3.Triangle{at(own[0]), at(own[1]), at(own[2])}.Area()
		}
		if math.Abs(area-6) > tolerance || len(Nodes(triangles)) > maxNodes {
			t.Errorf("%d cells a side give an area of %v on %d nodes", side, area, len(Nodes(triangles)))
		}
	}
}
