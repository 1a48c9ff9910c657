package trainer

import (
	"cmp"
	"context"
	"fmt"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// These are the ways in which a user overrules the trainer.

// Choose rolls back, pins or unpins, and returns the model that then serves.
func (t *Trainer) Choose(choice control.Choice) (control.ModelRecord, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	record, err := t.chosen(choice)
	if err != nil {
		return record, err
	}
	current, _, options := t.Registry.Dictionary()
	if record.Dictionary != current.Dictionary && record.BasisSize > 0 {
		return record, errclass.Conflict.Errorf("model %d answers in the classes of dictionary %d, whose bases have been replaced; choose a model of dictionary %d",
			record.Model, record.Dictionary, current.Dictionary)
	}
	if record.Dictionary != current.Dictionary {
		return record, errclass.Conflict.Errorf("model %d answers in the classes of dictionary %d, but the campaign uses dictionary %d; "+
			"to have those classes again, run `romstream dictionary rebuild --medoids` with its medoids", record.Model, record.Dictionary, current.Dictionary)
	}
	model, err := t.Registry.Load(record.Model)
	if err != nil {
		return record, err
	}
	next, err := t.Registry.prepare(model, options.Weights)
	if err != nil {
		return record, err
	}
	t.Records.Lock()
	defer t.Records.Unlock()
	progress := t.Records.Progress()
	progress.Model = model.Version
	progress.Pinned = choice.Pin
	change := state.Change{Progress: &progress}
	record.Pinned = choice.Pin
	if record.Serving {
		return record, t.Records.Commit(change)
	}
	event := streams.Event{Kind: "model", State: control.EventServing, Model: model.Version, Message: fmt.Sprintf("Model %d serves, as asked.", model.Version)}
	err = t.Monitor.RecordModel(change, event, false, false)
	if err != nil {
		return record, err
	}
	t.fit = nil
	t.Registry.serve(next)
	record.Serving = true
	return record, nil
}

// chosen goes back past the models that the gate refused.
func (t *Trainer) chosen(choice control.Choice) (control.ModelRecord, error) {
	record, err := t.Registry.Record(choice.Version)
	goBack := choice.Back && choice.Version == 0
	for goBack && err == nil {
		if record.Model == 1 {
			return record, errclass.Conflict.Errorf("there is no earlier model to go back to")
		}
		record, err = t.Registry.Record(record.Model - 1)
		goBack = record.Refused
	}
	return record, err
}

// Rebuild makes a new version of the dictionary from the stored snapshots, and returns the model that serves it.
func (t *Trainer) Rebuild(ctx context.Context, request control.Rebuilding) (control.ModelRecord, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	model, classes, options := t.Registry.Dictionary()
	switch {
	case model == nil:
		return control.ModelRecord{}, control.ErrNoModel
	case len(model.Medoids) == 0:
		return control.ModelRecord{}, errclass.Conflict.Errorf("this campaign's solver names the classes and gives no snapshots, so there is nothing to cluster")
	case t.Records.Progress().Pinned:
		return control.ModelRecord{}, errclass.Conflict.Errorf("model %d is pinned; run `romstream models unpin` first", model.Version)
	}
	settings := t.Settings
	settings.Classes = cmp.Or(len(request.Medoids), request.Classes, classes.Len())
	settings.Medoids = request.Medoids
	settings.Resolution = request.Resolution
	settings.Rank = cmp.Or(request.Rank, settings.Rank)
	settings.Weights = options.Weights
	if request.Weights != nil {
		settings.Weights = request.Weights
	}
	settings.Full = true
	settings.BasisSize = 0
	byProjection := cmp.Or(request.Clustering, control.ClusteringOf(model.Description)) == recommender.Projection
	switch {
	case byProjection && len(request.Medoids) > 0:
		return control.ModelRecord{}, errclass.BadInput.Wrap(control.ErrMedoidsByProjection)
	case byProjection:
		settings.BasisSize = cmp.Or(request.BasisSize, model.BasisSize, t.BasisSize)
	case request.BasisSize > 0:
		return control.ModelRecord{}, errclass.BadInput.Errorf("classes around medoids do not depend on --basis-size; add --clustering projection, or leave it out")
	}
	if settings.Classes < 2 {
		return control.ModelRecord{}, errclass.BadInput.Errorf("a dictionary needs at least 2 classes")
	}
	t.Records.Lock()
	labels := t.Records.Labels()
	t.Records.Unlock()
	t.fit = nil
	err := t.learn(ctx, labels, settings, model.Dictionary+1)
	if err != nil {
		return control.ModelRecord{}, err
	}
	return t.Registry.Record(0)
}

// ReinstateLabels undoes the latest retirement of labels, and returns how many train again.
func (t *Trainer) ReinstateLabels() (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.Records.Lock()
	defer t.Records.Unlock()
	progress := t.Records.Progress()
	if progress.RetiredBefore == 0 {
		return 0, errclass.Conflict.Errorf("no labels are retired")
	}
	before := len(t.Records.Labels().Cases)
	progress.RetiredBefore = 0
	progress.Trained = 0
	last := len(progress.Retirements) - 1
	if last >= 0 {
		progress.RetiredBefore = progress.Retirements[last]
		progress.Retirements = progress.Retirements[:last]
	}
	err := t.Monitor.CallOffAlarm(state.Change{Progress: &progress})
	t.fit = nil
	return len(t.Records.Labels().Cases) - before, err
}
