package streams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A stream is known by the word that its subjects start with.
type stream string

const (
	fieldStream   stream = "fields"
	readingStream stream = "readings"
	ledgerStream  stream = "ledger"
	answerStream  stream = "recommendations"
	offerStream   stream = "offers"
	jobStream     stream = "jobs"
	resultStream  stream = "results"
	modelStream   stream = "models"
	eventStream   stream = "events"
	// These two are the jobs and the results of the reduced-order model.
	reductionStream stream = "reductions"
	reducedStream   stream = "reduced"
)

// takesParts reports whether a stream holds bodies that exceed a message.
func (s stream) takesParts() bool { return s != ledgerStream && s != answerStream && s != eventStream }

// queue is a durable consumer that the workers of one role share.
type queue struct {
	stream stream
	name   string
	filter string
	// title and role name its messages and its workers for people.
	title, role string
	// kept says that its stream keeps a message that is finished. A work queue does not.
	kept bool
	// lease is how long a message stays with a worker that has gone silent. A live one renews it.
	lease time.Duration
	batch int
	// linger is how long a first message waits for others, where each batch costs a sync and nobody waits for it.
	linger time.Duration
	// ahead fetches the next batch while one is handled.
	ahead bool
}

const curatorLinger = 50 * time.Millisecond

var (
	fieldQueue = queue{
		stream: fieldStream, name: "classifiers", filter: "fields", title: "fields", role: "classifier",
		lease: 15 * time.Second, batch: 64, ahead: true,
	}
	// Stored streams know this queue by the name "curator".
	readingQueue = queue{
		stream: readingStream, name: "curator", filter: "readings", title: "readings", role: "classifier",
		lease: 15 * time.Second, batch: 64,
	}
	ledgerQueue = queue{
		stream: ledgerStream, name: "curator", filter: "ledger.*", title: "ledger entries", role: "learner", kept: true,
		lease: 5 * time.Second, batch: 256, linger: curatorLinger,
	}
	refusalQueue = queue{
		stream: answerStream, name: "curator", filter: "refusals", title: "refusals", role: "learner", kept: true,
		lease: 5 * time.Second, batch: 256,
	}
	offerQueue = queue{
		stream: offerStream, name: "curator", filter: "offers", title: "offers", role: "learner",
		lease: 15 * time.Second, batch: 32, linger: curatorLinger,
	}
	jobQueue = queue{
		stream: jobStream, name: "labelers", filter: "jobs.*", title: "jobs", role: "labeler",
		lease: time.Minute, batch: 1,
	}
	resultQueue = queue{
		stream: resultStream, name: "curator", filter: "results.*", title: "results", role: "learner",
		lease: 15 * time.Second, batch: 1,
	}
	reductionQueue = queue{
		stream: reductionStream, name: "reducers", filter: "reductions.*", title: "reduced jobs", role: "reducer",
		lease: time.Minute, batch: 1,
	}
	reducedQueue = queue{
		stream: reducedStream, name: "curator", filter: "reduced.*", title: "reduced results", role: "learner",
		lease: 15 * time.Second, batch: 1,
	}

	// Downstream first, so that a queue exists before anything feeds it.
	queues = []queue{ledgerQueue, refusalQueue, offerQueue, jobQueue, resultQueue, reductionQueue, reducedQueue, readingQueue, fieldQueue}
)

// Readings are small, and get one part in readingShare of the backlog on top of it.
const readingShare = 16

// DefaultLedgerWindow holds a campaign of thousands of cases whole, in a few megabytes of the broker's memory.
const DefaultLedgerWindow = 20_000

// Layout sizes a campaign's streams.
type Layout struct {
	// Backlog bounds the bytes of the fields that wait for a classifier, and of those that wait for the curator.
	// The default is 2 GiB.
	Backlog int64
	// Replicas is the number of brokers that keep each stream. The default is what it has, or 1.
	Replicas int
	// JobLease is how long a silent labeler keeps its job. The default is a minute.
	JobLease time.Duration
	// LedgerWindow is about how many of the newest ids the broker remembers. The default is [DefaultLedgerWindow].
	LedgerWindow int
	// Reclaim offers all unfinished work again at once. It is for a broker whose workers have all gone.
	Reclaim bool
}

func (c *Campaign) streamName(s stream) string {
	return "ROMSTREAM_" + c.name + "_" + strings.ToUpper(string(s))
}

// Provision creates the campaign's streams and consumers, or mends them and brings them in line with the layout.
// No stream drops a message to make room, and none has an age limit.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Provision(ctx context.Context, layout Layout) error {
	backlog := cmp.Or(layout.Backlog, 2<<30)
	workQueue := func(s stream, subject string, maxBytes int64) jetstream.StreamConfig {
		return jetstream.StreamConfig{
			Name: c.streamName(s), Subjects: []string{c.subject(subject), c.partSubject(s, "*")},
			Retention: jetstream.WorkQueuePolicy, MaxBytes: maxBytes,
		}
	}
	for _, config := range []jetstream.StreamConfig{
		{Name: c.streamName(ledgerStream), Subjects: []string{c.subject("ledger.*")}, MaxMsgsPerSubject: 1},
		{Name: c.streamName(answerStream), Subjects: []string{c.subject("recommendations"), c.subject("refusals")}, AllowDirect: true},
		{Name: c.streamName(modelStream), Subjects: []string{c.subject("models"), c.subject("lease"), c.partSubject(modelStream, "*")}},
		{Name: c.streamName(eventStream), Subjects: []string{c.subject("events")}},
		workQueue(offerStream, offerQueue.filter, backlog),
		workQueue(jobStream, jobQueue.filter, -1),
		workQueue(resultStream, resultQueue.filter, -1),
		workQueue(reductionStream, reductionQueue.filter, -1),
		workQueue(reducedStream, reducedQueue.filter, -1),
		workQueue(readingStream, readingQueue.filter, backlog/readingShare),
		workQueue(fieldStream, fieldQueue.filter, backlog),
	} {
		config.Storage = jetstream.FileStorage
		config.Discard = jetstream.DiscardNew
		config.Replicas = max(1, layout.Replicas)
		err := c.provisionStream(ctx, config, layout)
		if err != nil {
			return fmt.Errorf("creating stream %s: %w; the broker needs JetStream, with room for 2.1 times --backlog", config.Name, err)
		}
	}
	for _, q := range queues {
		err := c.provisionQueue(ctx, q, layout)
		if err != nil {
			return fmt.Errorf("creating the consumer of %s: %w", q.title, err)
		}
	}
	return nil
}

