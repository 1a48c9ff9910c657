package outbox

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

// checkEvery is how often a learner makes sure that the campaign is still its own, and whole on the broker.
const checkEvery = time.Second

// Open takes the lease and creates the streams.
func (o *Live) Open(ctx context.Context) error { return o.setUp(ctx, o.options.Layout) }

// Close hands the lease back.
func (o *Live) Close() { o.lease.Load().Release() }

// CheckLease implements Outbox.
func (o *Live) CheckLease(ctx context.Context) error { return o.lease.Load().Check(ctx) }

// setUp is Open with a layout. If the broker does not know the campaign though the store has cases, the broker's data
// was lost, and the store gives it back.
func (o *Live) setUp(ctx context.Context, layout streams.Layout) error {
	release, known, err := o.campaign.CurrentRelease(ctx)
	switch {
	case known && release.Store != o.options.StoreID:
		return fmt.Errorf("the broker's campaign %q belongs to another store; use that store's --dir, or another --campaign", o.campaign.Name())
	case errors.Is(err, streams.ErrNoCampaign):
		// The lease lies in a stream. Where that exists, nothing is changed before the lease is ours.
		err = o.campaign.Provision(ctx, layout)
	case errclass.Of(err) == errclass.Corrupt:
		o.options.Log.Warn().Err(err).Msg("the broker's copy of the model is damaged, and is replaced")
		err = nil
	}
	if err != nil {
		return err
	}
	// Before a new lease, under which a release would hide the loss from a second try.
	if !known && o.options.Records.Tally().Cases > 0 {
		err = o.startRefill()
	}
	if err == nil {
		err = o.renewLease(ctx)
	}
	if err != nil {
		return err
	}
	defer o.Wake()
	return o.campaign.Provision(ctx, layout)
}

func (o *Live) startRefill() error {
	o.options.Log.Warn().Msg("the broker does not know this campaign, so the store gives it the model, the open jobs and the ledger again")
	return o.options.Records.EditProgress(func(progress *state.Progress) {
		if !progress.Windowed { // else the classifiers ask for the ids anyway
			progress.Refilled = new("")
		}
	})
}

// renewLease keeps a lease that stands, and else takes a new one.
func (o *Live) renewLease(ctx context.Context) error {
	old := o.lease.Load()
	if old != nil {
		err := old.Check(ctx)
		if !errors.Is(err, streams.ErrNoCampaign) {
			return err
		}
		old.Release()
	}
	lease, err := o.campaign.AcquireLease(ctx, o.options.Alone)
	if err == nil {
		o.lease.Store(lease)
	}
	return err
}

// Keep mends the queues, and sets up again what the broker has lost. It returns streams.ErrLeaseLost once another
// learner has the campaign, and nil when ctx ends.
func (o *Live) Keep(ctx context.Context) error {
	log := o.options.Log
	layout := o.options.Layout
	layout.Reclaim = false
	whole := true
	for notify.Sleep(ctx, checkEvery) {
		err := o.CheckLease(ctx)
		if err == nil {
			err = o.campaign.TendQueues(ctx, o.options.Models.Model() != nil)
		}
		if whole && errors.Is(err, streams.ErrNoCampaign) {
			log.Warn().Msg("the broker has lost a part of the campaign, which is set up again")
			whole = false
		}
		if !whole {
			err = o.setUp(ctx, layout)
			whole = err == nil
		}
		switch {
		case errors.Is(err, streams.ErrLeaseLost), errors.Is(err, streams.ErrLeaseHeld):
			return streams.ErrLeaseLost
		case err == nil || ctx.Err() != nil:
		case !whole:
			log.Warn().Err(err).Msg("restoring the campaign on the broker; trying again")
		default:
			log.Debug().Err(err).Msg("looking at the broker")
		}
	}
	return nil
}
