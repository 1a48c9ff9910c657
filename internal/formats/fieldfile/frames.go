package fieldfile

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// sites is where a file's rows of values lie.
type sites struct {
	count int
	// ids and points are nil if the file does not give them.
	ids       []int64
	points    func() ([][3]float64, error)
	unordered bool
}

func sitesOf(grid *dataset.Dataset) *sites {
	s := &sites{count: grid.Nodes, ids: grid.IDs, unordered: grid.Unordered}
	if grid.Points != nil {
		s.points = sync.OnceValues(grid.Points)
	}
	return s
}

// subset is for values that cover only some nodes. It returns s itself for nil.
func (s *sites) subset(nodes []int) *sites {
	if nodes == nil {
		return s
	}
	part := &sites{count: len(nodes), ids: gather(s.ids, nodes, 1), unordered: true}
	if s.points != nil {
		part.points = func() ([][3]float64, error) {
			points, err := s.points()
			return gather(points, nodes, 1), err
		}
	}
	return part
}

// gather picks rows of the given width. It returns the values as they are if either they or the rows are nil.
func gather[T any](values []T, rows []int, width int) []T {
	if values == nil || rows == nil {
		return values
	}
	picked := make([]T, 0, len(rows)*width)
	for _, row := range rows {
		picked = append(picked, values[row*width:][:width]...)
	}
	return picked
}

// frame is one step of the chosen array, in the file's order.
type frame struct {
	grid       *dataset.Dataset
	sites      *sites
	array      dataset.Array
	values     []float64
	components int
}

// chooser picks the arrays whose components make up a frame.
type chooser func(*dataset.Dataset) ([]dataset.Array, error)

func fieldChooser(name string) chooser {
	return func(grid *dataset.Dataset) ([]dataset.Array, error) {
		array, err := choose(grid, name, temperature)
		return []dataset.Array{array}, err
	}
}

// frames visits the steps one at a time, for any format but NumPy's.
func (c *content) frames(pick chooser, steps Steps, visit func(frame) error) error {
	count, first := max(1, len(c.grids)), 0
	if steps == LastStep {
		first = count - 1
	}
	for step := first; step < count; step++ {
		grid, err := c.grid(step, false)
		if err == nil {
			err = gridFrames(grid, pick, steps, visit)
		}
		if err != nil && c.format == pvdFormat {
			return fmt.Errorf("step %d: %w", step, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func gridFrames(grid *dataset.Dataset, pick chooser, steps Steps, visit func(frame) error) error {
	arrays, err := pick(grid)
	if err != nil {
		return err
	}
	all := sitesOf(grid)
	count := len(arrays[0].Steps)
	first := 0
	if steps == LastStep || (steps != AllSteps && !grid.StepsAreCases) {
		first = count - 1
	}
	for step := first; step < count; step++ {
		f := frame{grid: grid, array: arrays[0]}
		var nodes []int
		for i, array := range arrays {
			if len(array.Steps) != count {
				return fmt.Errorf("%q has %d steps but %q has %d; choose one of them", arrays[0].Name, count, array.Name, len(array.Steps))
			}
			values, err := array.Steps[step].Load()
			if err != nil {
				return err
			}
			if len(values.Data) == 0 || (i > 0 && !slices.Equal(nodes, values.Nodes)) {
				return fmt.Errorf("%q has no values, or has them at other nodes than the arrays beside it", array.Name)
			}
			f.values = interleave(f.values, f.components, values.Data, array.Components)
			f.components = f.components + array.Components
			nodes = values.Nodes
		}
		f.sites = all.subset(nodes)
		if err := visit(f); err != nil {
			return err
		}
	}
	return nil
}

// interleave puts each row of b after that of a.
func interleave(a []float64, aWidth int, b []float64, bWidth int) []float64 {
	if aWidth == 0 {
		return b
	}
	joined := make([]float64, 0, len(a)+len(b))
	for row := range len(b) / bWidth {
		joined = append(append(joined, a[row*aWidth:][:aWidth]...), b[row*bWidth:][:bWidth]...)
	}
	return joined
}

// checkUsable reports values that can be read but must not be used.
func (f frame) checkUsable() error {
	if mask := f.grid.Array("vtkValidPointMask"); mask != nil {
		if valid, err := mask.Steps[0].Load(); err == nil && slices.Contains(valid.Data, 0) {
			return errors.New("its vtkValidPointMask shows points that lay outside the sampled mesh, whose values are made up; sample again with a larger tolerance")
		}
	}
	return f.grid.Unfinished
}
