package consumers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

var errNoModel = errors.New("the campaign has no model yet; `romstream status` says what it waits for")

// storedLesson is what the store keeps of a model's data.
type storedLesson struct {
	Cases  []string            `json:"cases"`
	Trials []recommender.Trial `json:"trials"`
}

func (l *Learner) storedLesson(version int) (lesson storedLesson, err error) {
	data, err := l.Store.ModelLesson(version)
	if err == nil {
		err = json.Unmarshal(data, &lesson)
	}
	return lesson, err
}

func (l *Learner) listModels(context.Context, struct{}) ([]control.ModelRecord, error) {
	return l.models()
}

func (l *Learner) models() ([]control.ModelRecord, error) {
	texts, err := l.Store.ModelRecords()
	records, progress := make([]control.ModelRecord, len(texts)), l.Store.Progress()
	for i, text := range texts {
		err = errors.Join(err, json.Unmarshal(text, &records[i]))
		records[i].Serving = records[i].Model == progress.Model
		records[i].Pinned = records[i].Serving && progress.Pinned
	}
	return records, err
}

// modelRecord returns a version's record, or that of the model in service for version 0.
func (l *Learner) modelRecord(version int) (control.ModelRecord, error) {
	records, err := l.models()
	if err != nil || len(records) == 0 {
		return control.ModelRecord{}, cmp.Or(err, errNoModel)
	}
	if version = cmp.Or(version, l.Store.Progress().Model); version < 1 || version > len(records) {
		return control.ModelRecord{}, fmt.Errorf("there is no model %d; the versions are 1 to %d", version, len(records))
	}
	return records[version-1], nil
}

func (l *Learner) showModel(_ context.Context, version int) (control.ModelRecord, error) {
	record, err := l.modelRecord(version)
	if err != nil {
		return record, err
	}
	lesson, lessonErr := l.storedLesson(record.Model)
	model, err := l.storedModel(record.Model)
	if err = cmp.Or(lessonErr, err); err == nil {
		record.Cases, record.SelectedNodeIndices = lesson.Cases, model.Nodes
	} else if errors.Is(err, state.ErrNotFound) {
		err = nil
	}
	return record, err
}

func (l *Learner) exportModel(_ context.Context, version int) ([]byte, error) {
	record, err := l.modelRecord(version)
	if err != nil {
		return nil, err
	}
	return l.Store.ModelFile(record.Model)
}

func (l *Learner) chooseModel(_ context.Context, choice control.Choice) (control.ModelRecord, error) {
	l.trainer.mutex.Lock()
	defer l.trainer.mutex.Unlock()
	record, err := l.modelRecord(choice.Version)
	for back := choice.Back && choice.Version == 0; back && err == nil; back = record.Refused {
		if record.Model == 1 {
			return record, errors.New("there is no earlier model to go back to")
		}
		record, err = l.modelRecord(record.Model - 1)
	}
	if err != nil {
		return record, err
	}
	if current := l.Model(); record.Dictionary != current.Dictionary {
		return record, fmt.Errorf("model %d answers in the classes of dictionary %d, but the campaign uses dictionary %d; "+
			"to have those classes again, run `romstream dictionary rebuild --medoids` with its medoids", record.Model, record.Dictionary, current.Dictionary)
	}
	model, err := l.storedModel(record.Model)
	if err != nil {
		return record, err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress := l.Store.Progress()
	progress.Model, progress.Pinned = model.Version, choice.Pin
	err = l.monitor.save(l.commit, state.Change{Progress: &progress}, func() {
		if !record.Serving {
			l.monitor.addEvent(streams.Event{Kind: "model", State: nowServing, Model: model.Version, Message: fmt.Sprintf("Model %d serves, as asked.", model.Version)})
		}
	})
	if err == nil && !record.Serving {
		l.trainer.fit = nil
		l.serve(model, l.medoids)
	}
	record.Serving, record.Pinned = true, choice.Pin
	return record, err
}
