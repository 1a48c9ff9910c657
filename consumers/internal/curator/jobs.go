package curator

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/state"
)

// These are the ways in which a user, or a campaign that runs in waves, drives the dispatcher.

// Export opens the jobs that the budget allows for a batch, and returns all that are open in it.
func (d *Dispatcher) Export(ctx context.Context, export control.Export) ([]state.Case, error) {
	r := d.curator.Records
	r.Lock()
	defer r.Unlock()
	closing := d.closing || export.Last
	err := d.curator.reassess(ctx)
	if err == nil && d.curator.Models.Model() == nil {
		_, err = d.medoidsSolved(closing)
	}
	if err != nil {
		return nil, err
	}
	inBatch := func(c state.Case) bool { return c.Batch == export.Batch }
	room := cmp.Or(export.Limit, math.MaxInt) - len(r.Select(inBatch, state.Queued))
	for room > 0 {
		jobs, err := d.open(min(room, state.MaxCasesPerCommit), export.Batch, closing)
		if err != nil {
			return nil, err
		}
		if len(jobs) == 0 {
			break
		}
		room -= len(jobs)
	}
	return r.Select(inBatch, state.Queued), nil
}

// Retry lets jobs be chosen again, ahead of other cases, lifts a halt, and returns their ids.
func (d *Dispatcher) Retry(ctx context.Context, retrial control.Retrial) ([]string, error) {
	d.sending.Lock()
	defer d.sending.Unlock()
	jobs, err := d.reopen(retrial)
	if err != nil {
		return nil, err
	}
	// If this fails, a labeler finds in the ledger that the job's round is over.
	for _, job := range jobs {
		if job.Stage == state.Queued && job.Batch == "" {
			err = errors.Join(err, d.curator.Outbox.WithdrawJob(ctx, job.ID))
		}
	}
	return records.IDs(jobs), err
}

// reopen takes the records' lock, and returns the jobs as they were.
func (d *Dispatcher) reopen(retrial control.Retrial) ([]state.Case, error) {
	r := d.curator.Records
	r.Lock()
	defer r.Unlock()
	allFailed := len(retrial.Cases) == 0 && !retrial.Exported
	jobs := r.Select(func(c state.Case) bool {
		exported := c.Stage == state.Queued && c.Batch != ""
		return slices.Contains(retrial.Cases, c.ID) || (exported && retrial.Exported) || (c.Stage == state.Failed && allFailed)
	}, state.Queued, state.Failed)
	ids := records.IDs(jobs)
	for _, id := range retrial.Cases {
		if !slices.Contains(ids, id) {
			return nil, errclass.BadInput.Errorf("case %q has no open or failed job; `romstream jobs list` shows them", id)
		}
	}
	if len(jobs) == 0 {
		return nil, nil
	}
	return jobs, d.curator.reopen(jobs, lifecycle.Reopen{Requested: true})
}

// SolveAffordable lets jobs go until the budget or the candidates are used up, or jobs are halted, and all results are
// in. It then holds them again. A plan, which may be nil, narrows the candidates. last says that no more cases will
// come. Run must be running.
func (d *Dispatcher) SolveAffordable(ctx context.Context, plan *Plan, last bool) error {
	r := d.curator.Records
	d.hold(false, plan, last)
	defer d.hold(true, nil, last)
	return d.stepped.Until(ctx, func() bool {
		r.Lock()
		defer r.Unlock()
		return d.curator.isAssessed() && !d.hasWork()
	})
}

// Release ends the hold for good.
func (d *Dispatcher) Release() { d.hold(false, nil, false) }

// hold takes the records' lock.
func (d *Dispatcher) hold(held bool, plan *Plan, closing bool) {
	d.curator.Records.Lock()
	defer d.curator.Records.Unlock()
	d.held = held
	d.plan = plan
	d.closing = closing
	d.Wake()
}

// CheckLabels explains a bootstrap that has ended without a label to learn from. If the solver is at fault, it halts.
func (d *Dispatcher) CheckLabels() error {
	r := d.curator.Records
	r.Lock()
	defer r.Unlock()
	progress := r.Progress()
	solved := r.Cases(state.Solved)
	failed := r.Cases(state.Failed)
	switch {
	case len(solved) > 1 && ignoresField(solved):
		progress.Halted = identicalResults(len(solved))
	case len(solved) > 0:
		return nil
	case len(failed) == 0:
		return errors.New("none of the cases could be used")
	default:
		progress.Streak = records.IDs(failed)
		d.curator.halt(&progress, failed[len(failed)-1].Failure)
	}
	return r.Commit(state.Change{Progress: &progress})
}
