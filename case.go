package romstream

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// maxNameBytes keeps an id within a message header and a line of a table.
const maxNameBytes = 256

// Mesh is the set of nodes that a campaign's fields live on.
type Mesh struct {
	// Points holds each node's coordinates, in node order. Unused axes are zero.
	Points [][3]float64
	// IDs holds the number that the mesh's file gives each node, by which rows of results are matched. It may be nil.
	IDs []int64
	// OnCells says that the points are the centres of cells, and the ids those of the elements.
	OnCells bool `json:",omitempty"`
	// Spare lists, in ascending order, the nodes that are in no element. Files need no value for them, and no model reads them.
	Spare []int `json:",omitempty"`
	// Parts is set if a case is more than one field. Points and IDs then have an entry for each of its values: the nodes'
	// for each array and time, and then ones without meaning for the parameters. Spare counts within one array at one time.
	Parts Parts `json:",omitzero"`
}

// Field holds one value for each node of a mesh, in node order.
type Field []float64

// Check reports why the field does not suit a mesh with the given number of nodes.
func (f Field) Check(nodes int) error {
	if len(f) != nodes {
		return fmt.Errorf("the field has %d values but the mesh has %d nodes; send one value for each node of this campaign's mesh", len(f), nodes)
	}
	if node := firstUnusable(f); node >= 0 {
		return fmt.Errorf("the value at node %d is %v; every value must be a finite number", node, f[node])
	}
	return nil
}

// Case is a field under an id. Within a campaign, an id stands for one field for good.
type Case struct {
	ID    string
	Field Field
	// Time may say when the field held. Its answer returns it.
	Time time.Time
}

// CheckName reports why a text cannot be a case id or a class name. Any printable UTF-8 text of up to 256 bytes can,
// if it neither starts nor ends with a space.
func CheckName(name string) error {
	switch {
	case name == "":
		return errors.New("it is empty")
	case len(name) > maxNameBytes:
		return fmt.Errorf("it has %d bytes and the limit is %d", len(name), maxNameBytes)
	case !utf8.ValidString(name):
		return errors.New("it is not UTF-8 text")
	case strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("it holds a control character")
	case strings.TrimSpace(name) != name:
		return errors.New("it starts or ends with a space")
	}
	return nil
}

// firstUnusable returns the index of the first value that is NaN or infinite in single precision, which the networks
// compute in, or -1.
func firstUnusable(values []float64) int {
	for i, v := range values {
		if !(math.Abs(v) <= math.MaxFloat32) {
			return i
		}
	}
	return -1
}
