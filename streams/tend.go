package streams

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/notify"
)

// A consumer's state can outlive its stream's tail, as after a power cut. The stream then gives out sequence numbers
// that the consumer counts as done, and those messages are never delivered. A work queue holds only what is
// unfinished, so a new consumer mends it. A reader mends a queue on any other stream.

// A 2.11 consumer also keeps a message in hand for ever if that was deleted while the consumer had no leader. Its
// queue then never looks finished, and the same mends serve.

// A fault is believed only at a second look, since a stream and its consumer follow each other with some delay. A
// consumer that is ahead gets the shorter pause, since a cluster deletes new messages meanwhile.
const (
	secondLook = time.Second
	aheadLook  = 50 * time.Millisecond
)

// stranding describes how a work queue's consumer is out of step with its stream. The zero value is none.
type stranding struct {
	// ahead is the consumer's position, if that lies beyond the stream's end.
	ahead uint64
	// passed is the oldest message's sequence, if the consumer counts it as done.
	passed uint64
	// uncounted is the stream's last sequence, if it holds more messages than the consumer knows of.
	uncounted uint64
	// phantom is the consumer's position, if it has more messages in hand than the stream holds.
	phantom position
}

// TendQueues looks at each queue, mends those that hold messages which they will never deliver, and notes for
// [Campaign.Stalls] which stand still. Readings count as work only if readingsDue. It is for the holder of the lease,
// and returns ErrNoCampaign if Provision is needed.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) TendQueues(ctx context.Context, readingsDue bool) error {
	_, err := c.open(ctx, eventStream)
	errs := []error{err}
	for _, q := range queues {
		info, err := c.tend(ctx, q)
		switch {
		case err != nil:
			errs = append(errs, fmt.Errorf("looking at the queue of %s: %w", q.title, err))
			c.health.recordQueue(q, position{}, err.Error())
		case q == readingQueue && !readingsDue:
			c.health.recordQueue(q, position{}, "")
		default:
			c.health.recordQueue(q, positionOf(info), describeBacklog(q, info))
		}
	}
	return errors.Join(errs...)
}

func positionOf(info *jetstream.ConsumerInfo) position {
	return position{delivered: info.Delivered.Stream, floor: info.AckFloor.Stream, inHand: info.NumAckPending}
}

// describeBacklog is empty for a queue that may stand still.
func describeBacklog(q queue, info *jetstream.ConsumerInfo) string {
	backlog := info.NumPending + uint64(info.NumAckPending)
	if q.holdsJobs() && info.NumAckPending > 0 {
		// A solve may take hours, and other jobs wait for it unless a worker is idle.
		backlog = min(info.NumPending, uint64(info.NumWaiting))
	}
	if backlog == 0 {
		return ""
	}
	return fmt.Sprintf("%d messages wait, and none is finished; see that a %s runs, and read its log", backlog, q.role)
}

func (c *Campaign) tend(ctx context.Context, q queue) (*jetstream.ConsumerInfo, error) {
	info, found, err := c.inspect(ctx, q)
	replaced, mendErr := c.mendLeaderless(ctx, q, err)
	if mendErr != nil {
		return nil, mendErr
	}
	if replaced {
		info, found, err = c.inspect(ctx, q)
	}
	pause := secondLook
	if found.ahead > 0 {
		pause = aheadLook
	}
	if err != nil || found == (stranding{}) || !notify.Sleep(ctx, pause) {
		return info, err
	}
	info, again, err := c.inspect(ctx, q)
	if err != nil || !found.persistsIn(again) {
		return info, err
	}
	err = c.recreateConsumer(ctx, q)
	if err == nil {
		c.logMended(q)
	}
	return info, err
}

// persistsIn allows for a stream that has since grown past the consumer's position.
func (s stranding) persistsIn(later stranding) bool {
	return (s.ahead > 0 && later != stranding{}) ||
		(s.passed > 0 && s.passed == later.passed) ||
		(s.uncounted > 0 && s.uncounted == later.uncounted) ||
		(s.phantom.inHand > 0 && s.phantom == later.phantom)
}

func (c *Campaign) inspect(ctx context.Context, q queue) (info *jetstream.ConsumerInfo, found stranding, err error) {
	// The consumer first: the stream's last sequence only grows, and what the consumer has finished only leaves.
	consumer, err := c.consumer(ctx, q)
	if err != nil {
		return nil, found, err
	}
	info = consumer.CachedInfo()
	if q.kept {
		return info, found, nil
	}
	state, held, err := c.count(ctx, q)
	if err != nil {
		return nil, found, err
	}
	if info.Delivered.Stream > state.LastSeq {
		found.ahead = info.Delivered.Stream
	}
	if held > info.NumPending+uint64(info.NumAckPending) && !state.LastTime.After(info.TimeStamp) {
		found.uncounted = state.LastSeq
	}
	if uint64(info.NumAckPending) > held {
		found.phantom = positionOf(info)
	}
	if held == 0 || state.FirstSeq > info.AckFloor.Stream {
		return info, found, nil
	}
	oldest, err := c.next(ctx, q.stream, c.subject(q.filter), state.FirstSeq)
	if oldest != nil && oldest.Sequence <= info.AckFloor.Stream {
		found.passed = oldest.Sequence
	}
	return info, found, err
}

// count returns a stream's state, and the number of its messages that are the queue's. Parts are not.
func (c *Campaign) count(ctx context.Context, q queue) (state jetstream.StreamState, held uint64, err error) {
	handle, err := c.open(ctx, q.stream)
	if err != nil {
		return state, 0, err
	}
	if handle.CachedInfo().State.Msgs == 0 {
		return handle.CachedInfo().State, 0, nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	info, err := handle.Info(ctx, jetstream.WithSubjectFilter(c.subject(q.filter)))
	if err != nil {
		return state, 0, err
	}
	for _, messages := range info.State.Subjects {
		held += messages
	}
	return info.State, held, nil
}

func (c *Campaign) logMended(q queue) {
	c.log.Warn().Str("queue", q.title).Msg("the broker's queue was out of step with its stream, as after a lost tail, and is mended; " +
		"if the broker lost power, publish the last minutes' cases again, and set its sync_interval to always")
}
