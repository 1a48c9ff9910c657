// Package fieldfile reads the user's files: meshes, fields, snapshots and labels. It tells a format by its content,
// chooses the array, and puts its values in the mesh's order. Its subpackages parse the formats. docs/files.md has
// the rules.
package fieldfile

import (
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/fieldfile/table"
)

// Steps says which steps of a file with several are fields.
type Steps string

// By default all steps of a series or a table are, and the last of a solver's results.
const (
	AllSteps Steps = "all"
	LastStep Steps = "last"
)

// Options say what to take from a file.
type Options struct {
	// Array names the array of fields, and SnapshotArray that of solutions, in a file that holds several.
	Array, SnapshotArray string
	Steps                Steps
	Unit                 Conversion
	Text                 table.Options

	// Nodes is the number of nodes that a field should have, or 0 if that is not known. Mesh implies it.
	Nodes int
	// Mesh, if it has points, is what rows with ids or coordinates are matched to.
	Mesh romstream.Mesh
	// Model is what a model knows of the mesh and of the fields, or the zero value.
	Model Footprint
	// ModelNodesOnly says that only the values at the model's nodes will be used, so the others need not be matched.
	ModelNodesOnly bool
	// Earlier, if set, remembers the level of the fields from one set to the next.
	Earlier *Levels

	// Skip lists files that a folder or a glob does not stand for, such as the mesh.
	Skip []string
	// Note, if set, is told of an assumption that the user should know. It may be called from several goroutines.
	Note func(text string)
	// Progress, if set, is called after each file of a set, one call at a time. Its error ends the opening.
	Progress func(done, total int) error
}

// Footprint is what a model remembers of its training.
type Footprint struct {
	// Nodes are those that the model reads, and Mesh holds just them.
	Nodes []int
	Mesh  romstream.Mesh
	// Lowest and Highest bound the training fields' means over those nodes.
	Lowest, Highest float64
}

func (o Options) nodes() int {
	if len(o.Mesh.Points) > 0 {
		return len(o.Mesh.Points)
	}
	return o.Nodes
}

func (o Options) note(format string, arguments ...any) {
	if o.Note != nil {
		o.Note(fmt.Sprintf(format, arguments...))
	}
}
