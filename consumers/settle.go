package consumers

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/state"
)

// digestPoll is how often Settle asks the broker whether its queues are empty, of which it gives no notice.
const digestPoll = 5 * time.Millisecond

// Settle lets a paced learner catch up with all that was published: it spends what the budget allows, waits for the
// results and trains on them. If last is set, no more cases will come, and a bootstrap that is short makes do.
// One goroutine calls it.
func (l *Learner) Settle(ctx context.Context, last bool) error {
	if exported := l.Store.Select(func(c state.Case) bool { return c.Batch != "" }, state.Queued); len(exported) > 0 {
		return fmt.Errorf("%d jobs are exported and have no result yet; run `romstream jobs import`, or take them back with `romstream jobs retry --exported`", len(exported))
	}
	if err := l.awaitDigested(ctx); err != nil {
		return err
	}
	for {
		if err := l.solveAffordable(ctx, last); err != nil {
			return err
		}
		before, minLabels := l.Store.Tally().Revision, l.Settings.Policy.Bootstrap
		if last {
			if err := l.checkEnoughLabels(); err != nil {
				return err
			}
			if len(l.Settings.Medoids) > 0 || l.Store.Tally().Stages[state.Waiting] == 0 {
				minLabels = 1
			}
		}
		hadModel := l.Model() != nil
		if err := l.train(ctx, minLabels); err != nil {
			return err
		}
		if err := l.campaign.Retry(ctx, "curating", func() error { return l.curate(ctx) }); err != nil {
			return err
		}
		// The first model opens the budget to the waiting cases, and a wrong shape opens a place in the bootstrap.
		if hadModel || (l.Model() == nil && l.Store.Tally().Revision == before) {
			return nil
		}
	}
}

// Unpace lets a paced learner work at its own speed from now on, in place of further calls of Settle.
func (l *Learner) Unpace() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.holding, l.closing = false, false
	l.unpaced.Store(true)
	l.changed.Raise()
}

func (l *Learner) awaitDigested(ctx context.Context) error {
	for {
		var digested bool
		err := l.campaign.Retry(ctx, "waiting for the classifiers", func() (err error) {
			digested, err = l.campaign.Digested(ctx)
			return err
		})
		if err != nil || digested {
			return err
		}
		if !notify.Sleep(ctx, digestPoll) {
			return context.Cause(ctx)
		}
	}
}

// solveAffordable lets jobs go until the budget or the candidates are used up and all results are in.
func (l *Learner) solveAffordable(ctx context.Context, last bool) error {
	hold := func(holding bool) {
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.holding, l.closing = holding, last
		l.changed.Raise()
	}
	hold(false)
	defer hold(true)
	err := l.changed.Until(ctx, func() bool {
		l.mutex.Lock()
		defer l.mutex.Unlock()
		return l.Store.Progress().Halted != "" || (!l.stale && l.Store.Tally().Stages[state.Queued] == 0 && len(l.nextJobs(1)) == 0)
	})
	if halted := l.Store.Progress().Halted; err == nil && halted != "" {
		return errors.New(halted)
	}
	return err
}

// checkEnoughLabels explains a campaign that has ended without the labels for a model.
func (l *Learner) checkEnoughLabels() error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	tally, progress := l.Store.Tally(), l.Store.Progress()
	if tally.Stages[state.Solved] > 0 {
		return nil
	}
	failed := l.Store.Cases(state.Failed)
	if len(failed) == 0 {
		return errors.New("none of the cases could be used")
	}
	l.halt(&progress, failed[len(failed)-1].Failure)
	return errors.Join(l.commit(state.Change{Progress: &progress}), errors.New(progress.Halted))
}
