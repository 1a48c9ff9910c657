package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/kernel"
)

// ReadMesh reads the nodes of a mesh, in the order of the file; a table's in the order of their ids. NumPy's arrays
// have one to three axes, and are shaped (nodes, axes) or (axes, nodes).
func ReadMesh(path string) (romstream.Mesh, error) {
	mesh, _, err := ReadMeshWith(path, table.Options{})
	return mesh, err
}

// ReadMeshWith is ReadMesh with options for a table. It also returns a function that reads the cells, if there are any.
func ReadMeshWith(path string, text table.Options) (romstream.Mesh, func() (dataset.Cells, error), error) {
	file, err := OpenMesh(path, nil, Options{Text: text, At: AtNodes})
	return file.Mesh, file.Cells, err
}

// MeshFile is a mesh, as the fields see it and as it is drawn.
type MeshFile struct {
	// Mesh has the places of the fields' values: the nodes, or the cells' centres.
	Mesh romstream.Mesh
	// Cells reads the cells, which join the Corners. Those are nil unless Mesh has the centres.
	Cells   func() (dataset.Cells, error)
	Corners [][3]float64
}

// OpenMesh reads a mesh for fields at its nodes or on its cells. Unless options.At says which, it goes by options.Nodes,
// or else by the first of the files, folders or globs of fields. options.Parts need not have its nodes yet.
func OpenMesh(path string, fields []string, options Options) (MeshFile, error) {
	grid, err := meshGrid(path, options.Text)
	if err != nil {
		return MeshFile{}, inFile(path, err)
	}
	readCells := sync.OnceValues(func() (cells dataset.Cells, err error) {
		if grid.Cells != nil {
			cells, err = grid.Cells()
		}
		return cells, inFile(path, err)
	})
	if options.At == "" && (grid.Cells != nil || grid.IDs != nil) {
		options.At, err = placementOf(grid, fields, options)
	}
	file := MeshFile{Cells: readCells}
	if err == nil {
		file.Mesh, err = nodesOf(grid)
	}
	if err != nil || options.At != AtCells {
		return file, inFile(path, err)
	}
	body, err := grid.Body()
	if len(body.Shapes) > 0 {
		file = MeshFile{Mesh: romstream.Mesh{Points: body.Centres(file.Mesh.Points), IDs: body.IDs}, Cells: dataset.Ready(body), Corners: file.Mesh.Points}
	}
	file.Mesh.OnCells = true // a file with no cells lists their centres
	return file, inFile(path, err)
}

func nodesOf(grid *dataset.Dataset) (mesh romstream.Mesh, err error) {
	at := sitesOf(grid)
	if at.at == dataset.InCells {
		at, _ = at.cells()
	}
	mesh.IDs = at.ids
	mesh.Points, err = at.points()
	if err == nil {
		err = checkFinite(mesh.Points)
	}
	if err == nil && grid.Unordered && grid.IDs != nil {
		mesh, err = sortedByID(mesh)
	}
	mesh.OnCells = at.at != dataset.AtNodes
	mesh.Spare = grid.Spare
	return mesh, err
}

// placementOf tells whether the fields are at a grid's nodes or on its cells.
func placementOf(grid *dataset.Dataset, fields []string, options Options) (Placement, error) {
	first := &sites{count: options.Nodes}
	if options.Nodes == 0 {
		first = firstSites(fields, options)
	}
	// A few bytes can declare a regular grid of gigabytes.
	const hugeGrid, nodesPerValue = 10_000_000, 100
	if first.count > 1 && grid.Nodes > max(hugeGrid, nodesPerValue*first.count) {
		return "", fmt.Errorf("it has %d nodes but the fields have %d values; give the mesh that they live on", grid.Nodes, first.count)
	}
	switch {
	case first.at != dataset.AtNodes && (grid.Cells != nil || first.count == grid.Nodes):
		return AtCells, nil
	case first.count == 0 || first.count == grid.Nodes || first.ids != nil:
		return AtNodes, nil
	}
	if body, err := grid.Body(); err == nil && len(body.Shapes) == first.count {
		return AtCells, nil
	}
	return AtNodes, nil
}

// firstSites returns those of the first field, and none if it cannot be read. Opening the fields reports why.
func firstSites(fields []string, options Options) *sites {
	first := &sites{}
	paths, _ := Expand(cmp.Or(fields...), options.Skip)
	if len(paths) == 0 {
		return first
	}
	c, err := load(paths[0], options.Text)
	name := arrayNamesOf(options)[0]
	switch {
	case err != nil:
	case c.array != nil, c.members != nil:
		if array, _, err := c.numpyArray(name, temperature, &cache{}); err == nil && len(array.Shape) > 0 {
			first.count = array.Shape[len(array.Shape)-1]
		}
	case c.table != nil && isMatrix(c.table, options):
		_, first.count, _ = c.table.Matrix()
	default:
		_ = c.frames(fieldChooser(name, nil), LastStep, func(f frame) error {
			first = f.perCell().sites
			return nil
		})
	}
	return first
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
	rows := kernel.UpTo(len(mesh.IDs))
	slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(mesh.IDs[a], mesh.IDs[b]) })
	var list dataset.NodeList
	for _, row := range rows {
		if list.Set(mesh.IDs[row], mesh.Points[row]) {
			return mesh, fmt.Errorf("node %d is listed at two places; give each node its own id, or leave out the ids", mesh.IDs[row])
		}
	}
	return romstream.Mesh{Points: list.Points, IDs: list.IDs}, nil
}
