// Package examiner holds predicted solutions and reduced solves against the solver's, and sums up their errors.
package examiner

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/duty"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/state"
)

// Examiner reads solutions without the records' lock, since they may be long. It is safe for concurrent use.
type Examiner struct {
	records  *records.Records
	registry *trainer.Registry
	duty     duty.Duty

	// mutex is held for a whole step, and guards seen. It is taken before the records' lock.
	mutex sync.Mutex
	// seen holds the revision of the labels and the count of reduced solves that the last step began with.
	seen [2]int
}

// New returns an examiner.
func New(r *records.Records, registry *trainer.Registry) *Examiner {
	return &Examiner{records: r, registry: registry}
}

// Wake says that the cases have changed.
func (e *Examiner) Wake() { e.duty.Wake() }

// Run works until ctx ends.
func (e *Examiner) Run(ctx context.Context, retry duty.Retry) {
	e.duty.Run(ctx, retry, "measuring errors", func(ctx context.Context, _ bool) (time.Duration, error) { return 0, e.Step(ctx) })
}

func lacksGuessError(c state.Case) bool {
	return c.Width > 0 && records.IsDrawn(c) && c.GuessError == nil
}

func lacksReducedError(c state.Case) bool {
	return c.Width > 0 && c.Reduction.Width > 0 && c.Reduction.Error == nil
}

// Step measures all errors that can be and are not yet.
func (e *Examiner) Step(ctx context.Context) error {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	tally := e.records.Tally()
	now := [2]int{tally.Revision, tally.Reductions.Done}
	if now == e.seen {
		return nil
	}
	for _, c := range e.records.Select(func(c state.Case) bool { return lacksGuessError(c) || lacksReducedError(c) }, state.Solved) {
		err := e.examine(ctx, c)
		if err != nil {
			return err
		}
	}
	e.seen = now
	return nil
}

func (e *Examiner) examine(ctx context.Context, c state.Case) error {
	var err error
	if lacksGuessError(c) {
		c.GuessError, err = orFault(e.guessError(ctx, c))
	}
	if err == nil && lacksReducedError(c) {
		c.Reduction.Error, err = orFault(e.reducedError(c))
	}
	if err != nil {
		return err
	}
	e.records.Lock()
	defer e.records.Unlock()
	stored, err := e.records.Case(c.ID)
	if err != nil || stored.Label != c.Label {
		return err
	}
	stored.GuessError = c.GuessError
	stored.Reduction.Error = c.Reduction.Error
	return e.records.Commit(state.Change{Cases: []state.Case{stored}})
}

// orFault keeps an error that would only come again in place of the value.
func orFault(miss state.Miss, err error) (*state.Miss, error) {
	if errclass.IsPermanent(err) || errors.Is(err, state.ErrNotFound) {
		return &state.Miss{Fault: err.Error()}, nil
	}
	return &miss, err
}

// guessError asks the model that gave the case its answer, which had not learnt from it.
func (e *Examiner) guessError(ctx context.Context, c state.Case) (miss state.Miss, err error) {
	model, err := e.registry.Recall(c.Guess.Model)
	if err != nil {
		return miss, err
	}
	guess, err := e.records.Guess(model, c.ID)
	if err != nil {
		return miss, err
	}
	changes, err := e.records.GuessModes(model, &guess)
	if err != nil {
		return miss, err
	}
	miss.Against = guess.ExpectedError
	err = bundle.WithRows(ctx, e.records.Dir(), []bundle.File{changes}, func(rows []romstream.SnapshotReader) (err error) {
		miss.Value, err = e.errorOf(snapshot.Summed(rows[0]), c.ID)
		return err
	})
	return miss, err
}

func (e *Examiner) reducedError(c state.Case) (miss state.Miss, err error) {
	reduced, err := e.records.ReducedSolution(c.ID)
	if err == nil {
		miss.Value, err = e.errorOf(reduced, c.ID)
	}
	return miss, err
}

func (e *Examiner) errorOf(snapshots romstream.SnapshotReader, id string) (float64, error) {
	truth, err := e.records.Solution(id)
	if err != nil {
		return 0, err
	}
	_, _, options := e.registry.Dictionary()
	return snapshot.RelativeError(snapshots, truth, options.Weights)
}
