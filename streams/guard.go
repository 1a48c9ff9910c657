package streams

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream/internal/notify"
)

// A cluster whose consumer has outlived its stream's tail acknowledges a new message and deletes it at once, as one
// that was finished ahead of time. Jobs and results are sent again until the store has them. What cannot be sent again
// waits, on each new connection, until its queue is known to be in step.
var guardedQueues = map[stream]queue{fieldStream: fieldQueue, readingStream: readingQueue, offerStream: offerQueue}

var errOutOfStep = errors.New("the broker has lost the tail of a stream, and would drop the message; a running `romstream serve` mends that within seconds")

// vouched holds, for each stream, one more than the epoch in which its queue was found in step.
type vouched struct {
	mutex  sync.Mutex
	epochs map[stream]uint64
}

func (v *vouched) in(s stream, epoch uint64) bool {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return v.epochs[s] == epoch+1
}

func (v *vouched) set(s stream, epoch uint64) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.epochs == nil {
		v.epochs = map[stream]uint64{}
	}
	v.epochs[s] = epoch + 1
}

// guard returns once a stream is safe to publish to. The check that it returns says, afterwards, whether it still was.
func (c *Campaign) guard(ctx context.Context, s stream) (check func() error, err error) {
	q, guarded := guardedQueues[s]
	if !guarded {
		return func() error { return nil }, nil
	}
	epoch, err := c.awaitConnection(ctx)
	if err == nil && !c.vouched.in(s, epoch) {
		err = c.vouch(ctx, q, epoch)
	}
	return func() error {
		now, _ := c.epoch()
		if now != epoch {
			return fmt.Errorf("%w; send the message again", errDisconnected)
		}
		return nil
	}, err
}

func (c *Campaign) awaitConnection(ctx context.Context) (epoch uint64, err error) {
	for waited := time.Duration(0); ; waited += firstPause {
		epoch, connected := c.epoch()
		switch {
		case connected:
			return epoch, nil
		case c.conn.IsClosed():
			return 0, nats.ErrConnectionClosed
		case waited >= ackTimeout || !notify.Sleep(ctx, firstPause):
			return 0, errors.Join(errDisconnected, ctx.Err())
		}
	}
}

func (c *Campaign) vouch(ctx context.Context, q queue, epoch uint64) error {
	if q == offerQueue { // a classifier has the right to mend it, and the learner may be down
		_, err := c.tend(ctx, q)
		if err != nil {
			return err
		}
	}
	brief, cancel := context.WithTimeout(ctx, pullWait)
	defer cancel()
	ahead, err := c.isAhead(brief, q)
	switch {
	case errors.Is(err, ErrNoCampaign): // a node that is still starting says so too, of a consumer that it has
		return err
	case err != nil && !errors.Is(c.conn.LastError(), nats.ErrPermissionViolation): // without the right to look, go on
		return err
	case ahead:
		return errOutOfStep
	}
	c.vouched.set(q.stream, epoch)
	return nil
}

// isAhead looks twice, since a cluster's consumer may hear of a message a moment before its stream's leader counts it.
func (c *Campaign) isAhead(ctx context.Context, q queue) (bool, error) {
	consumer, err := c.consumer(ctx, q)
	if err != nil {
		return false, err
	}
	for look := 0; ; look++ {
		handle, err := c.open(ctx, q.stream)
		if err != nil || consumer.CachedInfo().Delivered.Stream <= handle.CachedInfo().State.LastSeq {
			return false, err
		}
		if look > 0 || !notify.Sleep(ctx, aheadLook) {
			return true, nil
		}
	}
}
