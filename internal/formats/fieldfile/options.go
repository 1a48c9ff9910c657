// Package fieldfile reads the user's files: meshes, fields, snapshots and labels. It tells a format by its content,
// chooses the array, and puts its values in the mesh's order. The packages beside it parse the formats. docs/files.md has
// the rules.
package fieldfile

import (
	"fmt"
	"maps"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/parts"
)

// Steps says which steps of a file with several are fields.
type Steps string

// By default all steps of a series or a table are, and the last of a solver's results.
const (
	AllSteps Steps = "all"
	LastStep Steps = "last"
)

// Placement says where a mesh holds the fields' values. If it is empty, the files decide.
type Placement string

// The placements.
const (
	AtNodes Placement = "nodes"
	AtCells Placement = "cells"
)

// Options say what to take from a file.
type Options struct {
	// Array names the array of fields, and SnapshotArray that of solutions, in a file that holds several.
	Array, SnapshotArray string
	Steps                Steps
	Unit                 Conversion
	Text                 table.Options
	At                   Placement
	// UnitIfNearer converts only those files that then lie nearer to the model's fields.
	UnitIfNearer bool

	// Parts says what a case holds, unless Mesh does. Nodes, Mesh and Model then count the values of a whole case.
	Parts romstream.Parts
	// Parameters is the path of a table of the cases' parameters.
	Parameters string

	// Nodes is the number of nodes that a field should have, or 0 if that is not known. Mesh implies it.
	Nodes int
	// Mesh, if it has points, is what rows with ids or coordinates are matched to.
	Mesh romstream.Mesh
	// FetchMesh, if set, is called when a file needs the mesh and Mesh is empty. It may return an empty one.
	FetchMesh func() romstream.Mesh
	// Model is what a model knows of the mesh and of the fields, or the zero value.
	Model Footprint
	// ModelNodesOnly says that the values at the model's nodes are enough, so the others need not be matched.
	// OthersUnmatched, if set, is called for a file in which they are not. It may be called from several goroutines.
	ModelNodesOnly  bool
	OthersUnmatched func()
	Times           Times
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
	// Means holds the training fields' mean at each of those nodes.
	Means []float64
}

// perNode returns the options for each of the fields that a case consists of.
func (o Options) perNode() Options {
	if o.Mesh.Parts.Len() > 0 {
		o.Parts = o.Mesh.Parts
	}
	if o.Parts.Len() == 0 {
		return o
	}
	o.Nodes = o.Parts.Nodes
	o.Mesh = parts.Nodes(o.Mesh)
	o.Model = o.Model.perNode(o.Parts)
	if fetch := o.FetchMesh; fetch != nil {
		o.FetchMesh = func() romstream.Mesh { return parts.Nodes(fetch()) }
	}
	return o
}

// perNode keeps each node that the model reads at any time.
func (f Footprint) perNode(p romstream.Parts) Footprint {
	places := map[int]int{}
	for i, value := range f.Nodes[:len(f.Mesh.Points)] {
		if part := parts.Holding(p, value); !part.IsParameter() {
			places[value-part.From] = i
		}
	}
	own := Footprint{Nodes: slices.Sorted(maps.Keys(places)), Mesh: romstream.Mesh{OnCells: f.Mesh.OnCells}}
	for _, node := range own.Nodes {
		own.Mesh.Points = append(own.Mesh.Points, f.Mesh.Points[places[node]])
		if f.Mesh.IDs != nil {
			own.Mesh.IDs = append(own.Mesh.IDs, f.Mesh.IDs[places[node]])
		}
	}
	return own
}

func (o Options) parametersAlone() bool { return o.Parts.Nodes == 0 && o.Parts.Len() > 0 }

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

// CheckMesh reports a Mesh that is not the one that Nodes and Model speak of.
func (o Options) CheckMesh() error {
	points := o.Mesh.Points
	if len(points) == 0 {
		return nil
	}
	if o.Parts.Len() > 0 && o.Mesh.Parts.Len() == 0 {
		return fmt.Errorf("it has %d nodes but the campaign's cases have %d; give the mesh that the model was trained on", len(points), o.Parts.Nodes)
	}
	if o.Nodes > 0 && len(points) != o.Nodes {
		return fmt.Errorf("it has %d nodes but the campaign's mesh has %d; give the mesh that the model was trained on", len(points), o.Nodes)
	}
	reach := reachShare * boundsOf(points).diagonal()
	for i, p := range o.Model.Mesh.Points {
		if node := o.Model.Nodes[i]; distance(points[node], p) > reach {
			return fmt.Errorf("its node %d lies at %s and the model's at %s; give the mesh that the model was trained on, in the same order", node, pointText(points[node]), pointText(p))
		}
	}
	return nil
}
