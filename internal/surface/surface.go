// Package surface finds the outer faces of a mesh's cells, with few enough triangles for a picture.
package surface

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// maxNodes bounds those of a surface.
const maxNodes = 12_000

var (
	tetrahedron = [][]int{{0, 1, 2}, {0, 1, 3}, {1, 2, 3}, {0, 2, 3}}
	hexahedron  = [][]int{{0, 1, 2, 3}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}}
	voxel       = [][]int{{0, 1, 3, 2}, {4, 5, 7, 6}, {0, 1, 5, 4}, {1, 3, 7, 5}, {3, 2, 6, 7}, {2, 0, 4, 6}}
	wedge       = [][]int{{0, 1, 2}, {3, 4, 5}, {0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}}
	pyramid     = [][]int{{0, 1, 2, 3}, {0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}}
	triangle    = [][]int{{0, 1, 2}}
	quad        = [][]int{{0, 1, 2, 3}}

	// facesOf goes by VTK's numbers. A cell of higher order lists its corners first.
	facesOf = map[dataset.Shape][][]int{
		5: triangle, 22: triangle, 34: triangle, 69: triangle, 9: quad, 23: quad, 28: quad, 70: quad, 8: {{0, 1, 3, 2}},
		10: tetrahedron, 24: tetrahedron, 71: tetrahedron, 11: voxel, 12: hexahedron, 25: hexahedron, 29: hexahedron, 72: hexahedron,
		13: wedge, 26: wedge, 32: wedge, 73: wedge, 14: pyramid, 27: pyramid,
	}
)

// face holds its corners, and −1 for the fourth of a triangle.
type face [4]int32

// Of returns the triangles of the faces that no two cells share. It is empty for points, lines and polyhedra.
func Of(points [][3]float64, cells dataset.Cells) (triangles [][3]int) {
	// A face leaves when its second cell comes, so this holds little more than the surface.
	outer := map[face]face{}
	start := 0
	for i, shape := range cells.Shapes {
		nodes := cells.Nodes[start:cells.Ends[i]]
		start = cells.Ends[i]
		faces := facesOf[shape]
		if slices.ContainsFunc(nodes, func(node int) bool { return node < 0 || node >= len(points) }) {
			continue
		}
		if shape == dataset.Polygon {
			triangles = appendFan(triangles, nodes)
		}
		for _, corners := range faces {
			if slices.Max(corners) >= len(nodes) {
				break
			}
			own := face{3: -1}
			for j, corner := range corners {
				own[j] = int32(nodes[corner])
			}
			if len(faces) == 1 { // a shell
				triangles = own.appendTo(triangles)
			} else {
				toggle(outer, own)
			}
		}
	}
	for _, f := range slices.SortedFunc(maps.Values(outer), func(a, b face) int { return slices.Compare(a[:], b[:]) }) {
		triangles = f.appendTo(triangles)
	}
	return simplified(points, triangles)
}

func toggle(outer map[face]face, f face) {
	key := f
	slices.Sort(key[:])
	_, shared := outer[key]
	if shared {
		delete(outer, key)
	} else {
		outer[key] = f
	}
}

func (f face) appendTo(triangles [][3]int) [][3]int {
	triangles = append(triangles, [3]int{int(f[0]), int(f[1]), int(f[2])})
	if f[3] >= 0 {
		triangles = append(triangles, [3]int{int(f[0]), int(f[2]), int(f[3])})
	}
	return triangles
}

func appendFan(triangles [][3]int, corners []int) [][3]int {
	for i := 2; i < len(corners); i++ {
		triangles = append(triangles, [3]int{corners[0], corners[i-1], corners[i]})
	}
	return triangles
}

// Nodes lists those of some triangles, ascending.
func Nodes(triangles [][3]int) (nodes []int) {
	for _, t := range triangles {
		nodes = append(nodes, t[:]...)
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

// simplified merges the nodes within each box of a grid, which it coarsens until few enough are left.
func simplified(points [][3]float64, triangles [][3]int) [][3]int {
	nodes := Nodes(triangles)
	if len(nodes) <= maxNodes {
		return triangles
	}
	edges := 0.0
	for _, t := range triangles {
		edges += floats.Distance(points[t[0]][:], points[t[1]][:], 2)
	}
	merged := map[int]int{}
	first := map[[3]float64]int{}
	for side := cmp.Or(edges/float64(len(triangles)), 1); len(first) == 0 || len(first) > maxNodes; side *= 1.3 {
		clear(first)
		for _, node := range nodes {
			p := points[node]
			box := [3]float64{math.Floor(p[0] / side), math.Floor(p[1] / side), math.Floor(p[2] / side)}
			_, taken := first[box]
			if !taken {
				first[box] = node
			}
			merged[node] = first[box]
		}
	}
	var kept [][3]int
	for _, t := range triangles {
		t = [3]int{merged[t[0]], merged[t[1]], merged[t[2]]}
		slices.Sort(t[:])
		if t[0] != t[1] && t[1] != t[2] {
			kept = append(kept, t)
		}
	}
	slices.SortFunc(kept, func(a, b [3]int) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(kept)
}
