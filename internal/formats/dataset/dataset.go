// Package dataset is what the readers of all formats share: the content of a file, the limits on it, and a scanner.
package dataset

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Location says what a dataset's rows stand for.
type Location int

// The locations.
const (
	AtNodes Location = iota
	AtCells
	// InCells is for several rows in each cell, as at its integration points. Their ids are those of PointID.
	InCells
)

// pointBits is the room in an id for the number of a point within its cell.
const pointBits = 10

// PointID is the id of a point within a cell. The ids ascend by cell, and then by point.
func PointID(cell, point int64) (int64, error) {
	if cell < 0 || cell >= 1<<(53-pointBits) || point < 0 || point >= 1<<pointBits {
		return 0, fmt.Errorf("element %d cannot have an integration point %d", cell, point)
	}
	return cell<<pointBits | point, nil
}

// SplitPointID undoes PointID.
func SplitPointID(id int64) (cell, point int64) { return id >> pointBits, id & (1<<pointBits - 1) }

// Dataset is the content of a file. Its large parts are decoded when they are asked for.
type Dataset struct {
	// At says what the rows are. Where they are cells, those count as the nodes, and their centres as the points.
	At    Location
	Nodes int
	// IDs holds the number that the file gives each node, or is nil.
	IDs []int64
	// Points and Cells are nil if the file has none.
	Points func() ([][3]float64, error)
	Cells  func() (Cells, error)
	Arrays []Array
	// OnCells holds the file's arrays that are not at its nodes.
	OnCells []*Dataset
	// Spare lists the nodes that are in no element, and so get no results.
	Spare []int
	// MarksBoundaries says that the cells of a lower dimension only name the boundaries of the others.
	MarksBoundaries bool
	// Unordered says that the order of the nodes is an accident, as that of a table's rows or of joined pieces is.
	Unordered bool
	// Unfinished, if not nil, says why the file may lack its last steps.
	Unfinished error
}

// Array is a quantity at the nodes.
type Array struct {
	Name, Unit string
	// Alias is another name for it, such as the keyword by which a deck asks for it.
	Alias      string
	Components int
	Steps      []Step
	// StepsAreCases says that each step is a field of its own, and not a stage on the way to the last.
	StepsAreCases bool
}

// Step is an array at one time.
type Step struct {
	// Heading is the full title of a table's column.
	Heading string
	// Case and Time are those that a table gives the step's rows, if any.
	Case string
	Time time.Time
	Load func() (Values, error)
}

// Values holds the components of one node after another.
type Values struct {
	Data []float64
	// Nodes holds the index of each of those nodes, or is nil if they are all of the dataset's, in order.
	Nodes []int
}

// Ready wraps a part that is already decoded.
func Ready[T any](part T) func() (T, error) {
	return func() (T, error) { return part, nil }
}

// Array returns the array of exactly that name, or nil.
func (d *Dataset) Array(name string) *Array {
	if i := slices.IndexFunc(d.Arrays, func(a Array) bool { return a.Name == name }); i >= 0 {
		return &d.Arrays[i]
	}
	return nil
}

// AddStep appends a step to the array of that name, which it creates if need be.
func (d *Dataset) AddStep(name string, components int, step Step) error {
	array := d.Array(name)
	if array == nil {
		d.Arrays = append(d.Arrays, Array{Name: name, Components: components})
		array = &d.Arrays[len(d.Arrays)-1]
	}
	if array.Components != components {
		return fmt.Errorf("array %q has %d components in one step and %d in another; give them different names", name, array.Components, components)
	}
	array.Steps = append(array.Steps, step)
	return nil
}

// AddNamedStep is AddStep for a name that may end in the time, as COMSOL's "Temperature_@_t=10" does.
func (d *Dataset) AddNamedStep(name string, components int, step Step) error {
	bare, _, isTimed := strings.Cut(name, "@")
	bare = strings.TrimRight(bare, "_ ")
	if !isTimed || bare == "" {
		return d.AddStep(name, components, step)
	}
	step.Heading = name
	err := d.AddStep(bare, components, step)
	d.Array(bare).StepsAreCases = true
	return err
}

// ModeName is the name of an array's eigenmodes, which are no steps of it.
func ModeName(array string) string { return array + modeSuffix }

const modeSuffix = " modes"

// PromoteModes gives eigenmodes their array's own name where the file has nothing else of it.
func (d *Dataset) PromoteModes() {
	for i, array := range d.Arrays {
		name, areModes := strings.CutSuffix(array.Name, modeSuffix)
		if areModes && d.Array(name) == nil {
			d.Arrays[i].Name = name
		}
	}
}

// Triples groups coordinates that have the given number of axes, from one to three.
func Triples(coordinates []float64, axes int) [][3]float64 {
	points := make([][3]float64, len(coordinates)/axes)
	for node := range points {
		copy(points[node][:], coordinates[node*axes:][:axes])
	}
	return points
}

// NodeList collects numbered nodes in the order in which a file defines them.
type NodeList struct {
	IDs    []int64
	Points [][3]float64
	index  map[int64]int
}

// Set defines a node, and reports whether that moved a node which was already defined.
func (l *NodeList) Set(id int64, point [3]float64) (moved bool) {
	if node, found := l.index[id]; found {
		moved, l.Points[node] = l.Points[node] != point, point
		return moved
	}
	if l.index == nil {
		l.index = map[int64]int{}
	}
	l.index[id], l.IDs, l.Points = len(l.IDs), append(l.IDs, id), append(l.Points, point)
	return false
}

// Has reports whether a node is defined.
func (l *NodeList) Has(id int64) bool {
	_, found := l.index[id]
	return found
}

// Find returns the indices of the nodes with the ids.
func (l *NodeList) Find(ids []int64) ([]int, error) {
	nodes := make([]int, len(ids))
	for i, id := range ids {
		node, found := l.index[id]
		if !found {
			return nil, fmt.Errorf("node %d is used but not defined; write the file again with all its nodes", id)
		}
		nodes[i] = node
	}
	return nodes, nil
}

// Place ties data to the nodes with the ids. If those are all the nodes, the result is in their order.
func (l *NodeList) Place(ids []int64, data []float64) (Values, error) {
	if slices.Equal(ids, l.IDs) {
		return Values{Data: data}, nil
	}
	nodes, err := l.Find(ids)
	if err != nil || len(ids) != len(l.IDs) {
		return Values{Data: data, Nodes: nodes}, err
	}
	components := len(data) / len(ids)
	ordered, seen := make([]float64, len(data)), make([]bool, len(ids))
	for i, node := range nodes {
		if seen[node] {
			return Values{Data: data, Nodes: nodes}, nil
		}
		seen[node] = true
		copy(ordered[node*components:], data[i*components:][:components])
	}
	return Values{Data: ordered}, nil
}

// PlaceKnown is Place that drops the data of ids which the list lacks.
func (l *NodeList) PlaceKnown(ids []int64, data []float64) (Values, error) {
	var knownIDs []int64
	var known []float64
	for i, id := range ids {
		if components := len(data) / len(ids); l.Has(id) {
			knownIDs, known = append(knownIDs, id), append(known, data[i*components:][:components]...)
		}
	}
	return l.Place(knownIDs, known)
}

// Fill gives the dataset these nodes.
func (l *NodeList) Fill(d *Dataset) {
	d.Nodes, d.IDs, d.Points = len(l.IDs), l.IDs, Ready(l.Points)
}
