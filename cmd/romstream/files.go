package main

import (
	"errors"

	"github.com/romstream/romstream/internal/fieldfile"
	"github.com/romstream/romstream/learners/recommender"
)

// fileFlags say what is read from files of fields.
type fileFlags struct {
	Rows  fieldfile.Rows `help:"Half-open range of each file's rows, such as 0:600 or 600:." placeholder:"A:B"`
	Array string         `help:"Array to read from a file that holds several." placeholder:"NAME"`
}

func (f fileFlags) open(paths []string, nodes int) (*fieldfile.Set, error) {
	return fieldfile.OpenSet(paths, f.Rows, fieldfile.Options{Array: f.Array, Nodes: nodes})
}

// dataFlags name a set of labelled cases in files.
type dataFlags struct {
	Mesh            string    `required:"" help:"File of the nodes' coordinates." placeholder:"FILE"`
	Fields          []string  `required:"" sep:"none" help:"File of fields. Repeat the flag for several." placeholder:"FILE"`
	Snapshots       string    `xor:"labels" help:"File of solutions, shaped (cases, steps, values), a row for each field." placeholder:"FILE"`
	Labels          string    `xor:"labels" help:"File of class names: one for each field, or a table of case and class." placeholder:"FILE"`
	Dissimilarities string    `help:"Square matrix that says which cases are neighbours, to go with --labels." placeholder:"FILE"`
	Input           fileFlags `embed:""`
}

func (f dataFlags) load() (data recommender.Data, err error) {
	if (f.Snapshots == "") == (f.Labels == "") || (f.Dissimilarities != "" && f.Labels == "") {
		return data, wrongCall{errors.New("give either --snapshots, or --labels with or without --dissimilarities")}
	}
	if data.Mesh, err = fieldfile.ReadMesh(f.Mesh); err != nil {
		return data, err
	}
	cases, err := f.Input.open(f.Fields, len(data.Mesh.Points))
	if err == nil {
		err = cases.CheckForTraining(len(data.Mesh.Points))
	}
	if err != nil {
		return data, err
	}
	data.Cases, data.Fields = cases.IDs(), cases
	if f.Snapshots != "" {
		data.Snapshots, err = cases.OpenSnapshots(f.Snapshots)
	} else if data.Names, err = cases.ReadLabels(f.Labels); err == nil && f.Dissimilarities != "" {
		data.Dissimilarities, err = cases.ReadDissimilarities(f.Dissimilarities)
	}
	return data, err
}
