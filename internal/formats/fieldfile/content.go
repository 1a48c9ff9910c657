package fieldfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/abaqus"
	"github.com/romstream/romstream/internal/formats/ccxdat"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/frd"
	"github.com/romstream/romstream/internal/formats/gmsh"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/formats/tecplot"
	"github.com/romstream/romstream/internal/formats/vtk"
)

// format names a kind of file, as inspect prints it.
type format string

const (
	npyFormat      format = "npy"
	npzFormat      format = "npz"
	vtuFormat      format = "vtu"
	pvdFormat      format = "pvd"
	legacyFormat   format = "vtk"
	gmshFormat     format = "msh"
	inpFormat      format = "inp"
	frdFormat      format = "frd"
	printedFormat  format = "dat"
	tecplotFormat  format = "tecplot"
	workbookFormat format = "xlsx"
	tableFormat    format = "table"
)

// startBytes is how much of a file tells its format.
const startBytes = 4096

var (
	deckKeyword = regexp.MustCompile(`(?im)^\*(?:heading|node|part|include)\s*(?:,|$)`)
	// claimedNodes finds a count of ten digits, or nine, in the header of a VTK, Gmsh or CalculiX file.
	claimedNodes = regexp.MustCompile(`(?m)(?:NumberOfPoints="\s*|^POINTS +|^\$Nodes\s+(?:\d+ )?|^    2C +)(\d{9,18})\b`)
)

// formatOf goes by the content. The name only tells a deck, and a file that is not what it claims.
func formatOf(path string, start []byte) (format, error) {
	start = bytes.TrimPrefix(start, []byte("\uFEFF"))
	extension := strings.ToLower(filepath.Ext(path))
	switch {
	case len(start) == 0:
		return "", errors.New("the file is empty; write or copy it again")
	case npy.Is(start):
		return npyFormat, nil
	case table.IsWorkbook(start):
		return workbookFormat, nil
	case foreignAdvice(start, extension) != nil:
		return "", foreignAdvice(start, extension)
	case npy.IsArchive(start):
		return npzFormat, nil
	case vtk.IsSeries(start):
		return pvdFormat, nil
	case bytes.Contains(start, []byte("<VTKFile")):
		return vtuFormat, nil
	case vtk.IsLegacy(start):
		return legacyFormat, nil
	case gmsh.Is(start):
		return gmshFormat, nil
	case frd.Is(start), extension == ".frd":
		return frdFormat, nil
	case extension == ".inp", deckKeyword.Match(start):
		return inpFormat, nil
	case ccxdat.Is(start):
		return printedFormat, nil
	case tecplot.Is(start):
		return tecplotFormat, nil
	}
	switch extension {
	case ".npy", ".npz":
		return npyFormat, nil
	case ".vtu", ".pvtu", ".vtp", ".vti", ".vtr", ".vts", ".vtm":
		return vtuFormat, nil
	case ".pvd":
		return pvdFormat, nil
	case ".vtk", ".msh":
		return "", fmt.Errorf("it does not start as a %s file of VTK or Gmsh does; write it again", extension)
	}
	return tableFormat, nil
}

// content is an opened file. Its format says which of the other fields is set.
type content struct {
	format  format
	array   *npy.Array
	members []npy.Member
	table   *table.Table
	// grids has one entry, or one for each step of a series.
	grids []func() (*dataset.Dataset, error)
}

// readStart opens a file and tells its format.
func readStart(path string) (*io.SectionReader, format, error) {
	file, err := npy.Source(path)
	if err != nil {
		return nil, "", err
	}
	start, err := readAll(io.NewSectionReader(file, 0, min(file.Size(), startBytes)), dataset.NewBudget(startBytes))
	if err != nil {
		return nil, "", err
	}
	kind, err := formatOf(path, start)
	if claim := claimedNodes.FindSubmatch(start); claim != nil && err == nil {
		nodes, _ := strconv.Atoi(string(claim[1]))
		err = dataset.CheckNodes(nodes)
	}
	return file, kind, err
}

func readAll(file *io.SectionReader, budget *dataset.Budget) ([]byte, error) {
	if err := budget.Take(int(file.Size()), 1); err != nil {
		return nil, err
	}
	data := make([]byte, file.Size())
	_, err := io.ReadFull(io.NewSectionReader(file, 0, file.Size()), data)
	return data, err
}

