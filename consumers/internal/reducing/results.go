package reducing

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// A reduced model that fails on its first haltingStreak cases is taken to be set up wrongly.
const haltingStreak = 20

// RecordResult returns, and so lets the result be acknowledged, only once the store has synced it and the ledger says so.
func (d *Desk) RecordResult(ctx context.Context, result streams.Result) error {
	err := d.Outbox.CheckLease(ctx)
	if err == nil {
		err = d.vet(&result)
	}
	if err != nil {
		return err
	}
	d.Records.Lock()
	err = d.take(result)
	d.Records.Unlock()
	if err != nil {
		return err
	}
	return d.Outbox.Flush(ctx)
}

// vet makes a failure of values that are not finite. It arranges snapshots like the solver's if they can be, and else
// keeps them as they are.
func (d *Desk) vet(result *streams.Result) error {
	result.Reader = result.Solution()
	if result.Reader == nil {
		return nil
	}
	err := snapshot.Check(result.Reader)
	if errclass.Of(err) == errclass.BadInput {
		result.Failure = &romstream.Failure{Reason: "its result is unusable: " + err.Error()}
		result.Reader = nil
		return nil
	}
	arranged, misfit := d.Shape.InCampaign(d.Records.Progress().Width).Arrange(result.Reader)
	if misfit == nil {
		result.Reader = arranged
	}
	if err == nil {
		result.Quantities, err = d.Quantities.Complete(result.Quantities, result.Reader)
	}
	return err
}

func (d *Desk) take(result streams.Result) error {
	c, err := d.Records.Case(result.Case)
	if errors.Is(err, state.ErrNotFound) || (err == nil && c.Reduction.Stage == "") {
		d.Log.Warn().Str("case", result.Case).Msg("a reduced result came for a case that wants none; its worker keeps it")
		return nil
	}
	if err != nil {
		return err
	}
	outdated := c.Reduction.Stage != state.ReductionSent || c.Reduction.Round != result.Round
	if !c.Reduction.IsOpen() || (result.Failure != nil && outdated) {
		// A repeat. Its reducer waits for the ledger, which may have lost the mark.
		c.LedgerDue = true
		return d.Records.Commit(state.Change{Cases: []state.Case{c}})
	}
	c = lifecycle.CloseReduction(c, state.Reduction{
		Brief: result.Brief, Seconds: result.Seconds, Width: snapshot.Width(result.Reader), Quantities: result.Quantities, Failure: result.Failure,
	})
	if result.Failure != nil {
		return d.fail(c)
	}
	change := state.Change{Cases: []state.Case{c}}
	if result.Reader != nil {
		change.Reduced = map[string]romstream.SnapshotReader{c.ID: result.Reader}
	}
	d.worked = true
	return d.Records.Commit(change)
}

// fail has a case claim a full solve, unless the reducer is at fault.
func (d *Desk) fail(c state.Case) (err error) {
	failure := *c.Reduction.Failure
	progress := d.Records.Progress()
	const advice = ". Mend it and start it again; the cases wait, and no solve is lost"
	switch {
	case failure.Setup:
		progress.ReductionsHalted = "no more reduced solves are sent: " + failure.Reason + advice + control.Printed(failure)
	case !d.worked && d.failed+1 >= haltingStreak:
		progress.ReductionsHalted = fmt.Sprintf("no more reduced solves are sent, since the first %d have all failed. On %q, %s", haltingStreak, c.ID, failure.Reason) +
			advice + control.Printed(failure)
	}
	hasClaim := budget.Reason(c.Reason).IsRandom() || c.Chance > 0 || c.Reason == string(budget.Requested)
	if failure.Setup {
		c = lifecycle.ReopenReduction(c)
	} else if c.Stage == state.Answered || (c.Stage == state.Candidate && !hasClaim) {
		c, err = lifecycle.Next(c, lifecycle.Nominate{Claim: budget.Rescue()})
	}
	if err == nil {
		err = d.Records.Commit(state.Change{Cases: []state.Case{c}, Progress: &progress})
	}
	if err == nil {
		d.failed++
		d.Log.Warn().Str("case", c.ID).Msg("a reduced solve has failed: " + failure.Reason)
	}
	return err
}

// Want notes whether a reducer in another process wants each answered case from now on.
func (d *Desk) Want(ctx context.Context, wanted bool) (_ struct{}, err error) {
	err = d.Records.EditProgress(func(progress *state.Progress) { progress.Reducing = wanted })
	if err == nil && wanted {
		err = d.Resume()
	}
	if err == nil {
		err = d.Outbox.Flush(ctx)
	}
	return struct{}{}, err
}

// Resume lifts a halt, and makes the failed reduced solves due again whose fields the store holds. It is for a reducer's
// start, which is the sign that it has been mended.
func (d *Desk) Resume() error {
	r := d.Records
	r.Lock()
	defer r.Unlock()
	progress := r.Progress()
	if progress.ReductionsHalted == "" {
		return nil
	}
	d.worked = false
	d.failed = 0
	failed := r.Select(func(c state.Case) bool { return c.Reduction.Stage == state.ReductionFailed }, state.Candidate, state.Queued, state.Failed)
	for cases := range slices.Chunk(failed, state.MaxCasesPerCommit) {
		for i, c := range cases {
			cases[i] = lifecycle.ReopenReduction(c)
			if c.Stage == state.Candidate && c.Reason == string(budget.Rescued) {
				cases[i], _ = lifecycle.Next(cases[i], lifecycle.Dismiss{}) // a candidate can be
			}
		}
		err := r.Commit(state.Change{Cases: cases})
		if err != nil {
			return err
		}
	}
	progress.ReductionsHalted = ""
	return r.Commit(state.Change{Progress: &progress})
}
