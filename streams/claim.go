package streams

import (
	"context"
	"crypto/rand"
	"errors"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
)

// The broker's lease alone cannot protect a solve: it counts its own downtime against the lease, and a job that is
// sent again is a new message. So a labeler answers on a job's subject for as long as it holds the job or its result,
// and every labeler asks there before it starts one.
const (
	askTimeout = 500 * time.Millisecond
	// returnTime is how long a holder may need to reach a broker that is back. It notices a silent loss within 12 s.
	returnTime = 15 * time.Second
)

// presence is what an ask finds.
type presence int

const (
	absent presence = iota
	// silent means that somebody listens and does not answer, as a paused process does.
	silent
	present
)

// ClaimJob makes a job this process's until release is called, or returns ErrElsewhere if another holds it. If the
// job may have been handed out before, its holder gets some seconds to answer.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ClaimJob(ctx context.Context, job Assignment) (release func(), err error) {
	subject := c.subject(c.lane.claims, durable.Name(job.Case.ID), strconv.Itoa(job.Round))
	forAbsent, forSilent, err := c.patienceFor(ctx, job)
	if err != nil {
		return nil, err
	}
	for start := time.Now(); ; {
		holder, err := c.ask(ctx, subject, "")
		if err != nil {
			return nil, err
		}
		if holder == present {
			return nil, ErrElsewhere
		}
		waited := time.Since(start)
		if waited >= forAbsent && (holder == absent || waited >= forSilent) {
			return c.answerFor(ctx, subject, forAbsent > 0)
		}
		notify.Sleep(ctx, leasePing)
	}
}

// patienceFor says how long to wait for a holder that is absent, and for one that is silent. Both are 0 for a job
// that nobody can have had.
func (c *Campaign) patienceFor(ctx context.Context, job Assignment) (forAbsent, forSilent time.Duration, err error) {
	if job.deliveries == 0 {
		return 0, 0, nil
	}
	consumer, err := c.consumer(ctx, c.lane.jobs)
	if err != nil {
		return 0, 0, err
	}
	info := consumer.CachedInfo()
	back := c.lastReconnect()
	if job.isNewSince(later(info.Created, back)) {
		return 0, 0, nil
	}
	if job.deliveries > 1 {
		// This process may be younger than the outage. An embedded broker starts with its learner.
		learner, err := c.last(ctx, modelStream, c.subject("lease"))
		if err != nil {
			return 0, 0, err
		}
		if learner != nil {
			back = later(back, learner.Time)
		}
	}
	lease := info.Config.AckWait
	forAbsent = max(leaseSilence, min(returnTime, returnTime-time.Since(back)))
	return min(forAbsent, lease), lease, nil
}

// isNewSince reports whether a job was made after a time, and is handed out for the first time.
func (a Assignment) isNewSince(since time.Time) bool {
	return a.deliveries == 1 && !a.resent && a.stored.After(since)
}

// RecallJob returns what the learner's store says of a job, since the ledger may have forgotten the case. A broker that
// loses the tails of its streams can even bring back a finished job and lose the mark of its result, after the labeler
// has let go of it. So if the learner does not answer, a job is open only if it is new; any other is an error, and waits.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) RecallJob(ctx context.Context, job Assignment) (Fate, error) {
	known, silence := c.Recall(ctx, job.Case.ID)
	if silence == nil || job.deliveries == 0 {
		return c.lane.fate(known[job.Case.ID], job.Round), ctx.Err()
	}
	consumer, err := c.consumer(ctx, c.lane.jobs)
	if err != nil || job.isNewSince(later(consumer.CachedInfo().Created, later(c.opened, c.lastReconnect()))) {
		return Open, err
	}
	learner, err := c.last(ctx, modelStream, c.subject("lease"))
	if err != nil || learner == nil { // a campaign that has never had one
		return Open, err
	}
	return Open, errclass.Transient.Errorf("case %q may be solved already, so its job waits for the learner: %v", job.Case.ID, silence)
}

// ask fails if the connection does, since silence then says nothing.
func (c *Campaign) ask(ctx context.Context, subject, question string) (presence, error) {
	before, connected := c.epoch()
	if !connected {
		return absent, errDisconnected
	}
	brief, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	_, err := c.conn.RequestWithContext(brief, subject, []byte(question))
	after, connected := c.epoch()
	switch {
	case err == nil:
		return present, nil
	case ctx.Err() != nil:
		return absent, ctx.Err()
	case !connected || after != before:
		return absent, errDisconnected
	case errors.Is(err, nats.ErrNoResponders):
		return absent, nil
	case errors.Is(err, context.DeadlineExceeded):
		return silent, nil
	}
	return absent, err
}

// answerFor starts to answer on a job's subject. If another may be doing so at the same moment, each asks once more
// with a random name, and the one with the lower name keeps the job.
func (c *Campaign) answerFor(ctx context.Context, subject string, contested bool) (release func(), err error) {
	own := &bid{name: rand.Text()}
	subscription, err := c.conn.Subscribe(subject, func(ask *nats.Msg) {
		if own.outranks(string(ask.Data)) {
			c.reply(ask, nil, nil)
		}
	})
	if err != nil {
		return nil, err
	}
	rival := absent
	if contested {
		rival, err = c.ask(ctx, subject, own.name)
	}
	if err == nil && (rival == present || !own.win()) {
		err = ErrElsewhere
	}
	if err != nil {
		unsubscribe(subscription)
		return nil, err
	}
	return func() { unsubscribe(subscription) }, nil
}

// bid is a claim that is being decided. Of two bidders, at least one hears the other's ask, and then either answers
// it or gives way.
type bid struct {
	name string

	mutex     sync.Mutex
	won, lost bool
}

// outranks reports whether an ask is to be answered. One without a name comes from somebody who has not bid yet.
func (b *bid) outranks(name string) bool {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if b.won || name == "" || b.name < name {
		return true
	}
	b.lost = b.lost || name != b.name
	return false
}

func (b *bid) win() bool {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.won = !b.lost
	return b.won
}
