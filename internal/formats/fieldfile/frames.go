package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// sites is where a file's rows of values lie.
type sites struct {
	at    dataset.Location
	count int
	// ids and points are nil if the file does not give them.
	ids       []int64
	points    func() ([][3]float64, error)
	unordered bool
}

func sitesOf(grid *dataset.Dataset) *sites {
	s := &sites{at: grid.At, count: grid.Nodes, ids: grid.IDs, unordered: grid.Unordered}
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
	part := &sites{at: s.at, count: len(nodes), ids: gather(s.ids, nodes, 1), unordered: true}
	if s.points != nil {
		part.points = func() ([][3]float64, error) {
			points, err := s.points()
			if err != nil {
				return nil, err
			}
			return gather(points, nodes, 1), nil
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
	step       dataset.Step
	values     []float64
	components int
}

// chooser picks the arrays whose components make up a frame.
type chooser struct {
	name   string
	wanted quantity
	pick   func(*dataset.Dataset) ([]dataset.Array, error)
	// prefersCells, if set, is asked only about a file that has arrays on its cells.
	prefersCells func() bool
	// seen, if set, is shown each grid first.
	seen func(*dataset.Dataset)
}

func fieldChooser(name string, prefersCells func() bool) chooser {
	return chooser{name: name, wanted: temperature, prefersCells: prefersCells, pick: func(grid *dataset.Dataset) ([]dataset.Array, error) {
		array, err := chooseField(grid, name)
		return []dataset.Array{array}, err
	}}
}

func solutionChooser(name string) chooser {
	return chooser{name: name, wanted: solution, pick: func(grid *dataset.Dataset) ([]dataset.Array, error) { return chooseSolution(grid, name) }}
}

// choose looks at the nodes and then at the cells, or the other way round. A named or plain array anywhere counts before
// one that is merely the only one.
func (c chooser) choose(grid *dataset.Dataset) (*dataset.Dataset, []dataset.Array, error) {
	if c.seen != nil {
		c.seen(grid)
	}
	views := slices.DeleteFunc(append([]*dataset.Dataset{grid}, grid.OnCells...), func(view *dataset.Dataset) bool { return view.Nodes == 0 || len(view.Arrays) == 0 })
	if len(views) > 1 && views[0] == grid && c.prefersCells != nil && c.prefersCells() {
		views = append(views[1:], grid)
	}
	all := &dataset.Dataset{}
	for _, view := range views {
		arrays, err := c.pick(view)
		if (err == nil && (c.name != "" || len(arrays) > 1)) || (c.name == "" && c.wanted.isIn(view)) {
			return view, arrays, err
		}
		all.Arrays = append(all.Arrays, view.Arrays...)
	}
	for _, view := range views {
		if c.name != "" || (len(views) > 1 && !slices.ContainsFunc(view.Arrays, isData)) {
			continue
		}
		arrays, err := c.pick(view)
		if err == nil || len(views) == 1 {
			return view, arrays, err
		}
		break
	}
	_, err := c.pick(all)
	return grid, nil, cmp.Or[error](err, noChoice{fmt.Errorf("it holds the arrays %s; %s", listNames(arrayNames(all.Arrays)), c.wanted.advice)})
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
		if err != nil && (c.format == pvdFormat || count > 1) {
			return fmt.Errorf("step %d: %w", step, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func gridFrames(whole *dataset.Dataset, pick chooser, steps Steps, visit func(frame) error) error {
	grid, arrays, err := pick.choose(whole)
	if err != nil {
		return err
	}
	all := sitesOf(grid)
	count := len(arrays[0].Steps)
	first := 0
	if steps == LastStep || (steps != AllSteps && !arrays[0].StepsAreCases) {
		first = count - 1
	}
	for step := first; step < count; step++ {
		f := frame{grid: whole, array: arrays[0], step: arrays[0].Steps[step]}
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

// perCell gives each cell the mean of its integration points. It leaves other frames as they are.
func (f frame) perCell() frame {
	if f.sites.at != dataset.InCells {
		return f
	}
	var members [][]int
	f.sites, members = f.sites.cells()
	values := make([]float64, len(members)*f.components)
	for cell, rows := range members {
		for _, row := range rows {
			floats.AddScaled(values[cell*f.components:][:f.components], 1/float64(len(rows)), f.values[row*f.components:][:f.components])
		}
	}
	f.values = values
	return f
}

// cells returns the cells that sites within cells lie in, and each one's rows.
func (s *sites) cells() (_ *sites, members [][]int) {
	whole := &sites{at: dataset.AtCells, unordered: true}
	index := map[int64]int{}
	for row, id := range s.ids {
		cell, _ := dataset.SplitPointID(id)
		if _, found := index[cell]; !found {
			index[cell] = len(members)
			whole.ids = append(whole.ids, cell)
			members = append(members, nil)
		}
		members[index[cell]] = append(members[index[cell]], row)
	}
	whole.count = len(members)
	if s.points != nil {
		whole.points = func() ([][3]float64, error) {
			points, err := s.points()
			if err != nil {
				return nil, err
			}
			var cells dataset.Cells
			for _, rows := range members {
				cells.Add(dataset.PolyVertex, rows...)
			}
			return cells.Centres(points), nil
		}
	}
	return whole, members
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
