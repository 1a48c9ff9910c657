package streams

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// reader fetches a queue's batches for one worker.
type reader struct {
	campaign *Campaign
	queue    queue
	// lease is the consumer's, and 0 until the broker has been asked for it.
	lease time.Duration

	// newest is when the newest message that it has had was stored, or zero.
	newest time.Time
	// finishedBelow is where a new consumer's messages stop being those that the old one had finished.
	finishedBelow uint64
	// unbroken says that the last fetch brought messages, on the connection with this epoch.
	unbroken bool
	epoch    uint64
}

// next returns the next batch, or none after a while.
func (r *reader) next(ctx context.Context) (messages []*message) {
	r.campaign.persist(ctx, "waiting for "+r.queue.title, func() (err error) {
		messages, err = r.fetch(ctx)
		if err != nil {
			r.lease = 0
		}
		return err
	})
	return messages
}

func (r *reader) fetch(ctx context.Context) ([]*message, error) {
	c := r.campaign
	epoch, _ := c.epoch()
	suspect := !r.unbroken || epoch != r.epoch
	r.unbroken = false
	if suspect {
		err := r.mend(ctx)
		if err != nil {
			return nil, err
		}
	}
	if r.lease == 0 {
		consumer, err := c.consumer(ctx, r.queue)
		if err != nil {
			return nil, err
		}
		r.lease = consumer.CachedInfo().Config.AckWait
	}
	messages, err := c.fetch(ctx, r.queue)
	now, _ := c.epoch()
	if r.queue.kept && now != epoch && len(messages) > 0 {
		// They may lie beyond messages that were passed over. They come again.
		return nil, errors.New("the connection changed during a pull")
	}
	for _, m := range messages {
		r.newest = later(r.newest, m.meta.Timestamp)
	}
	r.unbroken = len(messages) > 0
	r.epoch = epoch
	var open []*message
	for _, m := range messages {
		if m.meta.Sequence.Stream < r.finishedBelow {
			c.tell(ctx, r.queue, m, ackDone)
		} else {
			open = append(open, m)
		}
	}
	return open, err
}

// mend looks at the queues that cannot wait for the learner's round: those that have one reader, and the fields and
// readings, which keep coming while the learner is down.
func (r *reader) mend(ctx context.Context) error {
	if r.queue.kept {
		return r.rewindIfPassed(ctx)
	}
	if r.queue != fieldQueue && r.queue != readingQueue {
		return nil
	}
	_, err := r.campaign.tend(ctx, r.queue)
	return err
}

// rewindIfPassed mends a consumer that has outlived its stream's tail, and so counts new messages as delivered. Such
// messages are newer than all that this reader has had. At the start it knows only when the last learner was alive.
func (r *reader) rewindIfPassed(ctx context.Context) error {
	c, q := r.campaign, r.queue
	consumer, err := c.consumer(ctx, q)
	if err != nil {
		return err
	}
	info := consumer.CachedInfo()
	known := !r.newest.IsZero()
	since := r.newest
	if !known {
		since = c.lastLearnerSeen()
	}
	first, err := c.firstAfter(ctx, q.stream, c.subject(q.filter), since)
	if err != nil {
		return err
	}
	if first > info.Delivered.Stream {
		return r.rewindIfPhantom(ctx, info)
	}
	handle, err := c.open(ctx, q.stream)
	if err != nil {
		return err
	}
	lostTail := info.Delivered.Stream > handle.CachedInfo().State.LastSeq || (known && first <= info.AckFloor.Stream)
	r.finishedBelow = min(first, info.AckFloor.Stream+1)
	err = c.recreateConsumer(ctx, q)
	if err == nil && lostTail {
		c.logMended(q)
	}
	return err
}

// rewindIfPhantom mends a consumer whose oldest message in hand is gone, as a ledger entry is once it is marked. The
// queue's one reader is between batches, so nobody will acknowledge it.
func (r *reader) rewindIfPhantom(ctx context.Context, info *jetstream.ConsumerInfo) error {
	if info.NumAckPending == 0 {
		return nil
	}
	oldest := info.AckFloor.Stream + 1
	stored, err := r.campaign.get(ctx, r.queue.stream, getRequest{Sequence: oldest})
	if err != nil || stored != nil {
		return err
	}
	r.finishedBelow = oldest
	return r.campaign.recreateConsumer(ctx, r.queue)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
