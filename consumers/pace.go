package consumers

import (
	"context"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/curator"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// With a reduced model, the Estimate strategy keeps lateDrawShare of the budget for a draw after the reduced solves. The
// rest improves the bases.
const lateDrawShare = 0.75

// Plan shows a paced learner all cases beforehand. Settle then chooses the solves among them, be they published or not.
// The function that it returns gives each case's best answer, and says why no more are solved.
//
// Deprecated: This is plumbing for `romstream run`.
func (l *Learner) Plan(pool control.Pool) (conclude func(context.Context) ([]romstream.Recommendation, control.Stop, error)) {
	l.monitor.Expect(max(len(pool.IDs), l.Store.Tally().Cases), pool.Reducing)
	auditShare := l.Settings.Policy.AuditShare
	if pool.Reducing && l.Settings.Policy.Strategy == budget.Estimate {
		auditShare = max(auditShare, lateDrawShare)
	}
	l.planner = curator.NewPlanner(l.curator, pool, l.Settings.Medoids, auditShare, l.estimator)
	l.reducesLast = pool.Reducing
	l.trainer.RefineFreely()
	return l.planner.Conclude
}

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
	if err == nil && last && l.planner != nil && l.Model() != nil {
		err = l.finish(ctx)
	}
	if err == nil && l.monitor.Policy().Reducing {
		err = l.desk.AwaitOpen(ctx, 0)
	}
	if err == nil {
		err = l.campaign.Retry(ctx, "measuring errors", func() error { return l.examiner.Step(ctx) })
	}
	halted := l.Store.Progress().Halted
	if err == nil && halted != "" {
		return control.Halt(halted)
	}
	return err
}

// solveAndTrain reports whether there may be more to solve. The first model opens the budget to the waiting cases, a
// label of the wrong shape opens a place in the bootstrap, and at the end each model has doubts of its own.
func (l *Learner) solveAndTrain(ctx context.Context, last bool) (again bool, err error) {
	model, revision := l.Model(), l.Store.Tally().Revision
	err = l.solve(ctx, last)
	if err != nil {
		return false, err
	}
	minLabels := l.monitor.Policy().Bootstrap
	if model == nil && last && l.Store.Tally().Revision == revision && l.Store.Progress().Halted == "" {
		minLabels = 1
		err = l.dispatcher.CheckLabels()
	}
	if err != nil || (model == nil && l.Store.Progress().Halted != "") {
		return false, err
	}
	if !l.onlyLateLabelsAreNew() {
		err = l.trainer.Train(ctx, minLabels)
	}
	if err != nil {
		return false, err
	}
	err = l.announce(ctx)
	changed := l.Model() != model || l.Store.Tally().Revision != revision
	return changed && (last || model == nil), err
}

func (l *Learner) announce(ctx context.Context) error {
	return l.campaign.Retry(ctx, "curating", func() error {
		err := l.curator.Reassess(ctx)
		if err != nil {
			return err
		}
		return l.outbox.Flush(ctx)
	})
}

// teaches is false for the labels that come after a campaign's reduced solves.
func (l *Learner) teaches(c state.Case) bool { return !l.reducesLast || !curator.IsLate(c) }

// onlyLateLabelsAreNew keeps a campaign that is resumed at its end from changing the model that its reduced solves have had.
func (l *Learner) onlyLateLabelsAreNew() bool {
	trained := l.Store.Progress().Trained
	fresh := l.Store.Select(func(c state.Case) bool { return c.Label > trained }, state.Solved)
	return l.reducesLast && l.Store.Tally().Reductions != state.ReductionCounts{} && !slices.ContainsFunc(fresh, l.teaches)
}

// finish ends a campaign with a pool: with its best bases, and with the reduced solves and their audits.
func (l *Learner) finish(ctx context.Context) error {
	err := l.trainer.Finish(ctx, l.teaches)
	if err == nil {
		err = l.announce(ctx)
	}
	if err != nil || !l.reducesLast || l.Store.Progress().Halted != "" {
		return err
	}
	err = l.campaign.Retry(ctx, "handing cases to the reducers", func() error {
		return l.planner.HandOver(ctx, func(ctx context.Context) error {
			return errclass.Conflict.Wrap(l.desk.AwaitOpen(ctx, state.MaxCasesPerCommit/4))
		})
	})
	if err == nil {
		err = l.desk.AwaitOpen(ctx, 0)
	}
	if err != nil {
		return err
	}
	for again := true; again && err == nil; {
		again, err = l.solveLate(ctx)
	}
	if err != nil {
		return err
	}
	return l.announce(ctx)
}

// solveLate reports whether anything was solved.
func (l *Learner) solveLate(ctx context.Context) (again bool, err error) {
	revision := l.Store.Tally().Revision
	var plan *curator.Plan
	err = l.campaign.Retry(ctx, "choosing cases", func() (err error) {
		plan, err = l.planner.Late(ctx)
		return err
	})
	if err == nil {
		err = l.dispatcher.SolveAffordable(ctx, plan, true)
	}
	return l.Store.Tally().Revision != revision, err
}

func (l *Learner) solve(ctx context.Context, last bool) error {
	var plan *curator.Plan
	if l.planner != nil {
		err := l.campaign.Retry(ctx, "choosing cases", func() (err error) {
			plan, err = l.planner.Next(ctx, last)
			return err
		})
		if err != nil {
			return err
		}
	}
	return l.dispatcher.SolveAffordable(ctx, plan, last)
}

// Unpace lets a paced learner work at its own speed from now on, in place of further calls of Settle.
func (l *Learner) Unpace() {
	l.dispatcher.Release()
	l.scheduler.Release()
}
