package consumers

import (
	"context"
	"fmt"
	"slices"
	"sync"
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

// trainer is what one training leaves to the next.
type trainer struct {
	// mutex is held for a whole training. It is taken before the learner's.
	mutex sync.Mutex
	// fit is that of the model in service, if this process trained it, and labels holds its cases' label numbers.
	fit    *recommender.Fit
	labels map[string]int
	// refused says that the gate turned the last candidate down, so the next starts afresh.
	refused bool

	// The rest belongs to the goroutine that calls trainIfDue.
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
	if l.Paced && !l.unpaced.Load() {
		return nil
	}
	tally, t := l.Store.Tally(), &l.trainer
	fresh := tally.Revision - l.Store.Progress().Trained
	if fresh == 0 || tally.Revision == t.failedAt || l.isImporting() {
		t.waitingSince = time.Time{}
		return nil
	}
	if t.waitingSince.IsZero() {
		t.waitingSince = time.Now()
	}
	if fresh < max(minBurst, tally.Stages[state.Solved]/20) && time.Since(t.waitingSince) < maxDelay && l.moreLabelsComing() {
		return nil
	}
	t.waitingSince = time.Time{}
	err := l.train(ctx, l.Settings.Policy.Bootstrap)
	if err == nil || ctx.Err() != nil {
		return err
	}
	l.Log.Error().Err(err).Msg("training failed")
	t.failedAt = tally.Revision
	return l.changeProgress(func(progress *state.Progress) { progress.TrainingError = err.Error() })
}

func (l *Learner) moreLabelsComing() bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.Store.Tally().Stages[state.Queued] > 0 || len(l.nextJobs(1)) > 0
}

func (l *Learner) changeProgress(edit func(*state.Progress)) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress := l.Store.Progress()
	edit(&progress)
	return l.commit(state.Change{Progress: &progress})
}

// train offers the gate a new model, if there are labels that none has seen. The first model needs minLabels.
func (l *Learner) train(ctx context.Context, minLabels int) error {
	l.trainer.mutex.Lock()
	defer l.trainer.mutex.Unlock()
	lesson, err := l.nextLesson(minLabels)
	if err != nil || lesson == nil {
		return err
	}
	settings := l.Settings.Training()
	dictionary := 1
	if settings.Full = l.trainer.refused; lesson.current != nil {
		settings.Medoids, dictionary = lesson.current.Medoids, lesson.current.Dictionary
	}
	return l.learn(ctx, *lesson, settings, dictionary)
}

func (l *Learner) learn(ctx context.Context, lesson lesson, settings recommender.Settings, dictionary int) error {
	start, t := time.Now(), &l.trainer
	labels := map[string]int{}
	for _, c := range lesson.cases {
		labels[c.ID] = c.Label
	}
	// The last fit's cases come first, so that what was computed for them still holds, unless a label has changed.
	var order []string
	if t.fit != nil && !slices.ContainsFunc(slices.Concat(t.fit.Cases(), t.fit.Outliers), func(id string) bool { return labels[id] != t.labels[id] }) {
		order = t.fit.Cases()
	} else {
		t.fit = nil
	}
	data, err := l.trainingData(lesson, order, settings.Medoids)
	if err != nil {
		return err
	}
	l.Log.Debug().Int("labels", len(data.Cases)).Msg("training")
	fit, err := recommender.Train(ctx, data, settings, t.fit)
	if err != nil {
		return err
	}
	served, err := l.offerModel(fit, lesson, dictionary, time.Since(start))
	if t.refused = !served; served {
		t.fit, t.labels = fit, labels
	}
	return err
}

// activeLabels lists the solved cases that have not been retired.
func (l *Learner) activeLabels() []state.Case {
	retiredBefore := l.Store.Progress().RetiredBefore
	return l.Store.Select(func(c state.Case) bool { return c.Label >= retiredBefore }, state.Solved)
}

func (l *Learner) nextLesson(minLabels int) (_ *lesson, err error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress, model := l.Store.Progress(), l.Model()
	if model == nil {
		if l.Store.Tally().Stages[state.Solved] < minLabels {
			return nil, nil
		}
		if progress.Width, err = l.settleShape(); err != nil {
			return nil, err
		}
		if solved, err := l.medoidsSolved(); err != nil || !solved {
			return nil, err
		}
	} else {
		// After a change of the physics, a few new labels would teach less than the old model still knows.
		minLabels = min(model.Labels, max(len(model.Classes), l.Settings.Policy.Bootstrap/3))
	}
	next := &lesson{cases: l.activeLabels(), width: progress.Width, revision: l.Store.Tally().Revision, current: model}
	if progress.Pinned || next.revision == progress.Trained || len(next.cases) < minLabels {
		return nil, nil
	}
	return next, nil
}

// medoidsSolved reports whether the medoids that the user has named all have their labels.
func (l *Learner) medoidsSolved() (bool, error) {
	for _, id := range l.Settings.Medoids {
		switch c, err := l.Store.Case(id); {
		case err == nil && c.Stage == state.Failed:
			return false, fmt.Errorf("the medoid %q could not be solved: %s; name other --medoids", id, c.Failure.Reason)
		case err != nil && l.closing:
			return false, fmt.Errorf("the medoid %q is not among the cases; add its field, or name other --medoids", id)
		case err != nil || c.Stage != state.Solved:
			return false, nil
		}
	}
	return true, nil
}

// trainingData starts with the cases in order, and adds the lesson's others.
func (l *Learner) trainingData(lesson lesson, order, medoids []string) (data recommender.Data, err error) {
	data = recommender.Data{Mesh: l.Mesh, Cases: slices.Clone(order)}
	placed, classes := map[string]bool{}, map[string]string{}
	for _, id := range order {
		placed[id] = true
	}
	for _, c := range lesson.cases {
		if classes[c.ID] = c.Class; !placed[c.ID] {
			data.Cases = append(data.Cases, c.ID)
		}
	}
	if lesson.width == 0 {
		for _, id := range data.Cases {
			data.Names = append(data.Names, classes[id])
		}
	} else {
		data.Snapshots = func(row int) (romstream.Snapshots, error) { return l.Store.Snapshots(data.Cases[row]) }
		// A medoid defines its class even once its label is retired.
		for _, id := range medoids {
			snapshots, err := l.Store.Snapshots(id)
			if err != nil {
				return data, err
			}
			data.MedoidSnapshots = append(data.MedoidSnapshots, snapshots)
		}
	}
	data.Fields, err = l.Store.Fields(data.Cases...)
	return data, err
}

// Data returns the labelled cases that training uses. It reads from the store, which must stay open.
func (l *Learner) Data() (recommender.Data, error) {
	if l.Model() == nil {
		return recommender.Data{}, errNoModel
	}
	return l.trainingData(lesson{cases: l.activeLabels(), width: l.Store.Progress().Width}, nil, nil)
}
