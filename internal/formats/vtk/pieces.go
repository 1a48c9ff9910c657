package vtk

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// piece has what its type of grid needs, or else the Source or Sets that hold it.
type piece struct {
	Source string  `xml:"Source,attr"`
	Sets   []block `xml:"DataSet"`

	Extent       string `xml:"Extent,attr"`
	NodeCount    int    `xml:"NumberOfPoints,attr"`
	CellCount    int    `xml:"NumberOfCells,attr"`
	VertexCount  int    `xml:"NumberOfVerts,attr"`
	LineCount    int    `xml:"NumberOfLines,attr"`
	PolygonCount int    `xml:"NumberOfPolys,attr"`
	StripCount   int    `xml:"NumberOfStrips,attr"`

	Points      []dataArray `xml:"Points>DataArray"`
	Coordinates []dataArray `xml:"Coordinates>DataArray"`
	Cells       []dataArray `xml:"Cells>DataArray"`
	Vertices    []dataArray `xml:"Verts>DataArray"`
	Lines       []dataArray `xml:"Lines>DataArray"`
	Polygons    []dataArray `xml:"Polys>DataArray"`
	Strips      []dataArray `xml:"Strips>DataArray"`
	PointData   []dataArray `xml:"PointData>DataArray"`
	CellData    []dataArray `xml:"CellData>DataArray"`
}

// A pieceReader returns a piece's geometry, and the number of its cells.
type pieceReader func(d *document, g grid, p piece) (geometry *dataset.Dataset, cells int, err error)

var pieceReaders = map[string]pieceReader{
	"UnstructuredGrid": readUnstructured, "PolyData": readPolygonal,
	"StructuredGrid": readStructured, "RectilinearGrid": readRectilinear, "ImageData": readImage,
}

func (d *document) readPiece(g grid, p piece, read pieceReader) (*dataset.Dataset, error) {
	part, cells, err := read(d, g, p)
	if err == nil {
		err = cmp.Or(dataset.CheckNodes(part.Nodes), d.addArrays(part, p.PointData))
	}
	if err != nil || cells <= 0 {
		return part, err
	}
	part.OnCells = []*dataset.Dataset{part.CellView(cells)}
	return part, d.addArrays(part.OnCells[0], p.CellData)
}

func (d *document) addArrays(holder *dataset.Dataset, arrays []dataArray) error {
	for _, array := range arrays {
		if array.Type == "String" {
			continue
		}
		// A name comes again if the file holds several time steps.
		err := holder.AddNamedStep(array.Name, array.components(), dataset.Step{Load: func() (dataset.Values, error) {
			values, err := d.decode(array, holder.Nodes)
			return dataset.Values{Data: values}, err
		}})
		if err != nil {
			return err
		}
	}
	return nil
}

// listedPoints returns the geometry of a piece that lists so many points.
func (d *document) listedPoints(p piece, count int) (*dataset.Dataset, error) {
	part := &dataset.Dataset{Nodes: count, Points: func() ([][3]float64, error) {
		coordinates, err := d.decode(p.Points[0], count)
		return dataset.Triples(coordinates, p.Points[0].components()), err
	}}
	if count < 0 || (count > 0 && (len(p.Points) == 0 || p.Points[0].components() < 1 || p.Points[0].components() > 3)) {
		return part, cmp.Or(dataset.CheckNodes(count), errors.New("a piece lacks its points, or they do not have one to three coordinates"))
	}
	return part, nil
}

func readUnstructured(d *document, _ grid, p piece) (*dataset.Dataset, int, error) {
	part, err := d.listedPoints(p, p.NodeCount)
	part.Cells = func() (dataset.Cells, error) { return d.readCells(p.Cells, p.CellCount, 0, p.NodeCount) }
	return part, p.CellCount, err
}

// polyShapes is in the order in which cell data counts polygonal cells.
var polyShapes = []dataset.Shape{dataset.PolyVertex, dataset.PolyLine, dataset.Polygon, dataset.TriangleStrip}

func readPolygonal(d *document, _ grid, p piece) (*dataset.Dataset, int, error) {
	part, err := d.listedPoints(p, p.NodeCount)
	counts := []int{p.VertexCount, p.LineCount, p.PolygonCount, p.StripCount}
	part.Cells = func() (all dataset.Cells, err error) {
		for i, arrays := range [][]dataArray{p.Vertices, p.Lines, p.Polygons, p.Strips} {
			cells, err := d.readCells(arrays, counts[i], polyShapes[i], p.NodeCount)
			if err != nil {
				return all, err
			}
			all.Append(cells, 0)
		}
		return all, nil
	}
	return part, counts[0] + counts[1] + counts[2] + counts[3], err
}

