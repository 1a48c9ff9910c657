package fieldfile

import (
	"errors"
	"slices"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/table"
)

// Summary says what was read from a file. Min, Max and Mean are over its finite values, and nil if it has none.
type Summary struct {
	Format string   `json:"format"`
	Nodes  int      `json:"nodes"`
	Cases  int      `json:"cases"`
	Arrays []string `json:"arrays"`
	// CellArrays have a value for each element or integration point.
	CellArrays []string `json:"cell_arrays,omitempty"`
	// Array is the one that was read, with the unit that the file states and the number of its steps there.
	Array      string `json:"array,omitempty"`
	Unit       string `json:"unit,omitempty"`
	Components int    `json:"components,omitempty"`
	Steps      int    `json:"steps,omitempty"`
	// At is "cells" or "integration points" if that array is not at the nodes. Nodes then counts those.
	At string `json:"at,omitempty"`
	// NodeIDs and Coordinates say what the rows can be matched to a mesh by.
	NodeIDs     bool `json:"node_ids"`
	Coordinates bool `json:"coordinates"`

	Min       *float64 `json:"min"`
	Max       *float64 `json:"max"`
	Mean      *float64 `json:"mean"`
	NotFinite int      `json:"not_finite"`
	// Marker is a value that stands far from the others, and that programs write for a missing one.
	Marker *float64 `json:"marker,omitempty"`
	// Problem says why the file would give no field.
	Problem string `json:"problem,omitempty"`

	finite int
}

// Inspect reads a whole file, one case at a time, in its own order. A file in which no array is plain is no error:
// the summary lists the choices.
func Inspect(path string, options Options) (Summary, error) {
	c, err := load(path, options.Text)
	if err != nil {
		return Summary{}, inFile(path, err)
	}
	s := Summary{Format: string(c.format), Arrays: []string{}}
	switch {
	case c.array != nil, c.members != nil:
		err = s.readNumPy(path, c, options)
	case c.table != nil && isMatrix(c.table, options):
		err = s.readMatrix(path, c.table, options)
	default:
		err = s.readGrids(c, options)
	}
	if errors.Is(err, errNoChoice) {
		s.Problem, err = err.Error(), nil
	}
	return s, inFile(path, err)
}

// add takes values as the file has them.
func (s *Summary) add(values []float64, unit Conversion) {
	if at := firstMarker(values); at >= 0 {
		s.Marker = new(values[at])
	}
	values = slices.Clone(values)
	unit.apply(values)
	for _, v := range values {
		if !isFinite(v) {
			s.NotFinite++
			continue
		}
		s.finite++
		if s.finite == 1 {
			s.Min = new(v)
			s.Max = new(v)
			s.Mean = new(v)
		}
		*s.Min, *s.Max = min(*s.Min, v), max(*s.Max, v)
		*s.Mean += v/float64(s.finite) - *s.Mean/float64(s.finite) // a sum could overflow
	}
}

// readNumPy takes a matrix with two or three columns and more rows for a mesh.
func (s *Summary) readNumPy(path string, c *content, options Options) error {
	for _, member := range c.members {
		s.Arrays = append(s.Arrays, member.Name)
	}
	if c.array != nil {
		s.Arrays = []string{stem(path)}
		if options.Array != "" && options.Array != stem(path) {
			return errOneArray(options.Array)
		}
	}
	array, name, err := c.numpyArray(options.Array, temperature, &cache{})
	if err != nil {
		return err
	}
	s.Cases, s.Nodes, err = fieldShape(array, options.nodes())
	if err != nil {
		return err
	}
	s.Array = name
	if shape := array.Shape; len(shape) == 2 && shape[1] > 1 && shape[1] <= 3 && shape[0] > 3 {
		s.Nodes = shape[0]
		s.Cases = 0
		s.Coordinates = true
	}
	if err := errors.Join(dataset.CheckNodes(s.Nodes), array.CheckWhole()); err != nil {
		return err
	}
	const blockValues = 1 << 16
	block := make([]float64, blockValues)
	for from := 0; from < array.Len() && err == nil; from += blockValues {
		values := block[:min(blockValues, array.Len()-from)]
		err = array.Read(from, values)
		s.add(values, options.Unit)
	}
	return err
}

func (s *Summary) readMatrix(path string, t *table.Table, options Options) error {
	values, width, err := t.Matrix()
	s.Nodes = width
	s.Cases = t.Rows
	s.Arrays = []string{stem(path)}
	s.add(values, options.Unit)
	return err
}

func (s *Summary) describe(grid *dataset.Dataset) {
	s.Nodes = grid.Nodes
	s.Arrays = arrayNames(grid.Arrays)
	s.CellArrays = nil
	for _, view := range grid.OnCells {
		s.CellArrays = append(s.CellArrays, arrayNames(view.Arrays)...)
	}
	s.NodeIDs = grid.IDs != nil
	s.Coordinates = grid.Points != nil
}

func (s *Summary) readGrids(c *content, options Options) error {
	pick := fieldChooser(options.Array, func() bool { return options.At == AtCells })
	pick.seen = s.describe
	return c.frames(pick, options.Steps, func(f frame) error {
		if f.sites.points != nil {
			if _, err := f.sites.points(); err != nil {
				return err
			}
		}
		s.Nodes = f.sites.count
		s.At = map[dataset.Location]string{dataset.AtCells: "cells", dataset.InCells: "integration points"}[f.sites.at]
		s.NodeIDs = f.sites.ids != nil
		s.Coordinates = f.sites.points != nil
		s.Cases = s.Cases + 1
		s.Steps = max(len(c.grids), len(f.array.Steps))
		s.Array = f.array.Name
		s.Unit = f.array.Unit
		s.Components = f.components
		if err := f.checkUsable(); err != nil {
			s.Problem = err.Error()
		}
		s.add(f.values, options.Unit.forFile(table.TemperatureUnit(f.array.Unit)))
		return nil
	})
}
