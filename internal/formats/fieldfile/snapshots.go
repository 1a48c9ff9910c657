package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
)

// snapshotReader reads solutions, all in one order of nodes: the mesh's if the first lies on it, and else one that
// depends only on the first's nodes. Once it has read one, it is safe for concurrent use.
type snapshotReader struct {
	options Options
	matcher *matcher
	cache   cache
}

// read returns a file's steps, with each node's components side by side. NumPy's stay in their file, and others go to the
// cache one by one.
func (r *snapshotReader) read(path string) (romstream.SnapshotReader, error) {
	c, err := load(path, r.options.Text)
	switch {
	case err != nil:
		return nil, err
	case c.array != nil, c.members != nil:
		array, _, err := c.numpyArray(r.options.SnapshotArray, solution, &r.cache)
		if err == nil {
			err = snapshot.CheckSize(array.Rows())
		}
		if err != nil {
			return nil, err
		}
		return array.Rows(), array.CheckWhole()
	case c.table != nil && !c.table.Headed() && c.table.Columns() > c.table.Rows:
		values, width, err := c.table.Matrix()
		if err != nil {
			return nil, err
		}
		return r.keep(c.table.Rows, width, values)
	}
	var steps []romstream.SnapshotReader
	arrange := arrangeWith(r.order)
	pick := solutionChooser(r.options.SnapshotArray)
	pick.pick = func(grid *dataset.Dataset) ([]dataset.Array, error) {
		if c.table != nil && !c.table.Headed() && grid.Points != nil {
			return nil, errors.New("without a header, coordinates cannot be told from components; name the columns, such as node, ux, uy, uz")
		}
		return chooseSolution(grid, r.options.SnapshotArray)
	}
	err = c.frames(pick, AllSteps, func(f frame) error {
		values, err := arrange(f)
		if err != nil {
			return err
		}
		step, err := r.keep(1, len(values), values)
		steps = append(steps, step)
		return err
	})
	if err != nil {
		return nil, err
	}
	return snapshot.Stacked(steps)
}

func (r *snapshotReader) keep(steps, width int, values []float64) (romstream.SnapshotReader, error) {
	array, err := r.cache.values([]int{steps, width}, values)
	if err != nil {
		return nil, err
	}
	return array.Rows(), nil
}

// naming makes the errors of reading a solution name its file.
func naming(path string, r romstream.SnapshotReader) romstream.SnapshotReader {
	return snapshot.Explained(r, func(err error) error { return inFile(path, err) })
}

func (r *snapshotReader) order(at *sites) (order, error) {
	if at.ids == nil && at.points == nil {
		return order{}, nil
	}
	if r.matcher == nil {
		mesh := r.options.Mesh
		if len(mesh.Points) > 0 && meshSites(mesh).at == at.at {
			mesh.Spare = nil // a solution is not made up where the solver gives none
			r.matcher = newMatcher(mesh, nil)
			if o, err := r.matcher.match(at); err == nil {
				return o, nil
			}
		}
		own, err := ownMesh(at)
		if err != nil {
			return order{}, err
		}
		own.OnCells = at.at != dataset.AtNodes
		r.matcher = newMatcher(own, nil)
	}
	o, err := r.matcher.match(at)
	if err != nil && at.ids == nil && !at.unordered && at.count == r.matcher.count {
		return order{}, nil // the solver has moved its mesh
	}
	return o, err
}

// ownMesh orders nodes by their ids. Without ids it keeps a grid's order, and sorts other rows by their coordinates.
func ownMesh(at *sites) (romstream.Mesh, error) {
	if at.ids != nil {
		return romstream.Mesh{IDs: slices.Compact(slices.Sorted(slices.Values(at.ids)))}, nil
	}
	points, err := at.points()
	if err == nil {
		err = checkFinite(points)
	}
	if at.unordered {
		points = slices.Compact(slices.SortedFunc(slices.Values(points), func(a, b [3]float64) int { return slices.Compare(a[:], b[:]) }))
	}
	return romstream.Mesh{Points: points}, err
}

