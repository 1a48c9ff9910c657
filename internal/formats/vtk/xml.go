// Package vtk reads VTK's XML files (.vtu, .pvtu, .pvd) and its legacy .vtk files, and writes .vtu.
package vtk

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/romstream/romstream/internal/formats/dataset"
)

type document struct {
	XMLName    xml.Name `xml:"VTKFile"`
	Type       string   `xml:"type,attr"`
	ByteOrder  string   `xml:"byte_order,attr"`
	HeaderType string   `xml:"header_type,attr"`
	Compressor string   `xml:"compressor,attr"`

	Pieces []piece `xml:"UnstructuredGrid>Piece"`
	Parts  []struct {
		Source string `xml:"Source,attr"`
	} `xml:"PUnstructuredGrid>Piece"`
	Members []struct {
		Time string `xml:"timestep,attr"`
		Part string `xml:"part,attr"`
		File string `xml:"file,attr"`
	} `xml:"Collection>DataSet"`

	appended       []byte
	appendedBase64 bool
	budget         *dataset.Budget
}

type piece struct {
	NodeCount int         `xml:"NumberOfPoints,attr"`
	CellCount int         `xml:"NumberOfCells,attr"`
	Points    []dataArray `xml:"Points>DataArray"`
	Cells     []dataArray `xml:"Cells>DataArray"`
	PointData []dataArray `xml:"PointData>DataArray"`
	CellData  []dataArray `xml:"CellData>DataArray"`
}

type dataArray struct {
	Name       string `xml:"Name,attr"`
	Type       string `xml:"type,attr"`
	Format     string `xml:"format,attr"`
	Components string `xml:"NumberOfComponents,attr"`
	Offset     string `xml:"offset,attr"`
	Text       []byte `xml:",chardata"`
}

var appendedStart = regexp.MustCompile(`^<AppendedData([^>]*)>\s*_`)

func parseDocument(source dataset.Source) (*document, error) {
	d := &document{budget: source.Budget}
	var text io.Reader = bytes.NewReader(source.Data)
	// Appended data need not be XML, so the parser must not see it.
	if at := bytes.Index(source.Data, []byte("<AppendedData")); at >= 0 {
		if start := appendedStart.FindSubmatch(source.Data[at:]); start != nil {
			d.appended, d.appendedBase64 = source.Data[at+len(start[0]):], bytes.Contains(start[1], []byte("base64"))
		}
		if !bytes.Contains(source.Data[max(at, len(source.Data)-1024):], []byte("</VTKFile")) {
			return nil, dataset.ErrTruncated
		}
		text = io.MultiReader(bytes.NewReader(source.Data[:at]), strings.NewReader("</VTKFile>"))
	}
	decoder := xml.NewDecoder(text)
	decoder.CharsetReader = func(name string, input io.Reader) (io.Reader, error) {
		encoding, err := htmlindex.Get(name)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(input), nil
	}
	if err := decoder.Decode(d); err != nil {
		if strings.Contains(err.Error(), "EOF") {
			return nil, dataset.ErrTruncated
		}
		return nil, fmt.Errorf("it is not a sound VTK XML file: %w", err)
	}
	return d, nil
}

// IsSeries reports whether the start of a file is that of a .pvd collection.
func IsSeries(start []byte) bool { return seriesTag.Match(start) }

var seriesTag = regexp.MustCompile(`<VTKFile[^>]*type\s*=\s*["']Collection["']`)

// ParseSeries reads a .pvd collection. It returns the files of each step, in the order of time.
func ParseSeries(source dataset.Source) ([][]string, error) {
	d, err := parseDocument(source)
	if err != nil {
		return nil, err
	}
	type step struct {
		time  float64
		files []string
	}
	var steps []step
	latest, taken := map[float64]int{}, map[[2]string]bool{}
	for _, member := range d.Members {
		time, ok := dataset.Number(cmp.Or(strings.TrimSpace(member.Time), "0"))
		if !ok || math.IsNaN(time) {
			return nil, fmt.Errorf("the timestep %q of %s is not a number", member.Time, member.File)
		}
		// Files of one time are parts of one step, unless they claim the same part.
		i, found := latest[time]
		if !found || taken[[2]string{strconv.Itoa(i), member.Part}] {
			i, steps = len(steps), append(steps, step{time: time})
		}
		latest[time], taken[[2]string{strconv.Itoa(i), member.Part}] = i, true
		steps[i].files = append(steps[i].files, member.File)
	}
	if len(steps) == 0 {
		return nil, errors.New("the collection lists no files")
	}
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.time, b.time) })
	files := make([][]string, len(steps))
	for i, s := range steps {
		files[i] = s.files
	}
	return files, nil
}

// References returns the paths of the files that a .pvtu or .pvd file lists.
func References(source dataset.Source) (paths []string) {
	d, err := parseDocument(source)
	if err != nil {
		return nil
	}
	for _, part := range d.Parts {
		paths = append(paths, source.Resolve(part.Source))
	}
	for _, member := range d.Members {
		paths = append(paths, source.Resolve(member.File))
	}
	return paths
}

