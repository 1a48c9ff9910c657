package benchmarks

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/streams"
)

// entryBytes is the size of the service's ledger entry.
const entryBytes = 810

// relay is the baseline of the service: a stock client that moves messages of the same sizes through the same streams.
// It never looks into a field, and has no model, monitor or store.
type relay struct {
	js jetstream.JetStream
	// offered is the share of the fields that go on to a curator, and owed the part of one that is due.
	offered, owed float64
}

// startRelay returns the address of the relay's own broker, which it reaches by TCP or, like the service, in process.
func startRelay(b *testing.B, syncEvery time.Duration, offered float64, inProcess bool) string {
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: b.TempDir(), Listen: "127.0.0.1:0", SyncInterval: syncEvery}))(b)
	campaign := testkit.Must(streams.Connect(streams.Options{URL: broker.URL()}))(b)
	testkit.Check(b, campaign.Provision(b.Context(), streams.Layout{}))
	campaign.Close()
	var options []nats.Option
	if inProcess {
		options = append(options, nats.InProcessServer(broker))
	}
	conn := testkit.Must(nats.Connect(broker.URL(), options...))(b)
	r := &relay{js: testkit.Must(jetstream.New(conn))(b), offered: offered}
	ctx, cancel := context.WithCancel(context.Background())
	var roles sync.WaitGroup
	roles.Go(func() { r.consume(ctx, b, "FIELDS", "classifiers", 64, 0, r.answer) })
	roles.Go(func() {
		r.consume(ctx, b, "LEDGER", "curator", 256, 50*time.Millisecond, func([]jetstream.Msg) error { return nil })
	})
	roles.Go(func() {
		r.consume(ctx, b, "OFFERS", "curator", 32, 50*time.Millisecond, func([]jetstream.Msg) error { return nil })
	})
	b.Cleanup(func() {
		cancel()
		roles.Wait()
		conn.Close()
		broker.Close()
	})
	return broker.URL()
}

// consume fetches messages in batches as the service does, and acknowledges them once they are handled.
func (r *relay) consume(ctx context.Context, b *testing.B, stream, name string, limit int, linger time.Duration, handle func([]jetstream.Msg) error) {
	consumer, err := r.js.Consumer(ctx, "ROMSTREAM_default_"+stream, name)
	for err == nil && ctx.Err() == nil {
		var messages []jetstream.Msg
		take := func(batch jetstream.MessageBatch, fetchErr error) {
			if err = fetchErr; err == nil {
				for message := range batch.Messages() {
					messages = append(messages, message)
				}
			}
		}
		if take(consumer.Fetch(1, jetstream.FetchMaxWait(time.Second))); len(messages) == 0 {
			continue
		}
		if meta, _ := messages[0].Metadata(); meta.NumPending > 0 || linger > 0 {
			time.Sleep(linger)
			take(consumer.FetchNoWait(limit - 1))
		}
		if err == nil {
			err = handle(messages)
		}
		for i := 0; i < len(messages) && err == nil; i++ {
			err = messages[i].Ack()
		}
	}
	if err != nil {
		b.Error(err)
	}
}

func (r *relay) answer(fields []jetstream.Msg) error {
	var entries, answers, offers []*nats.Msg
	entry := make([]byte, entryBytes)
	for _, field := range fields {
		id := field.Headers().Get("Romstream-Case")
		entries = append(entries, &nats.Msg{Subject: "romstream.default.ledger." + id, Header: nats.Header{jetstream.ExpectedLastSubjSeqHeader: {"0"}}, Data: entry})
		answers = append(answers, &nats.Msg{Subject: "romstream.default.recommendations", Header: field.Headers(), Data: fmt.Appendf(nil,
			`{"case":%q,"class":"0","confidence":0.9876543210987654,"source":"model","model":1,"dictionary":1,"plausible":["0"],"backed":false,"novelty":0.4567890123456789}`, id)})
		if r.owed += r.offered; r.owed >= 1 {
			r.owed, offers = r.owed-1, append(offers, &nats.Msg{Subject: "romstream.default.offers", Data: field.Data()})
		}
	}
	for _, messages := range [][]*nats.Msg{entries, answers, offers} {
		if err := r.store(messages); err != nil {
			return err
		}
	}
	return nil
}

// store sends the messages at once, and waits until the broker has them all.
func (r *relay) store(messages []*nats.Msg) (err error) {
	futures := make([]jetstream.PubAckFuture, len(messages))
	for i, message := range messages {
		if futures[i], err = r.js.PublishMsgAsync(message); err != nil {
			return err
		}
	}
	for _, future := range futures {
		select {
		case <-future.Ok():
		case err := <-future.Err():
			return err
		}
	}
	return nil
}
