// Package vtk reads VTK's XML files (all five types of grid, also in pieces, and .vtm and .pvd) and its legacy .vtk files, and writes .vtu.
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

	// Grids holds the element that is named like the Type, among others.
	Grids   []grid `xml:",any"`
	Members []struct {
		Time string `xml:"timestep,attr"`
		Part string `xml:"part,attr"`
		File string `xml:"file,attr"`
	} `xml:"Collection>DataSet"`

	appended       []byte
	appendedBase64 bool
	budget         *dataset.Budget
}

// grid has pieces, or else the blocks of a .vtm file.
type grid struct {
	XMLName   xml.Name
	Origin    string  `xml:"Origin,attr"`
	Spacing   string  `xml:"Spacing,attr"`
	Direction string  `xml:"Direction,attr"`
	Pieces    []piece `xml:"Piece"`
	block
}

// block is a branch of a .vtm file.
type block struct {
	File     string  `xml:"file,attr"`
	Branches []block `xml:",any"`
}

func (b block) files() []string {
	names := []string{b.File}
	for _, branch := range b.Branches {
		names = append(names, branch.files()...)
	}
	return names
}

// listed returns the files that hold the grid's parts. One is nameless if its process had nothing to write.
func (d *document) listed() (names []string) {
	for _, g := range d.Grids {
		names = append(names, g.files()...)
		for _, p := range g.Pieces {
			names = append(append(names, p.Source), block{Branches: p.Sets}.files()...)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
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

// References returns the paths of the files that a file of pieces, blocks or steps lists.
func References(source dataset.Source) (paths []string) {
	d, err := parseDocument(source)
	if err != nil {
		return nil
	}
	for _, name := range d.listed() {
		paths = append(paths, source.Resolve(name))
	}
	for _, member := range d.Members {
		paths = append(paths, source.Resolve(member.File))
	}
	return paths
}

// maxNesting allows for a step that has blocks, which have pieces.
const maxNesting = 3

// ParseXML reads a grid, with the files that it lists.
func ParseXML(source dataset.Source) (*dataset.Dataset, error) {
	grid, _, err := parseGrid(source, 1)
	return grid, err
}

// ParseParts reads the files, named by source, that together hold one grid.
func ParseParts(source dataset.Source, names []string) (*dataset.Dataset, error) {
	return parseParts(source, names, 1)
}

// parseParts leaves out polygonal parts beside others, since those are their boundaries.
func parseParts(source dataset.Source, names []string, depth int) (*dataset.Dataset, error) {
	if depth > maxNesting {
		return nil, errors.New("its files list each other too deeply; does one list itself?")
	}
	var bodies, surfaces []*dataset.Dataset
	for _, name := range names {
		file, err := source.Open(name)
		if err != nil {
			return nil, err
		}
		var part *dataset.Dataset
		var kind string
		if IsLegacy(file.Data) {
			part, err = ParseLegacy(file)
		} else {
			part, kind, err = parseGrid(file, depth+1)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		if strings.HasSuffix(kind, "PolyData") {
			surfaces = append(surfaces, part)
		} else {
			bodies = append(bodies, part)
		}
	}
	if bodies == nil {
		return dataset.Join(surfaces)
	}
	return dataset.Join(bodies)
}

// parseGrid also returns the file's type.
func parseGrid(source dataset.Source, depth int) (*dataset.Dataset, string, error) {
	d, err := parseDocument(source)
	if err != nil {
		return nil, "", err
	}
	read := pieceReaders[d.Type]
	if read == nil && (d.Type == "vtkMultiBlockDataSet" || pieceReaders[strings.TrimPrefix(d.Type, "P")] != nil) {
		whole, err := parseParts(source, d.listed(), depth)
		return whole, d.Type, err
	}
	if read == nil {
		return nil, "", fmt.Errorf("it holds VTK's type %q, which is not read; save it as .vtu (in ParaView, after Append Datasets)", d.Type)
	}
	var parts []*dataset.Dataset
	for _, g := range d.Grids {
		for i := 0; i < len(g.Pieces) && g.XMLName.Local == d.Type; i++ {
			part, err := d.readPiece(g, g.Pieces[i], read)
			if err != nil {
				return nil, "", err
			}
			parts = append(parts, part)
		}
	}
	whole, err := dataset.Join(parts)
	return whole, d.Type, err
}

// components is 0 if the attribute is unusable.
func (a dataArray) components() int {
	count, err := strconv.ParseUint(cmp.Or(strings.TrimSpace(a.Components), "1"), 10, 16)
	if err != nil {
		return 0
	}
	return int(count)
}
