package streams

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/notify"
)

// A 2.11 node that restarts after a consumer was replaced may keep the old consumer's Raft group. It then says for
// ever that the consumer has no leader, and says so before the leader can answer. A new consumer mends that.

// leaderlessFor is longer than an election, which takes up to 9 s.
const leaderlessFor = 15 * time.Second

var errNoLeader = errors.New("it has no leader at the moment")

// leaderless holds since when each queue has had no leader although its stream has one.
type leaderless struct {
	mutex sync.Mutex
	since map[string]time.Time
}

// record takes one look, and reports whether the fault has lasted. It starts anew after that.
func (l *leaderless) record(q queue, faulty bool) (lasted bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	since, known := l.since[q.title]
	lasted = faulty && known && time.Since(since) >= leaderlessFor
	if !faulty || lasted {
		delete(l.since, q.title)
		return lasted
	}
	if l.since == nil {
		l.since = map[string]time.Time{}
	}
	if !known {
		l.since[q.title] = time.Now()
	}
	return false
}

// mendLeaderless takes the error of a look at a queue, and reports whether it has replaced the consumer.
func (c *Campaign) mendLeaderless(ctx context.Context, q queue, looked error) (bool, error) {
	faulty := isLeaderless(looked)
	if faulty {
		handle, err := c.open(ctx, q.stream)
		faulty = err == nil && handle.CachedInfo().Cluster != nil && handle.CachedInfo().Cluster.Leader != ""
	}
	if !c.leaderless.record(q, faulty) {
		return false, nil
	}
	err := c.recreateConsumer(ctx, q)
	if err != nil {
		return false, err
	}
	c.log.Warn().Str("queue", q.title).Msg("the broker's queue stayed without a leader, and is set up anew")
	return true, nil
}

// tendUntilLed waits for an election or the mend. A learner that gave up at its start would never get as far as either.
func (c *Campaign) tendUntilLed(ctx context.Context, q queue) error {
	deadline := time.Now().Add(2 * leaderlessFor)
	for {
		_, err := c.tend(ctx, q)
		if !isLeaderless(err) || time.Now().After(deadline) || !notify.Sleep(ctx, secondLook) {
			return err
		}
	}
}

func isLeaderless(err error) bool { return errors.Is(err, errNoLeader) || hasCode(err, codeNoLeader) }
