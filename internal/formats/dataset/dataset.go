// Package dataset is what the readers of all formats share: the content of a file, the limits on it, and a scanner.
package dataset

import (
	"fmt"
	"slices"
)

// Dataset is the content of a file. Its large parts are decoded when they are asked for.
type Dataset struct {
	Nodes int
	// IDs holds the number that the file gives each node, or is nil.
	IDs []int64
	// Points and Cells are nil if the file has none.
	Points func() ([][3]float64, error)
	Cells  func() (Cells, error)
	Arrays []Array
	// CellArrays names the arrays that have a value for each cell. They are never read.
	CellArrays []string
	// Unordered says that the order of the nodes is an accident, as that of a table's rows or of joined pieces is.
	Unordered bool
	// StepsAreCases says that each step is a field of its own, and not a stage on the way to the last.
	StepsAreCases bool
	// Unfinished, if not nil, says why the file may lack its last steps.
	Unfinished error
}

// Array is a quantity at the nodes.
type Array struct {
	Name, Unit string
	Components int
	Steps      []Step
}

// Step is an array at one time.
type Step struct {
	// Heading is the full title of a table's column.
	Heading string
	Load    func() (Values, error)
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
		return Values{data, nodes}, err
	}
	components := len(data) / len(ids)
	ordered, seen := make([]float64, len(data)), make([]bool, len(ids))
	for i, node := range nodes {
		if seen[node] {
			return Values{data, nodes}, nil
		}
		seen[node] = true
		copy(ordered[node*components:], data[i*components:][:components])
	}
	return Values{Data: ordered}, nil
}

// Fill gives the dataset these nodes.
func (l *NodeList) Fill(d *Dataset) {
	d.Nodes, d.IDs, d.Points = len(l.IDs), l.IDs, Ready(l.Points)
}
