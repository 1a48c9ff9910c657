package main

import (
	"cmp"
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/parts"
)

// caseFlags say what a case is, if it is more than one field. A campaign or a model keeps that.
type caseFlags struct {
	CaseTimes      int      `group:"Parts of a case" help:"Number of times or load steps in each case, with a field for each (default 1)." placeholder:"N"`
	CaseArrays     []string `group:"Parts of a case" help:"Arrays that each case has on the mesh (default: the temperature alone)." placeholder:"NAME"`
	ParameterNames []string `group:"Parts of a case" help:"Parameters that each case has (default: all columns of --parameters)." placeholder:"NAME"`
}

// declare returns the mesh of a whole case, and a function that reads its cells or is nil. What the flags leave open
// comes from the stored mesh, which is empty for a new campaign. The path may be empty.
func (f caseFlags) declare(path string, fields []string, options fieldfile.Options, stored romstream.Mesh) (_ romstream.Mesh, _ func() (dataset.Cells, error), err error) {
	arrays, names := stored.Parts.Arrays, stored.Parts.Parameters
	if f.CaseArrays != nil {
		arrays = f.CaseArrays
	}
	if f.ParameterNames != nil {
		names = f.ParameterNames
	} else if len(stored.Points) == 0 && options.Parameters != "" {
		names, err = fieldfile.ParameterNames(options.Parameters, options)
	}
	file := fieldfile.MeshFile{Mesh: parts.Nodes(stored)}
	if err == nil && path != "" {
		options.Parts.Arrays = arrays
		options.At = cmp.Or(options.At, placementOf(stored))
		file, err = fieldfile.OpenMesh(path, fields, options)
	}
	if err != nil {
		return romstream.Mesh{}, nil, err
	}
	if len(stored.Points) == 0 && path == "" && options.Parameters != "" && len(fields) > 0 {
		return romstream.Mesh{}, nil, wrongCall{fmt.Errorf("the fields of %s need their mesh; give it with --mesh", fields[0])}
	}
	declared, err := parts.New(len(file.Mesh.Points), arrays, cmp.Or(f.CaseTimes, stored.Parts.Times), names)
	if err != nil {
		return romstream.Mesh{}, nil, wrongCall{err}
	}
	if file.Corners != nil { // the centres are drawn as points
		file.Cells = nil
	}
	return parts.Expand(file.Mesh, declared), file.Cells, nil
}

// declaring is declare for a service.
func (f caseFlags) declaring(path string, fields []string, options fieldfile.Options) func(romstream.Mesh) (romstream.Mesh, func() (dataset.Cells, error), error) {
	options.Skip = append(options.Skip, path)
	return func(stored romstream.Mesh) (romstream.Mesh, func() (dataset.Cells, error), error) {
		return f.declare(path, fields, options, stored)
	}
}

// placementOf is empty for an empty mesh.
func placementOf(mesh romstream.Mesh) fieldfile.Placement {
	switch {
	case mesh.OnCells:
		return fieldfile.AtCells
	case len(mesh.Points) > 0:
		return fieldfile.AtNodes
	}
	return ""
}

// addMesh reads --mesh, unless the path is empty, for the cases that the options describe. It must fit their model.
func addMesh(options *fieldfile.Options, path string, fields []string) (fieldfile.MeshFile, error) {
	if path == "" {
		return fieldfile.MeshFile{}, nil
	}
	options.Skip = append(options.Skip, path)
	reading := *options
	reading.At = cmp.Or(options.At, placementOf(options.Model.Mesh))
	if options.Parts.Len() > 0 {
		reading.Nodes = options.Parts.Nodes
	}
	file, err := fieldfile.OpenMesh(path, fields, reading)
	if err != nil {
		return file, err
	}
	options.Mesh = file.Mesh
	if options.Parts.Nodes == len(file.Mesh.Points) {
		options.Mesh = parts.Expand(file.Mesh, options.Parts)
	}
	err = options.CheckMesh()
	if err != nil {
		return file, fmt.Errorf("--mesh %s: %w", path, err)
	}
	return file, nil
}
