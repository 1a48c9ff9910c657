package outbox

import (
	"cmp"
	"context"

	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// LedgerEntry is what the ledger should say of a case.
func LedgerEntry(c state.Case) streams.Entry {
	entry := streams.Entry{Case: c.ID, Digest: c.Digest, Arrived: c.Arrived, Time: c.Time, Answer: c.Answer(), Recorded: true}
	entry.Reduced = c.Reduction.Stage == state.ReductionDone
	entry.FailedReduction = c.Reduction.Round
	if c.Reduction.Stage == state.ReductionSent {
		entry.FailedReduction--
	}
	switch c.Stage {
	case state.Solved:
		entry.Solved = true
	case state.Queued:
		entry.FailedRound = c.Round - 1
	default:
		entry.FailedRound = c.Round
	}
	return entry
}

// ClaimID implements Outbox.
func (o *Live) ClaimID(ctx context.Context, c state.Case) error {
	// Offered, so that the field can still be published if this case is never committed.
	entry := streams.Entry{Case: c.ID, Digest: c.Digest, Arrived: c.Arrived, Offered: true, Recorded: true}
	standing, err := o.campaign.Register(ctx, []streams.Entry{entry})
	if err == nil && standing[0].Digest != c.Digest {
		return streams.IDReused(c.ID, c.Digest).Refusal
	}
	return err
}

// TrimLedger keeps the ledger to a window of the newest ids, since the broker holds each in memory. When the window is
// half full, long before the first is dropped, it tells the classifiers to ask the learner for old ids.
func (o *Live) TrimLedger(ctx context.Context) error {
	r := o.options.Records
	window := cmp.Or(o.options.Layout.LedgerWindow, streams.DefaultLedgerWindow)
	if !r.Progress().Windowed && r.Tally().Cases > window/2 {
		return r.EditProgress(func(progress *state.Progress) { progress.Windowed = true })
	}
	o.flushing.Lock()
	told := o.released.windowed
	o.flushing.Unlock()
	if !told {
		return nil
	}
	return o.campaign.TrimLedger(ctx, window)
}

// refillLedger enters the next page of the store's cases in a ledger that has lost them. An entry that is there
// already stays, since the curator has yet to see it. Its commit wakes the outbox for the next page.
func (o *Live) refillLedger(ctx context.Context) error {
	r := o.options.Records
	after := r.Progress().Refilled
	if after == nil {
		return nil
	}
	cases, err := r.CasesAfter(*after, state.MaxCasesPerCommit)
	if err != nil {
		return err
	}
	entries := make([]streams.Entry, len(cases))
	var last *string
	for i, c := range cases {
		entries[i] = LedgerEntry(c)
		last = &c.ID
	}
	_, err = o.campaign.Register(ctx, entries)
	if err != nil {
		return err
	}
	return r.EditProgress(func(progress *state.Progress) {
		if progress.Refilled == after { // else the broker has lost it again, and the refill starts over
			progress.Refilled = last
		}
	})
}
