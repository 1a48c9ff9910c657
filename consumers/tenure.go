package consumers

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// tenureEvery is how often a learner makes sure that the campaign is still its own, and still on the broker.
const tenureEvery = time.Second

// takeCampaign takes the lease and creates the streams. If the broker does not know the campaign though the store has
// cases, the broker's data was lost, and the store gives it back.
func (l *Learner) takeCampaign(ctx context.Context, layout streams.Layout) error {
	release, known, err := l.campaign.CurrentRelease(ctx)
	switch {
	case known && release.Store != l.record.StoreID:
		return fmt.Errorf("the broker's campaign %q belongs to another store; use that store's --dir, or another --campaign", l.campaign.Name())
	case errors.Is(err, streams.ErrNoCampaign):
		// The lease lies in a stream. Where that exists, nothing is changed before the lease is ours.
		err = l.campaign.Provision(ctx, layout)
	case errclass.Of(err) == errclass.Corrupt:
		l.Log.Warn().Err(err).Msg("the broker's copy of the model is damaged, and is replaced")
		err = nil
	}
	if err != nil {
		return err
	}
	err = l.renewLease(ctx)
	if err != nil {
		return err
	}
	err = l.campaign.Provision(ctx, layout)
	if err != nil {
		return err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.releaseDue = true
	if known || l.Store.Tally().Cases == 0 {
		return nil
	}
	l.Log.Warn().Msg("the broker does not know this campaign, so the store gives it the model, the open jobs and the ledger again")
	progress := l.Store.Progress()
	if !progress.Windowed { // else the classifiers ask for the ids anyway
		progress.Refilled = new("")
	}
	return l.commit(state.Change{Progress: &progress})
}

// renewLease keeps a lease that stands, and else takes a new one.
func (l *Learner) renewLease(ctx context.Context) error {
	old := l.lease.Load()
	if old != nil {
		err := old.Check(ctx)
		if !errors.Is(err, streams.ErrNoCampaign) {
			return err
		}
		old.Release()
	}
	lease, err := l.campaign.AcquireLease(ctx, l.Alone)
	if err == nil {
		l.lease.Store(lease)
	}
	return err
}

// keepCampaign returns streams.ErrLeaseLost once another learner has the campaign, and nil when ctx ends.
func (l *Learner) keepCampaign(ctx context.Context) error {
	layout := l.Layout
	layout.Reclaim = false
	for taken := true; notify.Sleep(ctx, tenureEvery); {
		err := l.lease.Load().Check(ctx)
		if err == nil {
			err = l.campaign.TendQueues(ctx, l.Model() != nil)
		}
		if errors.Is(err, streams.ErrNoCampaign) && taken {
			l.Log.Warn().Msg("the broker has lost a part of the campaign, which is set up again")
		}
		if errors.Is(err, streams.ErrNoCampaign) || !taken {
			err = l.takeCampaign(ctx, layout)
			taken = err == nil
		}
		if errors.Is(err, streams.ErrLeaseLost) || errors.Is(err, streams.ErrLeaseHeld) {
			return streams.ErrLeaseLost
		}
		if !taken && ctx.Err() == nil {
			l.Log.Warn().Err(err).Msg("restoring the campaign on the broker; trying again")
		} else if err != nil {
			l.Log.Debug().Err(err).Msg("looking at the broker")
		}
	}
	return nil
}

// refillLedger enters the next page of the store's cases in a ledger that has lost them. An entry that is there
// already stays, since the curator has yet to see it.
func (l *Learner) refillLedger(ctx context.Context) error {
	progress := l.Store.Progress()
	if progress.Refilled == nil {
		return nil
	}
	cases, err := l.Store.CasesAfter(*progress.Refilled, state.MaxCasesPerCommit)
	if err != nil {
		return err
	}
	entries := make([]streams.Entry, len(cases))
	progress.Refilled = nil
	for i, c := range cases {
		entries[i], progress.Refilled = ledgerEntry(c), &c.ID
	}
	if _, err := l.campaign.Register(ctx, entries); err != nil {
		return err
	}
	return l.commit(state.Change{Progress: &progress})
}
