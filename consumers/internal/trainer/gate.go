package trainer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// candidate is a trained model that has yet to pass the gate.
type candidate struct {
	fit    *recommender.Fit
	labels records.Labels
	// dictionary is the version of its classes, and weights are theirs.
	dictionary int
	weights    []float64
	// refined says that its bases have grown from those in service.
	refined bool
	took    time.Duration
}

// offer registers a model, and puts it in service unless the gate finds it worse than the one that is.
func (t *Trainer) offer(c candidate) (served bool, err error) {
	current := t.Registry.Model()
	newClasses := current != nil && current.Dictionary > 0 && current.Dictionary != c.dictionary
	model := c.fit.Model.WithVersion(t.Records.Progress().Latest+1, c.dictionary)
	if current != nil && !newClasses {
		model.Provisional = current.Provisional
		model.Clustered = current.Clustered
		model.Refines = current.Refines
	}
	// Refined classes are much the same as before, so their audits still count.
	sameClasses := !newClasses || (c.refined && slices.Equal(model.Classes, current.Classes))
	if newClasses && sameClasses {
		model.Refines = cmp.Or(current.Refines, current.Dictionary)
	}
	if sameClasses {
		model = model.WithAudits(t.Monitor.AuditedProbabilities())
	}
	trials := c.fit.Trials()
	record := control.ModelRecord{
		ModelSummary: control.Summarise(model.Description), Created: time.Now().UTC(), Seed: model.Seed, Labels: model.Labels, Outliers: c.fit.Outliers,
		Incremental: c.fit.Incremental, Seconds: c.took.Seconds(), CrossValidated: fairAccuracy(trials, c.labels.Cases),
	}
	if current != nil && !newClasses {
		incumbent, err := t.tryIncumbent(c.fit, current)
		if err != nil {
			return false, err
		}
		record.Gate = new(recommender.Compare(trials, incumbent))
		record.Refused = record.Gate.Worse
	}
	stored, err := encodeModel(model, record, c.fit)
	if err != nil {
		return false, err
	}
	next, err := t.Registry.prepare(model, c.weights)
	if err != nil {
		return false, err
	}

	t.Records.Lock()
	defer t.Records.Unlock()
	progress := t.Records.Progress()
	progress.Latest = model.Version
	progress.Trained = c.labels.Revision
	progress.Width = c.labels.Width
	progress.TrainingError = ""
	if !record.Refused {
		progress.Model = model.Version
	}
	// An alarm during the training may have retired some of its labels.
	outdated := slices.ContainsFunc(c.labels.Cases, func(c state.Case) bool { return c.Label < progress.RetiredBefore })
	relearnt := !record.Refused && !outdated && model.Labels >= t.Bootstrap
	change := state.Change{Model: &stored, Progress: &progress}
	if newClasses {
		change.Weights = c.weights
	}
	err = t.Monitor.RecordModel(change, modelEvent(record, newClasses, sameClasses), !sameClasses, relearnt)
	if err != nil || record.Refused {
		return false, err
	}
	t.Registry.serve(next)
	return true, nil
}

func modelEvent(r control.ModelRecord, newClasses, sameClasses bool) streams.Event {
	event := streams.Event{Kind: "model", State: control.EventServing, Model: r.Model}
	took := time.Duration(r.Seconds * float64(time.Second)).Round(10 * time.Millisecond)
	switch {
	case r.Refused:
		event.State = control.EventRefused
		event.Message = fmt.Sprintf("Model %d is refused: it makes %d errors where the model in service makes %d, on %d cases that neither learnt from.",
			r.Model, r.Gate.Errors, r.Gate.IncumbentErrors, r.Gate.Cases)
	case newClasses && sameClasses:
		event.Kind = "dictionary"
		event.Message = fmt.Sprintf("Dictionary %d has better bases, from %d labels, and model %d serves them.", r.Dictionary, r.Labels, r.Model)
	case newClasses:
		event.Kind = "dictionary"
		event.Message = fmt.Sprintf("Dictionary %d has %d new classes, and model %d serves them.", r.Dictionary, len(r.Classes), r.Model)
	case r.Incremental:
		event.Message = fmt.Sprintf("Model %d serves: updated to %d labels in %v.", r.Model, r.Labels, took)
	default:
		event.Message = fmt.Sprintf("Model %d serves: trained on %d labels in %v.", r.Model, r.Labels, took)
	}
	if (r.Model == 1 || !sameClasses) && r.Rank() != "" {
		event.Message = strings.Join(append([]string{event.Message, "The rank is " + r.Rank() + "."}, r.ClassWarnings()...), " ")
	}
	if len(r.Outliers) > 0 {
		event.Message += fmt.Sprintf(" Outliers left out: %d; `romstream models show` names them.", len(r.Outliers))
	}
	return event
}

func encodeModel(model *recommender.Model, record control.ModelRecord, fit *recommender.Fit) (state.Model, error) {
	record.SelectedNodeIndices = nil // the file has them
	file, fileErr := model.Encode()
	recordText, recordErr := json.Marshal(record)
	setText, setErr := json.Marshal(TrainingSet{Cases: fit.Cases(), Trials: fit.Trials()})
	stored := state.Model{Version: model.Version, Record: recordText, File: file, Lesson: setText}
	if !fit.Incremental && !record.Refused {
		relevance := make([]float64, len(fit.Relevance))
		for node, value := range fit.Relevance {
			relevance[node] = float64(value)
		}
		stored.Relevance = npy.Encode(relevance)
	}
	return stored, errclass.BadInput.Wrap(errors.Join(fileErr, recordErr, setErr))
}

// FairTrials keeps the trials of cases that were drawn at random, not chosen for being hard.
func FairTrials(trials []recommender.Trial, cases []state.Case) []recommender.Trial {
	fair := map[string]bool{}
	for _, c := range cases {
		fair[c.ID] = budget.Reason(c.Reason).IsRandom()
	}
	return slices.DeleteFunc(slices.Clone(trials), func(t recommender.Trial) bool { return !fair[t.Case] })
}

func fairAccuracy(trials []recommender.Trial, cases []state.Case) drift.Interval {
	trials = FairTrials(trials, cases)
	if len(trials) == 0 {
		return drift.Proportion(0, 0, 0)
	}
	right := int(math.Round(recommender.Accuracy(trials) * float64(len(trials))))
	return drift.ProportionOfDependent(right, len(trials), 0, float64(1+trials[0].Neighbours))
}

// tryIncumbent returns the trials that the model in service came with, and its answers for the cases that are new to it.
func (t *Trainer) tryIncumbent(fit *recommender.Fit, incumbent *recommender.Model) ([]recommender.Trial, error) {
	set, err := t.Registry.TrainingSet(incumbent.Version)
	if err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for _, id := range set.Cases {
		seen[id] = true
	}
	for row, id := range fit.Cases() {
		if seen[id] {
			continue
		}
		predictions, err := t.Records.Predict(incumbent, id)
		if err != nil {
			return nil, err
		}
		set.Trials = append(set.Trials, incumbent.Try(predictions[0], fit.Class(row)))
	}
	return set.Trials, nil
}