// load reads only the header of NumPy's files, and all of the others.
func load(path string, text table.Options) (*content, error) {
	file, kind, err := readStart(path)
	if err != nil {
		return nil, err
	}
	c := &content{format: kind}
	switch kind {
	case npyFormat:
		c.array, err = withValues(npy.Open(file, file.Size()))
		return c, err
	case npzFormat:
		c.members, err = npy.Members(file, file.Size())
		return c, err
	}
	source := dataset.Source{Path: path, Budget: dataset.NewBudget(dataset.MaxBytes), Read: dataset.ReadFile}
	source.Data, err = readAll(file, source.Budget)
	if err != nil {
		return nil, err
	}
	source.Data = bytes.TrimPrefix(source.Data, []byte("\uFEFF"))
	switch kind {
	case tableFormat, workbookFormat:
		c.table, err = table.Parse(source.Data, text)
	case pvdFormat:
		c.grids, err = seriesGrids(source)
	case tecplotFormat:
		var steps []*dataset.Dataset
		steps, err = tecplot.Parse(source, text)
		for _, step := range steps {
			c.grids = append(c.grids, dataset.Ready(step))
		}
	default:
		var grid *dataset.Dataset
		grid, err = map[format]func(dataset.Source) (*dataset.Dataset, error){
			vtuFormat: vtk.ParseXML, legacyFormat: vtk.ParseLegacy, gmshFormat: gmsh.Parse, inpFormat: abaqus.Parse, frdFormat: frd.Parse,
			printedFormat: ccxdat.Parse,
		}[kind](source)
		c.grids = append(c.grids, dataset.Ready(grid))
	}
	return c, err
}

// seriesGrids reads each step when it is asked for, within a limit of its own.
func seriesGrids(source dataset.Source) (grids []func() (*dataset.Dataset, error), err error) {
	steps, err := vtk.ParseSeries(source)
	for _, files := range steps {
		grids = append(grids, func() (*dataset.Dataset, error) {
			step := source
			step.Budget = dataset.NewBudget(dataset.MaxBytes)
			return vtk.ParseParts(step, files)
		})
	}
	return grids, err
}

// grid returns a step's dataset, for any format but NumPy's.
func (c *content) grid(step int, asMesh bool) (grid *dataset.Dataset, err error) {
	if c.table != nil {
		return c.table.Dataset(asMesh)
	}
	grid, err = c.grids[step]()
	if err == nil && grid.Nodes == 0 && len(grid.OnCells) == 0 {
		err = errors.New("it has no nodes")
	}
	return grid, err
}

// numpyArray returns the array of a .npy file, or the chosen one of a .npz file with its name.
func (c *content) numpyArray(name string, wanted quantity, keep *cache) (*npy.Array, string, error) {
	if c.array != nil {
		return c.array, "", nil
	}
	member, err := chooseMember(c.members, name, wanted)
	if err != nil {
		return nil, "", err
	}
	array, err := openMember(member, keep)
	return array, member.Name, err
}

func openMember(member npy.Member, keep *cache) (*npy.Array, error) {
	shape, err := member.Shape()
	if err == nil && len(shape) > 0 {
		err = dataset.CheckNodes(max(shape[0], shape[len(shape)-1]))
	}
	if err != nil {
		return nil, fmt.Errorf("array %q: %w", member.Name, err)
	}
	file, err := memberFile(member, keep)
	if err != nil {
		return nil, err
	}
	return withValues(npy.Open(file, file.Size()))
}

func memberFile(member npy.Member, keep *cache) (*io.SectionReader, error) {
	return member.Content(func(content io.Reader, size int64) (io.ReaderAt, error) {
		if err := dataset.NewBudget(dataset.MaxBytes).Take(int(size), 1); err != nil {
			return nil, err
		}
		return keep.bytes(content, size)
	})
}

func withValues(array *npy.Array, err error) (*npy.Array, error) {
	if err == nil && array.Len() == 0 {
		err = fmt.Errorf("it holds no values: its shape is %s", npy.ShapeText(array.Shape))
	}
	return array, err
}

func inFile(path string, err error) error {
	if err == nil {
		return nil
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok && pathError.Path == path {
		err = pathError.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

func stem(path string) string {
	return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
}
