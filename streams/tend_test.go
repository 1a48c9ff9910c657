package streams

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/testkit"
)

func subjectOf(c *Campaign, q queue) string {
	if q.filter[len(q.filter)-1] == '*' {
		return c.subject(string(q.stream), "x")
	}
	return c.subject(q.filter)
}

// bodies passes on the bodies of a queue's messages.
func bodies(t *testing.T, c *Campaign, q queue) <-chan string {
	all := make(chan string, 100)
	inBackground(t, func(ctx context.Context) {
		consume(ctx, c, q, handler[string]{
			decode: func(d delivery) (string, error) { return string(d.body), nil },
			handle: func(_ context.Context, batch []string) error {
				for _, body := range batch {
					all <- body
				}
				return nil
			},
		})
	})
	return all
}

// replaceStream leaves an empty stream whose consumer stands at a position, as an older broker does after a lost
// tail. The module's own mends that by itself. Package faults has the real thing.
func replaceStream(t *testing.T, c *Campaign, q queue, position uint64) {
	ctx := testkit.Context(t)
	config := testkit.Must(c.open(ctx, q.stream))(t).CachedInfo().Config
	config.Retention = jetstream.LimitsPolicy // a work queue takes no consumer that starts later
	config.MaxMsgsPerSubject = -1
	testkit.Check(t, c.js.DeleteStream(ctx, config.Name))
	testkit.Must(c.js.CreateStream(ctx, config))(t)
	testkit.Must(c.js.CreateConsumer(ctx, config.Name, jetstream.ConsumerConfig{
		Durable: q.name, FilterSubject: c.subject(q.filter), AckWait: q.lease, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: position,
	}))(t)
}

func TestEachQueueThatCountsNewMessagesAsDoneIsMended(t *testing.T) {
	t.Parallel()
	for _, q := range queues {
		for _, position := range []uint64{2, 50} {
			t.Run(fmt.Sprint(q.title, " at ", position), func(t *testing.T) {
				t.Parallel()
				c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
				replaceStream(t, c, q, position)
				for _, body := range []string{"first", "second"} {
					testkit.Must(c.js.Publish(ctx, subjectOf(c, q), []byte(body)))(t)
				}
				testkit.Check(t, c.TendQueues(ctx, true))
				if body := testkit.Receive(t, bodies(t, c, q)); body != "first" {
					t.Errorf("the queue starts with the %s message", body)
				}
			})
		}
	}
}

func TestAProducerWaitsForAQueueThatIsAheadOfItsStream(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	replaceStream(t, c, fieldQueue, 50)
	if err := c.PublishField(ctx, testkit.ToyCase(0)); !errors.Is(err, errOutOfStep) || stored(t, c, fieldStream) > 0 {
		t.Errorf("publishing gave %v", err)
	}
	testkit.Check(t, errors.Join(c.TendQueues(ctx, true), c.PublishField(ctx, testkit.ToyCase(0))))
}

func TestSoundQueuesAreLeftAloneAndAMissingOneIsReported(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	created := map[queue]time.Time{}
	for _, q := range queues {
		created[q] = testkit.Must(c.consumer(ctx, q))(t).CachedInfo().Created
		testkit.Must(c.js.Publish(ctx, subjectOf(c, q), []byte("in hand")))(t)
		testkit.Must(c.fetch(ctx, q))(t)
		testkit.Must(c.js.Publish(ctx, subjectOf(c, q), []byte("waiting")))(t)
	}
	testkit.Check(t, c.TendQueues(ctx, true))
	for _, q := range queues {
		if !testkit.Must(c.consumer(ctx, q))(t).CachedInfo().Created.Equal(created[q]) {
			t.Errorf("the queue of %s was set up anew", q.title)
		}
	}
	testkit.Check(t, c.js.DeleteConsumer(ctx, c.streamName(resultStream), resultQueue.name))
	if err := c.TendQueues(ctx, true); !errors.Is(err, ErrNoCampaign) {
		t.Errorf("a missing consumer gave %v", err)
	}
}

