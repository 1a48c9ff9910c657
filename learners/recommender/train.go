// Package recommender is the whole method: from labelled fields to a model that recommends a class. It joins the
// dictionary, the selection of nodes, the augmentation, the networks and their stacking.
package recommender

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/selection"
)

// Method names a way of learning.
type Method string

// The methods.
const (
	// Auto is the best method that this release has.
	Auto Method = "auto"
	// Paper is the method of Daniel, Casenave, Akkari and Ryckelynck (2021).
	Paper Method = "paper"
)

// Stage names a part of the training.
type Stage string

// The stages, in their order.
const (
	Labelling    Stage = "labelling"
	Selection    Stage = "selection"
	Augmentation Stage = "augmentation"
	Ensemble     Stage = "ensemble"
)

// Data is a set of labelled cases. It has either Snapshots or Names.
type Data struct {
	Mesh romstream.Mesh
	// Cases holds the ids, one for each row of Fields.
	Cases  []string
	Fields selection.Fields
	// Snapshots returns a case's solution. It is called from several goroutines.
	Snapshots func(row int) (romstream.Snapshots, error)
	// Names holds each case's class, as the user calls it.
	Names []string
	// Dissimilarities, shaped (cases, cases), may go with Names to say which cases are neighbours.
	Dissimilarities *mat.Dense
}

// Settings fix a training. Equal data and settings give an equal model, whatever the number of threads.
type Settings struct {
	Method Method
	// Classes is the number of clusters that the snapshots are divided into, unless Medoids is set.
	Classes int
	// Medoids holds the cases that define the classes, if they are already fixed.
	Medoids []string
	// Rank, if above 0, limits the dimension of each case's span.
	Rank int
	Seed uint64
	// OnStage, if set, is called as a stage begins.
	OnStage func(Stage)
}

// Fit is a trained model, with what the next training can reuse.
type Fit struct {
	Model *Model
	// Relevance is each mesh node's mutual information with the class.
	Relevance []float32

	labels labels
}

// Cases lists the cases that were learnt from, in their order.
func (f *Fit) Cases() []string { return f.labels.cases }

// Class is the true class of one of Cases.
func (f *Fit) Class(row int) string { return f.labels.names[f.labels.classes[row]] }

// Train learns a model. previous may be nil; if it is given, data must start with its cases, with unchanged labels,
// and their distances are not computed again.
func Train(ctx context.Context, data Data, settings Settings, previous *Fit) (*Fit, error) {
	if settings.Method != Auto && settings.Method != Paper {
		return nil, fmt.Errorf("there is no method %q; use auto or paper", settings.Method)
	}
	if len(data.Cases) < 2 {
		return nil, errors.New("learning needs at least 2 labelled cases; add cases")
	}
	if settings.OnStage == nil {
		settings.OnStage = func(Stage) {}
	}
	settings.OnStage(Labelling)
	var known labels
	if previous != nil {
		known = previous.labels
	}
	labels, err := label(data, settings, known)
	if err != nil {
		return nil, err
	}

	settings.OnStage(Selection)
	selected, err := selection.Select(ctx, data.Mesh, data.Fields, labels.classes, settings.Seed)
	if err != nil {
		return nil, err
	}
	values, err := selection.Gather(data.Fields, selected.Nodes)
	if err != nil {
		return nil, err
	}
	model := &Model{Description: Description{
		Method: settings.Method, Seed: settings.Seed, Labels: len(data.Cases), Classes: labels.names,
		Medoids: labels.medoidCases(), MeshNodes: len(data.Mesh.Points), Nodes: selected.Nodes,
		Footprint: footprint(data.Mesh, selected.Nodes, values),
	}}
	if model.parts, err = trainPaper(ctx, values, labels, settings); err != nil {
		return nil, err
	}
	return &Fit{Model: model, Relevance: selected.Relevance, labels: labels}, nil
}
