package consumers

import (
	"context"
	"fmt"

	"github.com/romstream/romstream/state"
)

// Settle lets a paced learner catch up with all that was published: it spends what the budget allows, waits for the
// results and trains on them. If last is set, no more cases will come, and the first model is trained even on fewer
// labels than the bootstrap. One goroutine calls it.
func (l *Learner) Settle(ctx context.Context, last bool) error {
	exported := l.Store.Select(func(c state.Case) bool { return c.Batch != "" }, state.Queued)
	if len(exported) > 0 {
		return fmt.Errorf("%d jobs are exported and have no result yet; run `romstream jobs import`, or take them back with `romstream jobs retry --exported`", len(exported))
	}
	err := l.outbox.AwaitRecorded(ctx)
	for again := true; again && err == nil; {
		again, err = l.solveAndTrain(ctx, last)
	}
	return err
}

// solveAndTrain reports whether there may be more to solve. The first model opens the budget to the waiting cases, and
// a label of the wrong shape opens a place in the bootstrap.
func (l *Learner) solveAndTrain(ctx context.Context, last bool) (again bool, err error) {
	err = l.dispatcher.SolveAffordable(ctx, last)
	if err == nil && last {
		err = l.dispatcher.CheckAnyLabel()
	}
	if err != nil {
		return false, err
	}
	before := l.Store.Tally()
	minLabels := l.Settings.Policy.Bootstrap
	if last && (len(l.Settings.Medoids) > 0 || before.Stages[state.Waiting] == 0) {
		minLabels = 1
	}
	hadModel := l.Model() != nil
	err = l.trainer.Train(ctx, minLabels)
	if err != nil {
		return false, err
	}
	err = l.campaign.Retry(ctx, "curating", func() error {
		err := l.curator.Reassess(ctx)
		if err != nil {
			return err
		}
		return l.outbox.Flush(ctx)
	})
	return !hadModel && (l.Model() != nil || l.Store.Tally().Revision != before.Revision), err
}

// Unpace lets a paced learner work at its own speed from now on, in place of further calls of Settle.
func (l *Learner) Unpace() {
	l.dispatcher.Release()
	l.scheduler.Release()
}
