package streams

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"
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
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Lease struct {
	campaign *Campaign
	holder   string
	token    uint64
	pings    *nats.Subscription

	// releasing is held while a release is published or checked, and guards the rest.
	releasing sync.Mutex
	// released is the sequence of the last release that was published, or 0 if that is not known.
	released uint64
}

// AcquireLease takes the lease, unless its holder answers. alone says that no other learner can be connected, as on
// an embedded broker that has just started, and skips the wait.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) AcquireLease(ctx context.Context, alone bool) (_ *Lease, err error) {
	current, err := c.last(ctx, modelStream, c.subject("lease"))
	if err != nil {
		return nil, err
	}
	released, err := c.ReleaseTime(ctx)
	if err != nil {
		return nil, err
	}
	l := &Lease{campaign: c, holder: rand.Text()}
	if current != nil {
		if len(current.Data) > 0 && !alone && c.answers(ctx, string(current.Data)) {
			return nil, ErrLeaseHeld
		}
		l.token = current.Sequence
		c.learnerSeen.CompareAndSwap(nil, new(later(current.Time, released)))
	}
	c.learnerSeen.CompareAndSwap(nil, &time.Time{})
	l.pings, err = c.conn.Subscribe(c.subject("holder", l.holder), func(ping *nats.Msg) { c.reply(ping, nil, nil) })
	if err != nil {
		return nil, err
	}
	l.token, err = l.write(ctx, l.holder)
	if isNotNew(err) {
		err = ErrLeaseHeld
	}
	if err != nil {
		unsubscribe(l.pings)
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

func (l *Lease) write(ctx context.Context, holder string) (sequence uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	ack, err := l.campaign.js.Publish(ctx, l.campaign.subject("lease"), []byte(holder), jetstream.WithExpectLastSequencePerSubject(l.token))
	if err != nil {
		return 0, fmt.Errorf("writing the lease: %w", err)
	}
	return ack.Sequence, nil
}

// Check returns ErrLeaseLost if the lease has passed to another, and ErrNoCampaign if the broker has lost it or the
// last release.
func (l *Lease) Check(ctx context.Context) error {
	err := l.checkHolder(ctx)
	if err != nil {
		return err
	}
	l.releasing.Lock()
	defer l.releasing.Unlock()
	if l.released == 0 {
		return nil
	}
	release, err := l.campaign.last(ctx, modelStream, l.campaign.subject("models"))
	if err == nil && (release == nil || release.Sequence != l.released) {
		return ErrNoCampaign
	}
	return err
}

func (l *Lease) checkHolder(ctx context.Context) error {
	current, err := l.campaign.last(ctx, modelStream, l.campaign.subject("lease"))
	switch {
	case err != nil:
		return err
	case current != nil && string(current.Data) == l.holder:
		return nil
	case current == nil || current.Sequence <= l.token: // a successor's would be newer
		return ErrNoCampaign
	}
	return ErrLeaseLost
}

// fence makes the broker refuse a message of the model stream unless the lease still stands.
func (l *Lease) fence(message *nats.Msg) {
	message.Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(l.token, 10))
	message.Header.Set(jetstream.ExpectedLastSubjSeqSubjHeader, l.campaign.subject("lease"))
}

// Release lets the next learner start without waiting. If it fails, that one waits for the silence.
func (l *Lease) Release() {
	unsubscribe(l.pings)
	if !l.campaign.conn.IsConnected() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	// A broker that lost its data may have given the same token to another holder.
	err := l.checkHolder(ctx)
	if err == nil {
		_, err = l.write(ctx, "")
	}
	if err != nil {
		l.campaign.log.Debug().Err(err).Msg("the lease is not handed back")
	}
}