// readCells takes the shapes from the file if the given one is 0.
func (d *document) readCells(arrays []dataArray, count int, shape dataset.Shape, nodeCount int) (dataset.Cells, error) {
	if count <= 0 {
		return dataset.Cells{}, nil
	}
	read := func(name string, count int) ([]float64, error) {
		i := slices.IndexFunc(arrays, func(a dataArray) bool { return strings.EqualFold(a.Name, name) })
		if i < 0 || arrays[i].components() != 1 {
			return nil, fmt.Errorf("the cells lack their %s", name)
		}
		return d.decode(arrays[i], count)
	}
	ends, err := read("offsets", count)
	shapeOf := func(int) dataset.Shape { return shape }
	if err == nil && shape == 0 {
		var shapes []float64
		shapes, err = read("types", count)
		shapeOf = func(cell int) dataset.Shape { return dataset.Shape(shapes[cell]) }
	}
	if err != nil {
		return dataset.Cells{}, err
	}
	nodes, err := read("connectivity", int(ends[len(ends)-1]))
	if err != nil {
		return dataset.Cells{}, err
	}
	return buildCells(ends, nodes, shapeOf, nodeCount)
}

var errCells = errors.New("the cells are damaged: they refer to points that the file does not have")

func buildCells(ends, nodes []float64, shape func(cell int) dataset.Shape, nodeCount int) (cells dataset.Cells, err error) {
	indices := make([]int, len(nodes))
	for i, node := range nodes {
		indices[i] = int(node)
		if !(node >= 0 && node < float64(nodeCount)) {
			return cells, errCells
		}
	}
	from := 0
	for cell, end := range ends {
		if !(end >= float64(from) && end <= float64(len(nodes))) {
			return cells, errCells
		}
		cells.Add(shape(cell), indices[from:int(end)]...)
		from = int(end)
	}
	return cells, nil
}

// extent returns a structured piece's size, and the index of its first node along each axis.
func (p piece) extent() (lattice dataset.Lattice, first [3]int, err error) {
	words := strings.Fields(p.Extent)
	bounds := make([]int, len(words))
	for i := 0; i < len(words) && err == nil; i++ {
		var bound int64
		bound, err = strconv.ParseInt(words[i], 10, 32)
		bounds[i] = int(bound)
	}
	if err != nil || len(bounds) != 6 {
		return lattice, first, fmt.Errorf("the extent %.60q of a piece is not six whole numbers", p.Extent)
	}
	for axis := range lattice {
		first[axis] = bounds[2*axis]
		lattice[axis] = max(0, bounds[2*axis+1]-first[axis]+1)
	}
	return lattice, first, dataset.CheckNodes(lattice.Nodes())
}

// onLattice returns the geometry of a structured piece.
func (d *document) onLattice(lattice dataset.Lattice, points func() ([][3]float64, error)) *dataset.Dataset {
	return &dataset.Dataset{Nodes: lattice.Nodes(), Points: points, Cells: func() (dataset.Cells, error) { return lattice.Cells(d.budget) }}
}

func readStructured(d *document, _ grid, p piece) (*dataset.Dataset, int, error) {
	lattice, _, err := p.extent()
	listed, pointsErr := d.listedPoints(p, lattice.Nodes())
	return d.onLattice(lattice, listed.Points), lattice.CellCount(), cmp.Or(err, pointsErr)
}

func readRectilinear(d *document, _ grid, p piece) (*dataset.Dataset, int, error) {
	lattice, _, err := p.extent()
	if err == nil && (len(p.Coordinates) != 3 || slices.ContainsFunc(p.Coordinates, func(a dataArray) bool { return a.components() != 1 })) {
		err = errors.New("a piece lacks its three lists of coordinates")
	}
	return d.onLattice(lattice, func() ([][3]float64, error) {
		return lattice.Points(d.budget, func(axis int) ([]float64, error) { return d.decode(p.Coordinates[axis], lattice[axis]) })
	}), lattice.CellCount(), err
}

// readImage places node (i, j, k) at Origin + Direction·(Spacing ∘ (i, j, k)).
func readImage(d *document, g grid, p piece) (*dataset.Dataset, int, error) {
	lattice, first, err := p.extent()
	origin, originErr := attribute(cmp.Or(g.Origin, "0 0 0"), 3)
	spacing, spacingErr := attribute(cmp.Or(g.Spacing, "1 1 1"), 3)
	direction, directionErr := attribute(cmp.Or(g.Direction, "1 0 0 0 1 0 0 0 1"), 9)
	return d.onLattice(lattice, func() ([][3]float64, error) {
		points, err := lattice.Points(d.budget, func(axis int) ([]float64, error) {
			return dataset.Ticks(lattice[axis], float64(first[axis])*spacing[axis], spacing[axis]), nil
		})
		for node, local := range points {
			for axis := range local {
				row := direction[3*axis:]
				points[node][axis] = origin[axis] + row[0]*local[0] + row[1]*local[1] + row[2]*local[2]
			}
		}
		return points, err
	}), lattice.CellCount(), cmp.Or(err, originErr, spacingErr, directionErr)
}

func attribute(text string, count int) ([]float64, error) {
	s := dataset.Scanner{Data: []byte(text)}
	values := s.Floats(count, dataset.Binary{})
	if s.Err != nil {
		return nil, fmt.Errorf("the grid's attribute %.60q is not %d numbers", text, count)
	}
	return values, nil
}
