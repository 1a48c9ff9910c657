package streams

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The lease is a message in the model stream that names its holder, and its sequence is the fencing token: the broker
// stores a release only while that message is the newest. A holder keeps the lease by answering, so nothing depends
// on clocks.
const (
	// leaseSilence is how long a holder must fail to answer before another may take over.
	leaseSilence = 4 * time.Second
	leasePing    = 250 * time.Millisecond
)

var (
	// ErrLeaseHeld means that another learner is serving the campaign.
	ErrLeaseHeld = errors.New("another learner is serving this campaign; stop it first, or run this process with --roles classifier,labeler")
	// ErrLeaseLost means that another learner has taken the campaign over.
	ErrLeaseLost = errors.New("another learner has taken this campaign over, so this one stops")
)

// Lease is the right to be a campaign's learner.
type Lease struct {
	campaign *Campaign
	holder   string
	token    uint64
	pings    *nats.Subscription
}

// AcquireLease takes the lease, unless its holder answers. alone says that no other learner can be connected, as on
// an embedded broker that has just started, and skips the wait.
func (c *Campaign) AcquireLease(ctx context.Context, alone bool) (_ *Lease, err error) {
	current, err := c.last(ctx, modelStream, c.subject("lease"))
	if err != nil {
		return nil, err
	}
	l := &Lease{campaign: c, holder: rand.Text()}
	if current != nil {
		if l.token = current.Sequence; len(current.Data) > 0 && !alone && c.answers(ctx, string(current.Data)) {
			return nil, ErrLeaseHeld
		}
	}
	if l.pings, err = c.conn.Subscribe(c.subject("holder", l.holder), func(ping *nats.Msg) { _ = ping.Respond(nil) }); err != nil {
		return nil, err
	}
	if err := l.write(ctx, l.holder); err != nil {
		_ = l.pings.Unsubscribe()
		if isNotNew(err) {
			err = ErrLeaseHeld
		}
		return nil, err
	}
	return l, nil
}

func (c *Campaign) answers(ctx context.Context, holder string) bool {
	silence, cancel := context.WithTimeout(ctx, leaseSilence)
	defer cancel()
	for partsName.MatchString(holder) && silence.Err() == nil {
		if _, err := c.conn.RequestWithContext(silence, c.subject("holder", holder), nil); err == nil {
			return true
		}
		select {
		case <-time.After(leasePing):
		case <-silence.Done():
		}
	}
	return false
}

func (l *Lease) write(ctx context.Context, holder string) error {
	ack, err := l.campaign.js.Publish(ctx, l.campaign.subject("lease"), []byte(holder), jetstream.WithExpectLastSequencePerSubject(l.token))
	if err != nil {
		return fmt.Errorf("writing the lease: %w", err)
	}
	l.token = ack.Sequence
	return nil
}

// Check returns ErrLeaseLost if the lease has passed to another, and ErrNoCampaign if the broker has lost it.
func (l *Lease) Check(ctx context.Context) error {
	switch current, err := l.campaign.last(ctx, modelStream, l.campaign.subject("lease")); {
	case err != nil:
		return err
	case current == nil:
		return ErrNoCampaign
	case string(current.Data) != l.holder:
		return ErrLeaseLost
	}
	return nil
}

// fence makes the broker refuse a message of the model stream unless the lease still stands.
func (l *Lease) fence(message *nats.Msg) {
	message.Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(l.token, 10))
	message.Header.Set(jetstream.ExpectedLastSubjSeqSubjHeader, l.campaign.subject("lease"))
}

// Release lets the next learner start without waiting. If it fails, that one waits for the silence.
func (l *Lease) Release() {
	_ = l.pings.Unsubscribe()
	if l.campaign.conn.IsConnected() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		// A broker that lost its data may have given the same token to another holder.
		if l.Check(ctx) == nil {
			_ = l.write(ctx, "")
		}
	}
}
