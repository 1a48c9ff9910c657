package consumers

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// While more labels are on their way, training waits for a burst of them, but not for longer than maxDelay.
const (
	minBurst = 8
	maxDelay = 30 * time.Second
)

// trainer is the state of the one goroutine that trains.
type trainer struct {
	fit *recommender.Fit // the last one of this process
	// waitingSince is when the oldest label that no model has seen was noticed.
	waitingSince time.Time
	// failedAt is the revision of the labels on which training failed. It is not tried again on the same ones.
	failedAt int
}

// lesson is what one training learns from.
type lesson struct {
	cases    []state.Case
	width    int
	revision int
	current  *recommender.Model
}

func (l *Learner) trainIfDue(ctx context.Context) error {
	tally, t := l.Store.Tally(), &l.trainer
	fresh := tally.Revision - l.Store.Progress().Trained
	if fresh == 0 || tally.Revision == t.failedAt {
		t.waitingSince = time.Time{}
		return nil
	}
	if t.waitingSince.IsZero() {
		t.waitingSince = time.Now()
	}
	if tally.Stages[state.Queued] > 0 && fresh < max(minBurst, tally.Stages[state.Solved]/20) && time.Since(t.waitingSince) < maxDelay {
		return nil
	}
	err := l.train(ctx, l.Settings.Policy.Bootstrap)
	if err == nil || ctx.Err() != nil {
		return err
	}
	l.Log.Error().Err(err).Msg("training failed")
	t.failedAt = tally.Revision
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress := l.Store.Progress()
	progress.TrainingError = err.Error()
	return l.commit(state.Change{Progress: &progress})
}

// train puts a new model in service, if there are labels that none has seen. The first model needs minLabels.
func (l *Learner) train(ctx context.Context, minLabels int) error {
	lesson, err := l.nextLesson(minLabels)
	if err != nil || lesson == nil {
		return err
	}
	start := time.Now()
	data, err := l.trainingData(*lesson)
	if err != nil {
		return err
	}
	settings, version := l.Settings.Training(), 1
	if lesson.current != nil {
		settings.Medoids, version = lesson.current.Medoids, lesson.current.Version+1
	}
	fit, err := recommender.Train(ctx, data, settings, l.trainer.fit)
	if err != nil {
		return err
	}
	l.trainer = trainer{fit: fit}
	return l.adopt(fit.Model.WithVersion(version, 1), *lesson, time.Since(start))
}

func (l *Learner) nextLesson(minLabels int) (*lesson, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress := l.Store.Progress()
	if l.model == nil {
		if l.Store.Tally().Stages[state.Solved] < minLabels {
			return nil, nil
		}
		var err error
		if progress.Width, err = l.settleShape(); err != nil || l.Store.Tally().Stages[state.Solved] < minLabels {
			return nil, err
		}
	}
	revision := l.Store.Tally().Revision
	if revision == progress.Trained {
		return nil, nil
	}
	return &lesson{cases: l.Store.Cases(state.Solved), width: progress.Width, revision: revision, current: l.model}, nil
}

// trainingData keeps the cases of the last fit first, so that what was computed for them still holds.
func (l *Learner) trainingData(lesson lesson) (recommender.Data, error) {
	data := recommender.Data{Mesh: l.Mesh}
	if l.trainer.fit != nil {
		data.Cases = slices.Clone(l.trainer.fit.Cases())
	}
	known, classes := map[string]bool{}, map[string]string{}
	for _, id := range data.Cases {
		known[id] = true
	}
	for _, c := range lesson.cases {
		if classes[c.ID] = c.Class; !known[c.ID] {
			data.Cases = append(data.Cases, c.ID)
		}
	}
	if lesson.width > 0 {
		data.Snapshots = func(row int) (romstream.Snapshots, error) { return l.Store.Snapshots(data.Cases[row]) }
	} else {
		for _, id := range data.Cases {
			data.Names = append(data.Names, classes[id])
		}
	}
	var err error
	data.Fields, err = l.Store.Fields(data.Cases...)
	return data, err
}

// adopt stores a model and puts it in service. The curator then passes it on.
func (l *Learner) adopt(model *recommender.Model, lesson lesson, took time.Duration) (err error) {
	record := state.Model{Version: model.Version, Created: time.Now().UTC(), Seconds: took.Seconds()}
	if record.File, err = model.Encode(); err != nil {
		return err
	}
	if record.Description, err = json.Marshal(model.Description); err != nil {
		return err
	}
	medoids, err := l.loadMedoids(model)
	if err != nil {
		return err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress := l.Store.Progress()
	progress.Model, progress.Trained, progress.Width, progress.TrainingError = model.Version, lesson.revision, lesson.width, ""
	if err := l.commit(state.Change{Model: &record, Progress: &progress}); err != nil {
		return err
	}
	l.model, l.medoids, l.stale, l.releaseDue = model, medoids, true, true
	l.Log.Info().Int("model", model.Version).Int("labels", model.Labels).Int("nodes", len(model.Nodes)).
		Str("took", took.Round(10*time.Millisecond).String()).Msg("trained")
	return nil
}
