package fieldfile

import (
	"fmt"
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
)

// ReadMesh reads node coordinates in one to three dimensions, shaped (nodes, axes) or (axes, nodes).
func ReadMesh(path string) (romstream.Mesh, error) {
	array, err := openArray(path)
	if err != nil {
		return romstream.Mesh{}, err
	}
	shape := array.Shape
	if len(shape) == 1 {
		shape = []int{shape[0], 1}
	}
	if len(shape) != 2 || min(shape[0], shape[1]) > 3 {
		return romstream.Mesh{}, fmt.Errorf("%s is shaped %s, but a mesh is shaped (nodes, 3), (nodes, 2) or (nodes,); give the nodes' coordinates",
			path, npy.ShapeText(array.Shape))
	}
	values, err := array.ReadAll()
	if err != nil {
		return romstream.Mesh{}, inFile(path, err)
	}
	nodes, axes, nodeStride, axisStride := shape[0], shape[1], shape[1], 1
	if axes > 3 {
		nodes, axes, nodeStride, axisStride = shape[1], shape[0], 1, shape[1]
	}
	mesh := romstream.Mesh{Points: make([][3]float64, nodes)}
	for node := range nodes {
		for axis := range axes {
			v := values[node*nodeStride+axis*axisStride]
			if !(math.Abs(v) <= math.MaxFloat32) {
				return romstream.Mesh{}, fmt.Errorf("%s: a coordinate of node %d is %v; all must be finite", path, node, v)
			}
			mesh.Points[node][axis] = v
		}
	}
	return mesh, nil
}