// OpenSnapshots opens the solutions of the set's cases, and returns a function that gives that of case i.
// One file has a row for each row of the fields: NumPy's shaped (cases, steps, values) or (cases, values), and
// another with a step for each. A folder or a glob has a file for each case, named like it.
func (s *Set) OpenSnapshots(path string) (func(i int) (romstream.SnapshotReader, error), error) {
	paths, err := Expand(path, s.options.Skip)
	if err != nil {
		return nil, err
	}
	reader := &snapshotReader{options: s.options}
	if paths[0] != path {
		return s.openSnapshotFiles(reader, path, paths)
	}
	if _, kind, err := readStart(path); err == nil && kind != npyFormat && kind != npzFormat {
		steps, err := reader.read(path)
		if err != nil {
			return nil, inFile(path, err)
		}
		return s.cut(naming(path, steps), 1), s.checkCovered(path, "snapshots", steps.Steps())
	}
	array, err := openMatrix(path, s.options.SnapshotArray, solution, s.options)
	if err != nil {
		return nil, err
	}
	if len(array.Shape) < 2 {
		return nil, fmt.Errorf("%s is shaped %s, but snapshots are shaped (cases, steps, values); for class names use --labels", path, npy.ShapeText(array.Shape))
	}
	perCase, steps := array.Len()/array.Shape[0], 1
	if len(array.Shape) > 2 {
		steps = array.Shape[1]
	}
	if err := s.checkCovered(path, "snapshots", array.Shape[0]); err != nil {
		return nil, err
	}
	if err := array.Read((s.members[len(s.members)-1].position+1)*perCase-1, make([]float64, 1)); err != nil {
		return nil, inFile(path, err)
	}
	return s.cut(naming(path, array.Rows()), steps), nil
}

// cut gives each case its row, as so many steps.
func (s *Set) cut(rows romstream.SnapshotReader, steps int) func(i int) (romstream.SnapshotReader, error) {
	return func(i int) (romstream.SnapshotReader, error) {
		start := s.members[i].position * rows.Width()
		return snapshot.New(steps, rows.Width()/steps, func(from int, dst []float64) error { return rows.Read(start+from, dst) }), nil
	}
}

func (s *Set) openSnapshotFiles(reader *snapshotReader, argument string, paths []string) (func(i int) (romstream.SnapshotReader, error), error) {
	paths, err := pairFiles(s.IDs(), paths)
	if err != nil {
		return nil, inFile(argument, err)
	}
	kept := make([]romstream.SnapshotReader, len(paths))
	read := func(i int) error {
		steps, err := reader.read(paths[i])
		if err == nil {
			err = snapshot.Check(steps)
			kept[i] = naming(paths[i], steps)
		}
		return inFile(paths[i], err)
	}
	// One at a time until a file has fixed the order of the nodes.
	done := 0
	for ; done < len(paths) && reader.matcher == nil && err == nil; done++ {
		err = read(done)
	}
	if err == nil {
		err = eachFile(len(paths)-done, s.options.Progress, func(i int) error { return read(done + i) })
	}
	return func(i int) (romstream.SnapshotReader, error) { return kept[i], nil }, err
}

var digits = regexp.MustCompile(`\d+`)

// pairFiles finds each case's file: the one with its name, or else, for all cases alike, the one with the same
// numbers in its name, as result_007.frd has for field-7.
func pairFiles(ids, paths []string) ([]string, error) {
	numbers := func(name string) string {
		found := digits.FindAllString(name, -1)
		for i, number := range found {
			found[i] = cmp.Or(strings.TrimLeft(number, "0"), "0")
		}
		return strings.Join(found, " ")
	}
	var fault error
	for _, key := range []func(string) string{func(name string) string { return name }, numbers} {
		byKey, used := map[string][]string{}, map[string]bool{}
		for _, path := range paths {
			byKey[key(stem(path))] = append(byKey[key(stem(path))], path)
		}
		var paired []string
		for _, id := range ids {
			found := byKey[key(id)]
			if len(found) > 1 {
				fault = cmp.Or(fault, fmt.Errorf("both %s and %s could be the solution of %q; choose with a pattern such as '*.frd'", found[0], found[1], id))
				break
			}
			if len(found) == 0 || key(id) == "" || used[found[0]] {
				fault = cmp.Or(fault, fmt.Errorf("no file holds the solution of %q; name each like its case, or give it the same number", id))
				break
			}
			paired, used[found[0]] = append(paired, found[0]), true
		}
		if len(paired) == len(ids) {
			return paired, nil
		}
	}
	return nil, fault
}
