// Package trainer decides when to train, holds each new model against the one in service, and keeps the versions.
package trainer

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// After a change of the physics, a model needs one part in relearningDivisor of the bootstrap. Fewer new labels would
// teach less than the old model still knows.
const relearningDivisor = 3

// A dictionary is provisional if less than one part in clusteredDivisor of the bootstrap has solutions other than zeros.
const clusteredDivisor = 3

// Curator has the labels. Its methods take the records' lock.
type Curator interface {
	// FirstLabels returns the labels for the first model, once at least minLabels are fit for it.
	FirstLabels(minLabels int) (labels records.Labels, ready bool, err error)
	// MoreLabelsComing reports whether a job is open, or could be.
	MoreLabelsComing() bool
}

// Monitor knows the audits, and records what happens to models.
type Monitor interface {
	AuditedProbabilities() []float64
	RecordModel(change state.Change, event streams.Event, newClasses, relearnt bool) error
	CallOffAlarm(change state.Change) error
}

// Options set up a trainer.
type Options struct {
	Records  *records.Records
	Registry *Registry
	Curator  Curator
	Monitor  Monitor
	Settings recommender.Settings
	// Bootstrap is the number of labels that the first model waits for.
	Bootstrap int
	// BasisSize is that of a dictionary that is rebuilt by projection error, unless the request or the last one has its own.
	BasisSize int
	Log       zerolog.Logger
}

// Trainer makes a campaign's models. It is safe for concurrent use.
type Trainer struct {
	Options

	// mutex is held for a whole training, and guards the rest.
	mutex sync.Mutex
	// fit is that of the model in service, if this process trained it, and labelNumbers holds its cases' labels.
	fit          *recommender.Fit
	labelNumbers map[string]int
	// refused says that the gate turned the last candidate down, so the next starts afresh.
	refused bool
	// free is set by RefineFreely, and tried counts the unseen labels when new bases were last tried.
	free  bool
	tried int
}

// New returns a trainer. A Scheduler makes it train unasked.
func New(options Options) *Trainer { return &Trainer{Options: options} }

// Pause waits for a training under way, and keeps others from starting until resume is called.
func (t *Trainer) Pause() (resume func()) {
	t.mutex.Lock()
	return t.mutex.Unlock
}

// Train offers the gate a new model, if there are labels that none has seen. The first model needs minLabels.
func (t *Trainer) Train(ctx context.Context, minLabels int) error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	current := t.Registry.Model()
	labels, ready, err := t.nextLabels(current, minLabels)
	if err != nil || !ready {
		return err
	}
	if current == nil {
		return t.learn(ctx, labels, t.usualSettings(), 1)
	}
	refinement, err := t.refinement(current, labels)
	if err != nil {
		return err
	}
	return t.renew(ctx, labels, refinement)
}

func (t *Trainer) usualSettings() recommender.Settings {
	settings := t.Settings
	settings.Full = t.refused
	settings.MinClustered = max(1, t.Bootstrap/clusteredDivisor)
	return settings
}

// renew trains a successor to the model in service. The caller holds the mutex.
func (t *Trainer) renew(ctx context.Context, labels records.Labels, refinement recommender.Refinement) error {
	current, classes, options := t.Registry.Dictionary()
	settings := t.usualSettings()
	settings.Weights = options.Weights
	settings.BasisSize = options.BasisSize
	outgrown, err := t.outgrown(ctx, current, labels, settings)
	if err != nil {
		return err
	}
	if outgrown {
		t.fit = nil
		return t.learn(ctx, labels, settings, current.Dictionary+1)
	}
	settings.Medoids = current.Medoids
	settings.Resolution = &options.Resolution
	if !current.Provisional {
		settings.Refine = refinement
		settings.Classes = classes.Len()
	}
	return t.learn(ctx, labels, settings, current.Dictionary)
}

func (t *Trainer) leastLabels(current *recommender.Model) int {
	return min(current.Labels, max(len(current.Classes), t.Bootstrap/relearningDivisor))
}

// outgrown reports whether the labels call for a new dictionary in place of a provisional one.
func (t *Trainer) outgrown(ctx context.Context, current *recommender.Model, labels records.Labels, settings recommender.Settings) (bool, error) {
	if !current.Provisional {
		return false, nil
	}
	data, err := t.trainingData(labels, nil)
	if err != nil {
		return false, err
	}
	outgrown, err := current.Outgrown(ctx, data, settings)
	return outgrown, durable.ReadError(err)
}