func TestAnAcknowledgementFromBeforeALossDeletesNoOtherMessage(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	testkit.Check(t, c.PublishJob(ctx, toyJob(0)))
	old, _ := takeJob(t, c)
	testkit.Check(t, c.js.DeleteStream(ctx, c.streamName(jobStream)))
	testkit.Check(t, errors.Join(c.Provision(ctx, Layout{}), c.PublishJob(ctx, toyJob(1))))
	current, _ := takeJob(t, c)
	back := c.conn.StatusChanged(nats.CONNECTED)
	testkit.Check(t, c.conn.ForceReconnect())
	testkit.Receive(t, back)
	if old.meta.Sequence.Stream != current.meta.Sequence.Stream || c.isCurrent(ctx, jobQueue, old) || !c.isCurrent(ctx, jobQueue, current) {
		t.Errorf("messages %d and %d are not told apart", old.meta.Sequence.Stream, current.meta.Sequence.Stream)
	}
}

func TestOnlyLastingTroubleIsAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &Campaign{link: &link{}}
		wantStalls := func(when string, want int) {
			t.Helper()
			if stalls := c.Stalls(); len(stalls) != want {
				t.Errorf("%s: %v", when, stalls)
			}
		}
		start := time.Now()
		go c.persist(t.Context(), "saving", func() error {
			if time.Since(start) < 30*time.Second {
				return errors.New("the disk is full")
			}
			time.Sleep(time.Minute)
			return nil
		})
		time.Sleep(5 * time.Second)
		wantStalls("after a short failure", 0)
		time.Sleep(10 * time.Second)
		wantStalls("after a long one", 1)
		testkit.WantText(t, fmt.Sprint(c.Stalls()), "saving", "the disk is full")
		time.Sleep(45 * time.Second)
		wantStalls("during a long try", 0)

		for floor := range uint64(40) {
			c.health.recordQueue(fieldQueue, position{floor: min(floor, 25)}, "fields wait")
			time.Sleep(time.Second)
			wantStalls("while a queue moves, and just after", 0)
		}
		time.Sleep(10 * time.Second)
		wantStalls("once it has stood still", 1)
		c.health.recordQueue(fieldQueue, position{floor: 25}, "")
		wantStalls("once it is empty", 0)
	})
}

func TestALongSolveIsNoBacklog(t *testing.T) {
	t.Parallel()
	for info, want := range map[*jetstream.ConsumerInfo]bool{
		{NumAckPending: 1}:                               false,
		{NumAckPending: 1, NumPending: 1}:                false,
		{NumAckPending: 1, NumPending: 1, NumWaiting: 1}: true,
		{NumPending: 1}:                                  true,
	} {
		if got := describeBacklog(jobQueue, info); (got != "") != want {
			t.Errorf("%+v gives %q", info, got)
		}
	}
}

func TestALeaseOrReleaseThatTheBrokerHasLostIsNoTakeover(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	testkit.Must(c.AcquireLease(ctx, true))(t).Release()
	lease := testkit.Must(c.AcquireLease(ctx, true))(t)
	testkit.Check(t, errors.Join(lease.PublishRelease(ctx, Release{}), lease.Check(ctx)))
	for _, lost := range []uint64{lease.released, lease.token} {
		testkit.Check(t, c.remove(ctx, modelStream, lost))
		if err := lease.Check(ctx); !errors.Is(err, ErrNoCampaign) {
			t.Errorf("without message %d: %v", lost, err)
		}
	}
}

// phantomBroker counts one message too many as in hand until the consumer is deleted, as 2.11 does with a message that
// was deleted while its consumer had no leader. The module's own broker forgets such a message.
type phantomBroker struct {
	jetstream.JetStream
	stream string
}

func (b *phantomBroker) Consumer(ctx context.Context, stream, name string) (jetstream.Consumer, error) {
	consumer, err := b.JetStream.Consumer(ctx, stream, name)
	if err == nil && stream == b.stream {
		consumer.CachedInfo().NumAckPending++
	}
	return consumer, err
}

func (b *phantomBroker) DeleteConsumer(ctx context.Context, stream, name string) error {
	b.stream = ""
	return b.JetStream.DeleteConsumer(ctx, stream, name)
}

func TestAQueueThatHoldsADeletedMessageIsMended(t *testing.T) {
	t.Parallel()
	for _, q := range queues {
		t.Run(q.title, func(t *testing.T) {
			t.Parallel()
			c := newCampaign(t, Layout{})
			ctx := testkit.Context(t)
			c.js = &phantomBroker{JetStream: c.js, stream: c.streamName(q.stream)}
			testkit.Check(t, c.TendQueues(ctx, true))
			testkit.Check(t, (&reader{campaign: c, queue: q}).mend(ctx))
			if inHand := testkit.Must(c.consumer(ctx, q))(t).CachedInfo().NumAckPending; inHand != 0 {
				t.Errorf("%d messages are still in hand", inHand)
			}
		})
	}
}
