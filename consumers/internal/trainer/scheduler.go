package trainer

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/romstream/romstream/consumers/internal/duty"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/state"
)

const (
	// While more labels are on their way, training waits for a burst of them: minBurst, or one for each
	// labelsPerBurst that there are. It waits no longer than maxDelay.
	minBurst       = 8
	labelsPerBurst = 20
	maxDelay       = 30 * time.Second
	// importPatience is how long training waits for the next label of an import, so that the dictionary is clustered
	// from all of them.
	importPatience = 30 * time.Second
)

// Scheduler has a trainer train when enough labels have come.
type Scheduler struct {
	trainer *Trainer
	duty    duty.Duty
	held    atomic.Bool
	// importing is when the last label came of an import that has more, or nil.
	importing atomic.Pointer[time.Time]

	// The rest belongs to Run.

	// waitingSince is when the oldest label that no model has seen was noticed.
	waitingSince time.Time
	// failedAt is the revision of the labels on which training failed for good. It is not tried again on the same ones.
	failedAt int
	// interrupted says that the last training met a passing fault, such as a full disk.
	interrupted bool
}

// NewScheduler returns a scheduler. One that is held starts no training until Release.
func NewScheduler(trainer *Trainer, held bool) *Scheduler {
	s := &Scheduler{trainer: trainer}
	s.held.Store(held)
	return s
}

// Release ends the hold.
func (s *Scheduler) Release() {
	s.held.Store(false)
	s.Wake()
}

// Wake says that the labels, the jobs or the pin may have changed.
func (s *Scheduler) Wake() { s.duty.Wake() }

// ExpectImport holds training back for a while, since more labels of an import follow.
func (s *Scheduler) ExpectImport() { s.importing.Store(new(time.Now())) }

// EndImport says that no more follow.
func (s *Scheduler) EndImport() {
	s.importing.Store(nil)
	s.Wake()
}

// Run works until ctx ends.
func (s *Scheduler) Run(ctx context.Context, retry duty.Retry) {
	s.duty.Run(ctx, retry, "training", func(ctx context.Context, _ bool) (time.Duration, error) { return s.step(ctx) })
}

// step trains if that is due, and else returns how long it can wait, or 0 for as long as nothing changes.
func (s *Scheduler) step(ctx context.Context) (again time.Duration, err error) {
	t := s.trainer
	tally := t.Records.Tally()
	fresh := tally.Revision - t.Records.Progress().Trained
	importWait := s.importWait()
	if s.held.Load() || fresh == 0 || tally.Revision == s.failedAt || importWait > 0 {
		s.waitingSince = time.Time{}
		return importWait, nil
	}
	if s.waitingSince.IsZero() {
		s.waitingSince = time.Now()
	}
	burstWait := maxDelay - time.Since(s.waitingSince)
	if fresh < max(minBurst, tally.Stages[state.Solved]/labelsPerBurst) && burstWait > 0 && t.Curator.MoreLabelsComing() {
		return burstWait, nil
	}
	if s.interrupted {
		// No core is spent on a model that the store could not take.
		err = t.Records.Store.Commit(state.Change{})
	}
	if err == nil {
		err = t.Train(ctx, t.Bootstrap)
	}
	s.interrupted = err != nil && !errclass.IsPermanent(err)
	if s.interrupted || ctx.Err() != nil {
		return 0, err
	}
	s.waitingSince = time.Time{}
	if err == nil {
		return 0, nil
	}
	return 0, s.recordFailure(err, tally.Revision)
}

func (s *Scheduler) importWait() time.Duration {
	last := s.importing.Load()
	if last == nil {
		return 0
	}
	return max(0, importPatience-time.Since(*last))
}

func (s *Scheduler) recordFailure(failure error, revision int) error {
	s.trainer.Log.Error().Err(failure).Msg("training failed")
	err := s.trainer.Records.EditProgress(func(progress *state.Progress) { progress.TrainingError = failure.Error() })
	if err == nil {
		s.failedAt = revision
	}
	s.interrupted = err != nil
	return err
}