// ParseXML reads a .vtu file, or a .pvtu file with its pieces.
func ParseXML(source dataset.Source) (*dataset.Dataset, error) { return parseGrid(source, true) }

// ParseParts reads the files, named by source, that together hold one grid.
func ParseParts(source dataset.Source, names []string) (*dataset.Dataset, error) {
	return parseParts(source, names, true)
}

func parseParts(source dataset.Source, names []string, mayRefer bool) (*dataset.Dataset, error) {
	parts := make([]*dataset.Dataset, len(names))
	for i, name := range names {
		part, err := source.Open(name)
		if err != nil {
			return nil, err
		}
		if IsLegacy(part.Data) {
			parts[i], err = ParseLegacy(part)
		} else {
			parts[i], err = parseGrid(part, mayRefer)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return join(parts)
}

func parseGrid(source dataset.Source, mayRefer bool) (*dataset.Dataset, error) {
	d, err := parseDocument(source)
	if err != nil {
		return nil, err
	}
	if d.Type == "PUnstructuredGrid" && mayRefer {
		var names []string
		for _, part := range d.Parts {
			if part.Source != "" { // a process that had nothing to write
				names = append(names, part.Source)
			}
		}
		return parseParts(source, names, false)
	}
	if d.Type != "UnstructuredGrid" {
		return nil, fmt.Errorf("it holds VTK's type %q and not an unstructured grid; save it as .vtu (in ParaView, after Append Datasets) or as legacy .vtk", d.Type)
	}
	parts := make([]*dataset.Dataset, len(d.Pieces))
	for i, p := range d.Pieces {
		if parts[i], err = d.readPiece(p); err != nil {
			return nil, err
		}
	}
	return join(parts)
}

func (d *document) readPiece(p piece) (*dataset.Dataset, error) {
	if err := dataset.CheckNodes(p.NodeCount); err != nil {
		return nil, err
	}
	if p.NodeCount < 0 || (p.NodeCount > 0 && (len(p.Points) == 0 || p.Points[0].components() < 1 || p.Points[0].components() > 3)) {
		return nil, errors.New("a piece lacks its points, or they do not have one to three coordinates")
	}
	grid := &dataset.Dataset{
		Nodes: p.NodeCount,
		Cells: func() (dataset.Cells, error) { return d.readCells(p) },
		Points: func() ([][3]float64, error) {
			coordinates, err := d.decode(p.Points[0], p.NodeCount)
			return dataset.Triples(coordinates, p.Points[0].components()), err
		},
	}
	for _, array := range p.PointData {
		if array.Type == "String" {
			continue
		}
		// A name comes again if the file holds several time steps.
		err := grid.AddStep(array.Name, array.components(), dataset.Step{Load: func() (dataset.Values, error) {
			values, err := d.decode(array, p.NodeCount)
			return dataset.Values{Data: values}, err
		}})
		if err != nil {
			return nil, err
		}
	}
	for _, array := range p.CellData {
		grid.CellArrays = append(grid.CellArrays, array.Name)
	}
	return grid, nil
}

// components is 0 if the attribute is unusable.
func (a dataArray) components() int {
	count, err := strconv.ParseUint(cmp.Or(strings.TrimSpace(a.Components), "1"), 10, 16)
	if err != nil {
		return 0
	}
	return int(count)
}

func (d *document) readCells(p piece) (dataset.Cells, error) {
	if p.CellCount <= 0 {
		return dataset.Cells{}, nil
	}
	read := func(name string, count int) ([]float64, error) {
		i := slices.IndexFunc(p.Cells, func(a dataArray) bool { return strings.EqualFold(a.Name, name) })
		if i < 0 || p.Cells[i].components() != 1 {
			return nil, fmt.Errorf("the cells lack their %s", name)
		}
		return d.decode(p.Cells[i], count)
	}
	ends, endsErr := read("offsets", p.CellCount)
	shapes, shapesErr := read("types", p.CellCount)
	if err := cmp.Or(endsErr, shapesErr); err != nil {
		return dataset.Cells{}, err
	}
	nodes, err := read("connectivity", int(ends[len(ends)-1]))
	if err != nil {
		return dataset.Cells{}, err
	}
	return buildCells(ends, nodes, func(cell int) dataset.Shape { return dataset.Shape(shapes[cell]) }, p.NodeCount)
}

var errCells = errors.New("the cells are damaged: they refer to points that the file does not have")

func buildCells(ends, nodes []float64, shape func(cell int) dataset.Shape, nodeCount int) (cells dataset.Cells, err error) {
	indices := make([]int, len(nodes))
	for i, node := range nodes {
		if indices[i] = int(node); !(node >= 0 && node < float64(nodeCount)) {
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