// provisionTimeout bounds a change of a stream or a consumer, which a cluster must agree on.
const provisionTimeout = 10 * time.Second

func (c *Campaign) provisionStream(ctx context.Context, config jetstream.StreamConfig, layout Layout) error {
	ctx, cancel := context.WithTimeout(ctx, provisionTimeout)
	defer cancel()
	existing, err := c.js.Stream(ctx, config.Name)
	if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	if err == nil {
		info := existing.CachedInfo()
		config.Replicas = cmp.Or(layout.Replicas, info.Config.Replicas)
		if config.MaxBytes > 0 && info.State.Msgs > 0 {
			config.MaxBytes = max(config.MaxBytes, info.Config.MaxBytes) // a lower limit would drop what waits
		}
	}
	_, err = c.js.CreateOrUpdateStream(ctx, config)
	return err
}

func (c *Campaign) provisionQueue(ctx context.Context, q queue, layout Layout) error {
	if q.holdsJobs() {
		c.jobLease.Store(int64(layout.JobLease))
	}
	if layout.Reclaim && !q.kept {
		return c.recreateConsumer(ctx, q)
	}
	err := c.putConsumer(ctx, q)
	if err != nil {
		return err
	}
	return c.tendUntilLed(ctx, q)
}

// recreateConsumer delivers all of a queue's messages anew. It never starts later: a 2.11 cluster that restarts takes
// the new consumer for an update of the old one, and loses it if their starts differ.
func (c *Campaign) recreateConsumer(ctx context.Context, q queue) error {
	bounded, cancel := context.WithTimeout(ctx, provisionTimeout)
	defer cancel()
	err := c.js.DeleteConsumer(bounded, c.streamName(q.stream), q.name)
	if err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return err
	}
	return c.putConsumer(ctx, q)
}

func (c *Campaign) putConsumer(ctx context.Context, q queue) error {
	ctx, cancel := context.WithTimeout(ctx, provisionTimeout)
	defer cancel()
	if q.holdsJobs() {
		q.lease = cmp.Or(time.Duration(c.jobLease.Load()), q.lease)
	}
	_, err := c.js.CreateOrUpdateConsumer(ctx, c.streamName(q.stream), jetstream.ConsumerConfig{
		Durable: q.name, FilterSubject: c.subject(q.filter), AckPolicy: jetstream.AckExplicitPolicy,
		AckWait: q.lease, MaxDeliver: -1, MaxAckPending: 1 << 16, MaxWaiting: 1 << 14,
	})
	return err
}

// RefuseFields makes the broker turn producers away with ErrFull, or take their fields again. It drops nothing.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) RefuseFields(ctx context.Context, refuse bool) error {
	for _, s := range []stream{fieldStream, readingStream} {
		handle, err := c.open(ctx, s)
		if err != nil {
			return err
		}
		config := handle.CachedInfo().Config
		config.MaxMsgSize = -1
		if refuse {
			config.MaxMsgSize = 1
		}
		bounded, cancel := context.WithTimeout(ctx, provisionTimeout)
		_, err = c.js.UpdateStream(bounded, config)
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Campaign) open(ctx context.Context, s stream) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	handle, err := c.js.Stream(ctx, c.streamName(s))
	return handle, c.explain(err)
}

func (c *Campaign) consumer(ctx context.Context, q queue) (jetstream.Consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	consumer, err := c.js.Consumer(ctx, c.streamName(q.stream), q.name)
	if err != nil {
		return nil, c.explain(err)
	}
	// A node that is still starting may answer in the leader's place, with a state that is empty or old.
	cluster := consumer.CachedInfo().Cluster
	if cluster != nil && cluster.Leader != "" {
		return consumer, nil
	}
	if cluster == nil && c.conn.ConnectedClusterName() == "" {
		return consumer, nil
	}
	handle, err := c.open(ctx, q.stream)
	if err == nil && handle.CachedInfo().Config.Replicas > 1 {
		err = fmt.Errorf("the queue of %s: %w", q.title, errNoLeader)
	}
	return consumer, err
}

// Digested reports whether every field published so far has passed a classifier, and the curator has recorded what
// came of it.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Digested(ctx context.Context) (bool, error) {
	// Upstream first: a role publishes before it acknowledges, so nothing slips between two looks.
	for _, q := range []queue{fieldQueue, offerQueue, ledgerQueue, refusalQueue} {
		consumer, err := c.consumer(ctx, q)
		if err != nil {
			return false, err
		}
		info := consumer.CachedInfo()
		if info.NumPending > 0 || info.NumAckPending > 0 {
			return false, nil
		}
		if q == fieldQueue {
			// The consumer hears of a new message a moment after the stream has it.
			if last, err := c.last(ctx, q.stream, c.subject(q.filter)); err != nil || last != nil {
				return false, err
			}
		}
	}
	return true, nil
}
