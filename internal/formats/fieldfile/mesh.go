package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
)

// ReadMesh reads the nodes of a mesh, in the order of the file; a table's in the order of their ids. NumPy's arrays
// have one to three axes, and are shaped (nodes, axes) or (axes, nodes).
func ReadMesh(path string) (romstream.Mesh, error) {
	mesh, _, err := ReadMeshWith(path, table.Options{})
	return mesh, err
}

// ReadMeshWith is ReadMesh with options for a table. It also returns a function that reads the cells, if there are any.
func ReadMeshWith(path string, text table.Options) (romstream.Mesh, func() (dataset.Cells, error), error) {
	grid, err := meshGrid(path, text)
	if err != nil {
		return romstream.Mesh{}, nil, inFile(path, err)
	}
	mesh := romstream.Mesh{IDs: grid.IDs}
	mesh.Points, err = grid.Points()
	if err == nil {
		err = checkFinite(mesh.Points)
	}
	if err == nil && grid.Unordered && grid.IDs != nil {
		mesh, err = sortedByID(mesh)
	}
	return mesh, func() (cells dataset.Cells, err error) {
		if grid.Cells != nil {
			cells, err = grid.Cells()
		}
		return cells, inFile(path, err)
	}, inFile(path, err)
}

func meshGrid(path string, text table.Options) (*dataset.Dataset, error) {
	c, err := load(path, text)
	if err != nil {
		return nil, err
	}
	if c.array == nil && c.members == nil {
		grid, err := c.grid(0, true)
		if err == nil && grid.Points == nil {
			err = errors.New("it has no coordinates; give a mesh, or a table with the columns x, y and z")
		}
		return grid, err
	}
	var keep cache
	array, _, err := c.numpyArray("", coordinates, &keep)
	if err != nil {
		return nil, err
	}
	points, err := pointsOf(array)
	if err != nil {
		return nil, err
	}
	grid := &dataset.Dataset{Nodes: len(points), Points: dataset.Ready(points)}
	at, err := archiveSites(c.members, len(points), &keep)
	if at != nil && at.ids != nil {
		grid.IDs = at.ids
		if len(slices.Compact(slices.Sorted(slices.Values(at.ids)))) != len(at.ids) {
			err = errors.New("two of its nodes have the same id; give each its own")
		}
	}
	return grid, err
}

func pointsOf(array *npy.Array) ([][3]float64, error) {
	shape := array.Shape
	if len(shape) == 1 {
		shape = []int{shape[0], 1}
	}
	if len(shape) != 2 || min(shape[0], shape[1]) > 3 {
		return nil, fmt.Errorf("it is shaped %s, but a mesh is shaped (nodes, 3), (nodes, 2) or (nodes,); give the nodes' coordinates", npy.ShapeText(array.Shape))
	}
	if err := dataset.CheckNodes(max(shape[0], shape[1])); err != nil {
		return nil, err
	}
	values, err := array.ReadAll()
	if err != nil || shape[1] <= 3 {
		return dataset.Triples(values, shape[1]), err
	}
	points := make([][3]float64, shape[1])
	for i, v := range values {
		points[i%shape[1]][i/shape[1]] = v
	}
	return points, nil
}

// archiveSites returns the ids and coordinates that an archive holds for so many nodes, or nil if it has neither.
func archiveSites(members []npy.Member, nodes int, keep *cache) (*sites, error) {
	at := sites{count: nodes}
	for _, member := range members {
		name := dataset.Array{Name: member.Name}
		if !isCoordinates(name) && !isNodeIDs(name) {
			continue
		}
		if shape, err := member.Shape(); err != nil || !slices.Contains(shape, nodes) || (isNodeIDs(name) && len(shape) != 1) {
			continue
		}
		array, err := openMember(member, keep)
		if err != nil {
			return nil, err
		}
		if isCoordinates(name) {
			if points, err := pointsOf(array); err == nil && len(points) == nodes {
				at.points = dataset.Ready(points)
			}
			continue
		}
		ids, err := array.ReadAll()
		if err != nil || slices.ContainsFunc(ids, func(id float64) bool { return id != math.Trunc(id) || math.Abs(id) > 1<<53 }) {
			return nil, cmp.Or(err, fmt.Errorf("its array %q does not hold whole numbers", member.Name))
		}
		at.ids = make([]int64, nodes)
		for i, id := range ids {
			at.ids[i] = int64(id)
		}
	}
	if at.ids == nil && at.points == nil {
		return nil, nil
	}
	return &at, nil
}

// sortedByID keeps a node that is listed twice once.
func sortedByID(mesh romstream.Mesh) (romstream.Mesh, error) {
	rows := make([]int, len(mesh.IDs))
	for row := range rows {
		rows[row] = row
	}
	slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(mesh.IDs[a], mesh.IDs[b]) })
	var list dataset.NodeList
	for _, row := range rows {
		if list.Set(mesh.IDs[row], mesh.Points[row]) {
			return mesh, fmt.Errorf("node %d is listed at two places; give each node its own id, or leave out the ids", mesh.IDs[row])
		}
	}
	return romstream.Mesh{Points: list.Points, IDs: list.IDs}, nil
}
