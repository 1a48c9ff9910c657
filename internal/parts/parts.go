// Package parts finds the fields and parameters within the one vector that a case of several parts travels as.
package parts

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/romstream/romstream"
)

// Unnamed is the name of a case's only array, if the user has given it none.
const Unnamed = "field"

const (
	// maxParameters keeps their names a small part of a job's message.
	maxParameters = 1000
	maxValues     = 1 << 28
)

// New checks a declaration, in which nodes is 0 for no mesh and the rest may be left open. One field gives the zero value.
func New(nodes int, arrays []string, times int, parameters []string) (romstream.Parts, error) {
	p := romstream.Parts{Nodes: nodes, Arrays: arrays, Times: max(1, times), Parameters: parameters}
	if len(arrays) == 0 {
		p.Arrays = []string{Unnamed}
	}
	if nodes == 0 {
		p = romstream.Parts{Parameters: parameters}
	}
	switch {
	case nodes == 0 && (len(arrays) > 0 || times > 0):
		return p, errors.New("--case-arrays and --case-times need the mesh; give it with --mesh")
	case times < 0 || times > maxValues || p.Len() > maxValues:
		return p, fmt.Errorf("--case-times is %d; it must be at least 1, and leave a case at most %d values", times, maxValues)
	case len(parameters) > maxParameters:
		return p, fmt.Errorf("a case has %d parameters and the limit is %d; choose some with --parameter-names, or give them as a field", len(parameters), maxParameters)
	case len(arrays) == 0 && p.Len() == nodes:
		return romstream.Parts{}, nil
	}
	names := slices.Concat(p.Arrays, parameters)
	for i, name := range names {
		err := romstream.CheckName(name)
		if err != nil {
			return p, fmt.Errorf("%.40q cannot name a part of a case: %w", name, err)
		}
		if slices.Contains(names[:i], name) {
			return p, fmt.Errorf("two parts of a case are named %q; give each its own name", name)
		}
	}
	return p, nil
}

// Fields is the number of fields in a case: one for each array and time.
func Fields(p romstream.Parts) int { return len(p.Arrays) * p.Times }

// Equal reports whether two declarations are the same.
func Equal(a, b romstream.Parts) bool {
	return a.Nodes == b.Nodes && a.Times == b.Times && slices.Equal(a.Arrays, b.Arrays) && slices.Equal(a.Parameters, b.Parameters)
}

// Part is one array at one time, or one parameter.
type Part struct {
	Name string
	// Time counts from 1, and is 0 for a parameter.
	Time int
	// From and To bound its values in the vector.
	From, To int
}

// IsParameter reports whether it is one.
func (p Part) IsParameter() bool { return p.Time == 0 }

func (p Part) String() string {
	if p.IsParameter() {
		return p.Name
	}
	return fmt.Sprintf("%s at time %d", p.Name, p.Time)
}

// List returns the parts in the order of the vector.
func List(p romstream.Parts) []Part {
	list := make([]Part, Fields(p)+len(p.Parameters))
	for i := range list {
		list[i] = at(p, i)
	}
	return list
}

func at(p romstream.Parts, index int) Part {
	fields := Fields(p)
	if index < fields {
		return Part{p.Arrays[index/p.Times], 1 + index%p.Times, index * p.Nodes, (index + 1) * p.Nodes}
	}
	from := fields*p.Nodes + index - fields
	return Part{p.Parameters[index-fields], 0, from, from + 1}
}

// Holding returns the part that a value of the vector belongs to.
func Holding(p romstream.Parts, value int) Part {
	fields := Fields(p)
	if value < fields*p.Nodes {
		return at(p, value/p.Nodes)
	}
	return at(p, fields+value-fields*p.Nodes)
}

// Describe says in a few words what a case is.
func Describe(p romstream.Parts) string {
	var words []string
	if p.Times == 1 {
		words = append(words, strings.Join(p.Arrays, " and "))
	} else if p.Times > 1 {
		words = append(words, fmt.Sprintf("%s at %d times", strings.Join(p.Arrays, " and "), p.Times))
	}
	if len(p.Parameters) > 0 {
		words = append(words, "the parameters "+strings.Join(p.Parameters, ", "))
	}
	if words == nil {
		return "one field"
	}
	return strings.Join(words, ", with ")
}

// Expand returns the mesh of a case's whole vector, for parts that lie on the given one.
func Expand(mesh romstream.Mesh, p romstream.Parts) romstream.Mesh {
	if p.Len() == 0 {
		return mesh
	}
	mesh.Parts = p
	var anchor [1][3]float64
	copy(anchor[:], mesh.Points)
	mesh.Points = append(slices.Repeat(mesh.Points, Fields(p)), slices.Repeat(anchor[:], len(p.Parameters))...)
	if mesh.IDs != nil {
		mesh.IDs = append(slices.Repeat(mesh.IDs, Fields(p)), make([]int64, len(p.Parameters))...)
	}
	return mesh
}

// Nodes undoes Expand.
func Nodes(mesh romstream.Mesh) romstream.Mesh {
	p := mesh.Parts
	if p.Len() == 0 {
		return mesh
	}
	mesh.Parts = romstream.Parts{}
	mesh.Points = mesh.Points[:p.Nodes:p.Nodes]
	if mesh.IDs != nil {
		mesh.IDs = mesh.IDs[:p.Nodes:p.Nodes]
	}
	return mesh
}

// OnMesh is the number of a vector's values that are no parameters.
func OnMesh(mesh romstream.Mesh) int { return len(mesh.Points) - len(mesh.Parts.Parameters) }

// NodesOf returns the nodes that some values of the vector lie on, in ascending order. A parameter has none.
func NodesOf(mesh romstream.Mesh, values []int) (nodes []int) {
	count := len(Nodes(mesh).Points)
	for _, value := range values {
		if value < OnMesh(mesh) {
			nodes = append(nodes, value%count)
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

// IsSpare reports whether a value of the vector is that of a node in no element.
func IsSpare(mesh romstream.Mesh, value int) bool {
	if len(mesh.Spare) == 0 || value >= OnMesh(mesh) {
		return false
	}
	_, isSpare := slices.BinarySearch(mesh.Spare, value%len(Nodes(mesh).Points))
	return isSpare
}
