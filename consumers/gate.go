package consumers

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// offerModel registers a model, and puts it in service unless the gate finds it worse than the one that is.
func (l *Learner) offerModel(fit *recommender.Fit, lesson lesson, dictionary int, took time.Duration) (served bool, err error) {
	rebuilt := lesson.current != nil && lesson.current.Dictionary > 0 && lesson.current.Dictionary != dictionary
	model, trials := fit.Model.WithVersion(l.Store.Progress().Latest+1, dictionary), fit.Trials()
	if !rebuilt {
		l.monitor.read(func(w *watch) { model = model.WithAudits(w.Drift.AuditedOdds()) })
	}
	record := control.ModelRecord{
		ModelSummary: control.Summarise(model.Description), Created: time.Now().UTC(), Seed: model.Seed, Labels: model.Labels, Outliers: fit.Outliers,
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
		l.monitor.addEvent(modelEvent(record, rebuilt))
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

func modelEvent(r control.ModelRecord, rebuilt bool) streams.Event {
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

func encodeModel(model *recommender.Model, record control.ModelRecord, lesson storedLesson) (state.Model, error) {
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
