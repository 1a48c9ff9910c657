package streams

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"
)

const (
	// failingFor is how long a step must fail to count as stalled. A broker's failover takes less.
	failingFor = 10 * time.Second
	// stillFor is how long a queue with work must stand still. It exceeds the lease of a dead classifier's batch.
	stillFor = 20 * time.Second
)

// Stall is work that makes no progress.
type Stall struct {
	// Work names a queue or a step.
	Work  string    `json:"work"`
	Since time.Time `json:"since"`
	Cause string    `json:"cause"`
}

func (s Stall) String() string {
	return fmt.Sprintf("%s, since %s: %s", s.Work, s.Since.Format(time.RFC3339), s.Cause)
}

// Stalls lists the steps of this process that keep failing, and the queues that [Campaign.TendQueues] has seen stand
// still.
func (c *Campaign) Stalls() []Stall { return c.health.stalls() }

// health follows failing steps and idle queues. The zero value is ready.
type health struct {
	mutex    sync.Mutex
	failures map[*lastingFailure]bool
	queues   map[string]standstill
}

// lastingFailure is a step that has failed at each try.
type lastingFailure struct {
	Stall
	latest time.Time
}

// standstill is a queue that has had work, and the same position, at each look.
type standstill struct {
	Stall
	position position
}

// position changes whenever a queue's consumer hands out a new message or finishes one.
type position struct {
	delivered, floor uint64
	inHand           int
}

// recordFailure starts a record if it is given none.
func (h *health) recordFailure(failure *lastingFailure, doing string, err error) *lastingFailure {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.failures == nil {
		h.failures = map[*lastingFailure]bool{}
	}
	if failure == nil {
		failure = &lastingFailure{Stall: Stall{Work: doing, Since: time.Now()}}
		h.failures[failure] = true
	}
	failure.Cause = clip(err.Error())
	failure.latest = time.Now()
	return failure
}

func (h *health) forget(failure *lastingFailure) {
	if failure == nil {
		return
	}
	h.mutex.Lock()
	defer h.mutex.Unlock()
	delete(h.failures, failure)
}

// recordQueue takes a look at a queue. The cause is what to say if it stays there, and empty if it has no work.
func (h *health) recordQueue(q queue, at position, cause string) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if cause == "" {
		delete(h.queues, q.title)
		return
	}
	if h.queues == nil {
		h.queues = map[string]standstill{}
	}
	still, known := h.queues[q.title]
	if !known || still.position != at {
		still = standstill{Stall: Stall{Work: "the queue of " + q.title, Since: time.Now()}, position: at}
	}
	still.Cause = cause
	h.queues[q.title] = still
}

func (h *health) stalls() (stalls []Stall) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	for failure := range h.failures {
		// A try that outlasts every timeout is at work, as a solve is that has started at last.
		stillFailing := time.Since(failure.latest) < ackTimeout+2*longestPause
		if stillFailing && failure.latest.Sub(failure.Since) >= failingFor {
			stalls = append(stalls, failure.Stall)
		}
	}
	for _, still := range h.queues {
		if time.Since(still.Since) >= stillFor {
			stalls = append(stalls, still.Stall)
		}
	}
	slices.SortFunc(stalls, func(a, b Stall) int { return cmp.Or(cmp.Compare(a.Work, b.Work), a.Since.Compare(b.Since)) })
	// Several workers may fail at the same step.
	return slices.CompactFunc(stalls, func(a, b Stall) bool { return a.Work == b.Work })
}