func (t *Trainer) nextLabels(current *recommender.Model, minLabels int) (labels records.Labels, ready bool, err error) {
	if current == nil {
		labels, ready, err = t.Curator.FirstLabels(minLabels)
	} else {
		t.Records.Lock()
		labels = t.Records.Labels()
		t.Records.Unlock()
		ready = len(labels.Cases) >= t.leastLabels(current)
	}
	progress := t.Records.Progress()
	return labels, ready && !progress.Pinned && labels.Revision != progress.Trained, err
}

// learn trains a model and offers it to the gate. An error of the training itself is permanent for these labels,
// unless the system was at fault. The caller holds the mutex.
func (t *Trainer) learn(ctx context.Context, labels records.Labels, settings recommender.Settings, dictionaryVersion int) error {
	start := time.Now()
	numbers := map[string]int{}
	for _, c := range labels.Cases {
		numbers[c.ID] = c.Label
	}
	// The last fit's cases come first, so that what was computed for them still holds, unless a label has changed.
	changed := func(id string) bool { return numbers[id] != t.labelNumbers[id] }
	if t.fit != nil && slices.ContainsFunc(slices.Concat(t.fit.Cases(), t.fit.Outliers), changed) {
		t.fit = nil
	}
	var order []string
	if t.fit != nil {
		order = t.fit.Cases()
	}
	data, err := t.trainingData(labels, order)
	if err == nil && labels.Width > 0 && len(settings.Medoids) > 0 {
		// A medoid or a basis defines its class even once its labels are retired.
		data.MedoidReaders, err = t.Registry.defining(recommender.Description{Dictionary: dictionaryVersion, Medoids: settings.Medoids, BasisSize: settings.BasisSize})
	}
	if err != nil {
		return err
	}
	t.Log.Debug().Int("labels", len(data.Cases)).Msg("training")
	settings.Guesses = true
	fit, err := recommender.Train(ctx, data, settings, t.fit)
	if err != nil {
		return durable.ReadError(err)
	}
	c := candidate{fit: fit, labels: labels, dictionary: dictionaryVersion, weights: settings.Weights}
	c.refined = fit.Bases() != nil && len(settings.Medoids) > 0
	if c.refined {
		c.dictionary++
	}
	if fit.Model.BasisSize > 0 && (c.refined || len(settings.Medoids) == 0) {
		err = t.Registry.storeFound(ctx, c)
	}
	if err != nil {
		return err
	}
	c.took = time.Since(start)
	served, err := t.offer(c)
	if err != nil {
		return err
	}
	t.refused = !served
	if served {
		t.fit = fit
		t.labelNumbers = numbers
	}
	return nil
}

// trainingData starts with the cases in order, and adds the other labelled ones.
func (t *Trainer) trainingData(labels records.Labels, order []string) (data recommender.Data, err error) {
	data = recommender.Data{Mesh: t.Records.Mesh, Cases: slices.Clone(order)}
	placed := map[string]bool{}
	for _, id := range order {
		placed[id] = true
	}
	labelled := map[string]state.Case{}
	places := map[string]float64{}
	for place, c := range labels.Cases {
		labelled[c.ID] = c
		places[c.ID] = float64(place)
		if !placed[c.ID] {
			data.Cases = append(data.Cases, c.ID)
		}
	}
	for _, id := range data.Cases {
		data.Times = append(data.Times, places[id])
		data.Quantities = append(data.Quantities, labelled[id].Quantities)
	}
	data.Fields, err = t.Records.Fields(data.Cases...)
	if err == nil {
		data.Failed, err = t.Records.Fields(t.Records.Readable(labels.Failed)...)
	}
	if err != nil {
		return data, err
	}
	if labels.Width == 0 {
		for _, id := range data.Cases {
			data.Names = append(data.Names, labelled[id].Class)
		}
		return data, nil
	}
	data.Snapshots = func(row int) (romstream.Snapshots, error) { return t.Records.Snapshots(data.Cases[row]) }
	data.Readers = func(row int) (romstream.SnapshotReader, error) { return t.Records.Solution(data.Cases[row]) }
	return data, nil
}

// Data returns the labelled cases that training uses. It reads from the store, which must stay open.
func (t *Trainer) Data() (recommender.Data, error) {
	if t.Registry.Model() == nil {
		return recommender.Data{}, control.ErrNoModel
	}
	return t.trainingData(t.Records.Labels(), nil)
}
