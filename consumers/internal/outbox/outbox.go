// Package outbox tells the broker what the store has recorded, and keeps the learner's place on the broker.
package outbox

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/duty"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Outbox is all that a learner's parts ask of the broker. No method is called with the records' lock held.
type Outbox interface {
	JobQueue
	// Flush returns once the broker has heard of all that was committed before the call.
	Flush(ctx context.Context) error
	// PublishAnswers tells the users of answers that the store does not record, which are refusals.
	PublishAnswers(ctx context.Context, answers []streams.Answer) error
	// ClaimID enters a case that has not passed a classifier in the ledger, where a field with its id may stand that
	// has yet to reach the store. It returns a *romstream.Refusal if that is another.
	ClaimID(ctx context.Context, c state.Case) error
	// CheckLease fails unless this learner's store is still the campaign's record.
	CheckLease(ctx context.Context) error
	// AwaitRecorded returns once the store has all fields that were published so far.
	AwaitRecorded(ctx context.Context) error
	// Serving is false for a stopped campaign.
	Serving() bool
	Stalls() []streams.Stall
}

// JobQueue is the part of streams.Campaign that holds the jobs.
type JobQueue interface {
	JobDemand(ctx context.Context) (streams.Demand, error)
	InTransit(ctx context.Context, id string) (bool, error)
	PublishJob(ctx context.Context, job romstream.Job) error
	ResendJob(ctx context.Context, job romstream.Job) error
	WithdrawJob(ctx context.Context, id string) error
}

// Models has the model in service.
type Models interface {
	// Model is nil during the bootstrap.
	Model() *recommender.Model
}

// Monitor has the rest of what classifiers and users are told.
type Monitor interface {
	Probes() []int
	Policy() budget.Policy
	Unannounced() []streams.Event
	MarkAnnounced(streams.Event)
}

// Layouts has what classifiers answer readings by.
type Layouts interface {
	// Revision grows when a layout is registered.
	Revision() int
	Release(ctx context.Context, model *recommender.Model) (map[string]streams.ReleasedLayout, error)
}

// Options set up a live outbox.
type Options struct {
	Records *records.Records
	Models  Models
	Monitor Monitor
	Layouts Layouts
	// StoreID tells the store from any other.
	StoreID string
	Layout  streams.Layout
	// Alone says that no other learner can be connected.
	Alone bool
	Log   zerolog.Logger
}

// recordedPoll is how often the broker is asked whether its queues are empty, of which it gives no notice.
const recordedPoll = 5 * time.Millisecond

// Live is the outbox of a campaign that is being served.
type Live struct {
	JobQueue
	options  Options
	campaign *streams.Campaign
	duty     duty.Duty
	lease    atomic.Pointer[streams.Lease]

	// flushing keeps announcements in order, and guards released.
	flushing sync.Mutex
	released releaseKey
}

// NewLive returns an outbox that is ready for Open.
func NewLive(campaign *streams.Campaign, options Options) *Live {
	return &Live{JobQueue: campaign, options: options, campaign: campaign}
}

// Wake has Run flush soon.
func (o *Live) Wake() { o.duty.Wake() }

// Run flushes whenever it is woken, until ctx ends.
func (o *Live) Run(ctx context.Context) {
	o.duty.Run(ctx, o.campaign.Retry, "announcing", func(ctx context.Context, _ bool) (time.Duration, error) {
		err := o.Flush(ctx)
		if err != nil {
			return 0, err
		}
		return 0, o.refillLedger(ctx)
	})
}

// PublishAnswers implements Outbox.
func (o *Live) PublishAnswers(ctx context.Context, answers []streams.Answer) error {
	return o.campaign.PublishAnswers(ctx, answers)
}

// AwaitRecorded implements Outbox.
func (o *Live) AwaitRecorded(ctx context.Context) error {
	for {
		var recorded bool
		err := o.campaign.Retry(ctx, "waiting for the classifiers", func() (err error) {
			recorded, err = o.campaign.Digested(ctx)
			return err
		})
		if err != nil || recorded {
			return err
		}
		if !notify.Sleep(ctx, recordedPoll) {
			return context.Cause(ctx)
		}
	}
}

// Serving implements Outbox.
func (*Live) Serving() bool { return true }

// Stalls implements Outbox.
func (o *Live) Stalls() []streams.Stall { return o.campaign.Stalls() }
