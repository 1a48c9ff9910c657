package selection

import (
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
)

// space is where a case's values on the mesh lie: at their nodes, and along a fourth axis by their time and array. All the
// times of an array span the mesh's diagonal, and the next array starts as far again after them.
type space struct {
	points [][3]float64
	// along holds each field's place on the fourth axis, and is nil for one field. Each has so many nodes.
	along []float64
	nodes int
	// diagonal is that of the bounding box.
	diagonal float64
}

func spaceOf(mesh romstream.Mesh) space {
	s := space{points: mesh.Points[:parts.OnMesh(mesh)], nodes: mesh.Parts.Nodes}
	if len(s.points) == 0 {
		return s
	}
	s.diagonal = diagonal(s.points)
	fields, times := parts.Fields(mesh.Parts), mesh.Parts.Times
	if fields < 2 {
		return s
	}
	length := s.diagonal
	if length == 0 { // one point over time
		length = 1
	}
	for field := range fields {
		s.along = append(s.along, length*(2*float64(field/times)+float64(field%times)/float64(times)))
	}
	s.diagonal = math.Hypot(s.diagonal, s.along[fields-1])
	return s
}

// square is the squared distance between two values. A parameter lies a diagonal from all others.
func (s *space) square(a, b int) float64 {
	if max(a, b) >= len(s.points) {
		return s.diagonal * s.diagonal
	}
	p, q := &s.points[a], &s.points[b]
	square := (p[0]-q[0])*(p[0]-q[0]) + (p[1]-q[1])*(p[1]-q[1]) + (p[2]-q[2])*(p[2]-q[2])
	if s.along == nil {
		return square
	}
	gap := s.along[a/s.nodes] - s.along[b/s.nodes]
	return square + gap*gap
}

func diagonal(points [][3]float64) float64 {
	low, high := points[0], points[0]
	for _, point := range points {
		for axis, v := range point {
			low[axis] = min(low[axis], v)
			high[axis] = max(high[axis], v)
		}
	}
	return math.Sqrt((&space{points: [][3]float64{low, high}}).square(0, 1))
}
