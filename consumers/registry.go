package consumers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

var errNoModel = errors.New("the campaign has no model yet; `romstream status` says what it waits for")

// ModelRecord is a version's entry in the registry.
type ModelRecord struct {
	ModelSummary
	Created time.Time `json:"created"`
	Seed    uint64    `json:"seed"`
	Labels  int       `json:"labels"`
	// Outliers lists the labels that it left out, because their fields or solutions lie far beyond all others.
	Outliers []string `json:"outliers,omitempty"`
	// Incremental says that it is an update of the version before, and Seconds how long that or the training took.
	Incremental bool    `json:"incremental"`
	Seconds     float64 `json:"seconds"`
	// CrossValidated is the accuracy on the labelled cases that were drawn at random, each answered by members that
	// did not learn from it. Those members saw fewer labels than the model, so it errs on the low side.
	CrossValidated drift.Interval `json:"cross_validated"`
	// Gate compares it with the model that was in service. A Refused model has not served by the gate's choice.
	Gate    *recommender.Comparison `json:"gate,omitempty"`
	Refused bool                    `json:"refused"`

	// Serving and Pinned are the present state.
	Serving bool `json:"serving"`
	Pinned  bool `json:"pinned"`
	// Cases lists what it learnt from. Only ShowModel fills it.
	Cases []string `json:"cases,omitempty"`
}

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

// submit registers a model, and puts it in service unless the gate finds it worse than the one that is.
func (l *Learner) submit(fit *recommender.Fit, lesson lesson, dictionary int, took time.Duration) (served bool, err error) {
	rebuilt := lesson.current != nil && lesson.current.Dictionary > 0 && lesson.current.Dictionary != dictionary
	model, trials := fit.Model.WithVersion(l.Store.Progress().Latest+1, dictionary), fit.Trials()
	if !rebuilt {
		l.monitor.read(func(w *watch) { model = model.WithAudits(w.Drift.AuditedOdds()) })
	}
	record := ModelRecord{
		ModelSummary: Summarise(model.Description), Created: time.Now().UTC(), Seed: model.Seed, Labels: model.Labels, Outliers: fit.Outliers,
		Incremental: fit.Incremental, Seconds: took.Seconds(), CrossValidated: fairAccuracy(trials, lesson.cases),
	}
	if lesson.current != nil && !rebuilt {
		incumbent, err := l.tryIncumbent(fit, lesson.current)
		if err != nil {
			return false, err
		}
		comparison := recommender.Compare(trials, incumbent)
		record.Gate, record.Refused = &comparison, comparison.Worse
	}
	stored, err := encodeModel(model, record, storedLesson{fit.Cases(), trials})
	if err != nil {
		return false, err
	}
	if !fit.Incremental && !record.Refused {
		relevance := make([]float64, len(fit.Relevance))
		for node, v := range fit.Relevance {
			relevance[node] = float64(v)
		}
		stored.Relevance = npy.Encode(relevance)
	}
	medoids, err := l.loadMedoids(model)
	if err != nil {
		return false, err
	}

	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress := l.Store.Progress()
	progress.Latest, progress.Trained, progress.Width, progress.TrainingError = model.Version, lesson.revision, lesson.width, ""
	if !record.Refused {
		progress.Model = model.Version
	}
	// An alarm during the training may have retired some of its labels.
	isCurrent := !slices.ContainsFunc(lesson.cases, func(c state.Case) bool { return c.Label < progress.RetiredBefore })
	err = l.monitor.save(l.commit, state.Change{Model: &stored, Progress: &progress}, func() {
		l.monitor.addEvent(record.event(rebuilt))
		if rebuilt {
			l.monitor.current.Drift.ForgetClasses()
		}
		if !record.Refused && isCurrent && model.Labels >= l.Settings.Policy.Bootstrap {
			l.monitor.addAlarm(l.monitor.current.Drift.Relearnt())
		}
	})
	if served = err == nil && !record.Refused; served {
		l.serve(model, medoids)
	}
	return served, err
}

func (r ModelRecord) event(rebuilt bool) streams.Event {
	event := streams.Event{Kind: "model", State: nowServing, Model: r.Model}
	switch took := time.Duration(r.Seconds * float64(time.Second)).Round(10 * time.Millisecond); {
	case r.Refused:
		event.State = refusedState
		event.Message = fmt.Sprintf("Model %d is refused: it makes %d errors where the model in service makes %d, on %d cases that neither learnt from.",
			r.Model, r.Gate.Errors, r.Gate.IncumbentErrors, r.Gate.Cases)
	case rebuilt:
		event.Kind, event.Message = "dictionary", fmt.Sprintf("Dictionary %d has %d new classes, and model %d serves them.", r.Dictionary, len(r.Classes), r.Model)
	case r.Incremental:
		event.Message = fmt.Sprintf("Model %d serves: updated to %d labels in %v.", r.Model, r.Labels, took)
	default:
		event.Message = fmt.Sprintf("Model %d serves: trained on %d labels in %v.", r.Model, r.Labels, took)
	}
	if len(r.Outliers) > 0 {
		event.Message += fmt.Sprintf(" Outliers left out: %d; `romstream models show` names them.", len(r.Outliers))
	}
	return event
}

func encodeModel(model *recommender.Model, record ModelRecord, lesson storedLesson) (state.Model, error) {
	record.SelectedNodeIndices = nil // the file has them
	file, fileErr := model.Encode()
	recordText, recordErr := json.Marshal(record)
	lessonText, lessonErr := json.Marshal(lesson)
	return state.Model{Version: model.Version, Record: recordText, File: file, Lesson: lessonText}, errors.Join(fileErr, recordErr, lessonErr)
}

// fairTrials keeps the trials of cases that were drawn at random, not chosen for being hard.
func fairTrials(trials []recommender.Trial, cases []state.Case) []recommender.Trial {
	fair := map[string]bool{}
	for _, c := range cases {
		fair[c.ID] = budget.Reason(c.Reason).IsRandom()
	}
	return slices.DeleteFunc(slices.Clone(trials), func(t recommender.Trial) bool { return !fair[t.Case] })
}

func fairAccuracy(trials []recommender.Trial, cases []state.Case) drift.Interval {
	trials, right := fairTrials(trials, cases), 0
	for _, trial := range trials {
		if trial.Class == trial.Truth {
			right++
		}
	}
	return drift.Proportion(right, len(trials), 0)
}

// tryIncumbent returns the trials that the model in service came with, and its answers for the cases that are new to it.
func (l *Learner) tryIncumbent(fit *recommender.Fit, incumbent *recommender.Model) ([]recommender.Trial, error) {
	lesson, err := l.storedLesson(incumbent.Version)
	if err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for _, id := range lesson.Cases {
		seen[id] = true
	}
	for row, id := range fit.Cases() {
		if !seen[id] {
			predictions, err := l.predictStored(incumbent, id)
			if err != nil {
				return nil, err
			}
			lesson.Trials = append(lesson.Trials, incumbent.Try(predictions[0], fit.Class(row)))
		}
	}
	return lesson.Trials, nil
}

// ListModels returns the registry, the oldest version first.
var ListModels = newOperation("models", func(_ context.Context, l *Learner, _ struct{}) ([]ModelRecord, error) { return l.models() })

func (l *Learner) models() ([]ModelRecord, error) {
	texts, err := l.Store.ModelRecords()
	records, progress := make([]ModelRecord, len(texts)), l.Store.Progress()
	for i, text := range texts {
		err = errors.Join(err, json.Unmarshal(text, &records[i]))
		records[i].Serving = records[i].Model == progress.Model
		records[i].Pinned = records[i].Serving && progress.Pinned
	}
	return records, err
}

// modelRecord returns a version's record, or that of the model in service for version 0.
func (l *Learner) modelRecord(version int) (ModelRecord, error) {
	records, err := l.models()
	if err != nil || len(records) == 0 {
		return ModelRecord{}, cmp.Or(err, errNoModel)
	}
	if version = cmp.Or(version, l.Store.Progress().Model); version < 1 || version > len(records) {
		return ModelRecord{}, fmt.Errorf("there is no model %d; the versions are 1 to %d", version, len(records))
	}
	return records[version-1], nil
}

// ShowModel returns a version's record with its cases and nodes. Version 0 is the one in service.
var ShowModel = newOperation("model", func(_ context.Context, l *Learner, version int) (ModelRecord, error) {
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
})

// ExportModel returns a version's file, which `classify` reads. Version 0 is the one in service.
var ExportModel = newOperation("model-file", func(_ context.Context, l *Learner, version int) ([]byte, error) {
	record, err := l.modelRecord(version)
	if err != nil {
		return nil, err
	}
	return l.Store.ModelFile(record.Model)
})

// Choice puts a version in service.
type Choice struct {
	// Version 0 is the one in service or, with Back, the last one before it that the gate let through.
	Version int  `json:"version"`
	Back    bool `json:"back"`
	// Pin stops training until a choice without it. Otherwise the next labels bring a successor.
	Pin bool `json:"pin"`
}

// ChooseModel rolls back, pins or unpins, and returns the model that then serves.
var ChooseModel = newOperation("choose-model", func(_ context.Context, l *Learner, choice Choice) (ModelRecord, error) {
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
})
