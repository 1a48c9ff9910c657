//go:build linux

package benchmarks

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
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

// relaySettings reach the relay's process in the variable relayVariable.
type relaySettings struct {
	Dir       string
	SyncEvery time.Duration
	Offered   float64
	// InProcess reaches the embedded broker as the service does, and not by TCP.
	InProcess bool
}

const relayVariable = "BENCHMARK_RELAY"

func TestMain(m *testing.M) {
	var settings relaySettings
	if json.Unmarshal([]byte(os.Getenv(relayVariable)), &settings) == nil {
		log.Fatal(runRelay(settings))
	}
	if len(os.Args) == 5 && os.Args[1] == solveWord {
		log.SetFlags(0)
		solveLong(os.Args[2], os.Args[3], os.Args[4])
		return
	}
	m.Run()
}

// startRelay returns the address of a relay in a process of its own.
func startRelay(b *testing.B, settings relaySettings) string {
	settings.Dir = b.TempDir()
	child := exec.CommandContext(b.Context(), os.Args[0])
	child.Env, child.Stderr = append(os.Environ(), relayVariable+"="+string(testkit.Must(json.Marshal(settings))(b))), os.Stderr
	stdout := testkit.Must(child.StdoutPipe())(b)
	testkit.Check(b, child.Start())
	b.Cleanup(func() { _ = child.Wait() }) // the context has killed it
	var url string
	testkit.Must(fmt.Fscanln(stdout, &url))(b)
	return url
}

// runRelay prints its broker's address, and works until it fails.
func runRelay(settings relaySettings) error {
	broker, err := streams.StartBroker(streams.BrokerOptions{Dir: settings.Dir, Listen: "127.0.0.1:0", SyncInterval: settings.SyncEvery})
	if err != nil {
		return err
	}
	campaign, err := broker.Connect(streams.Options{})
	if err != nil {
		return err
	}
	var options []nats.Option
	if settings.InProcess {
		options = append(options, nats.InProcessServer(broker))
	}
	conn, err := nats.Connect(broker.URL(), options...)
	err = errors.Join(err, campaign.Provision(context.Background(), streams.Layout{}))
	if err != nil {
		return err
	}
	r := &relay{offered: settings.Offered}
	r.js, err = jetstream.New(conn)
	if err != nil {
		return err
	}
	const linger = 50 * time.Millisecond
	failed, ignore := make(chan error), func([]jetstream.Msg) error { return nil }
	go func() { failed <- r.consume("FIELDS", "classifiers", 64, 0, r.answer) }()
	go func() { failed <- r.consume("LEDGER", "curator", 256, linger, ignore) }()
	go func() { failed <- r.consume("OFFERS", "curator", 32, linger, ignore) }()
	fmt.Println(broker.URL())
	return <-failed
}

// consume fetches messages in batches, and acknowledges them once they are handled.
func (r *relay) consume(stream, name string, limit int, linger time.Duration, handle func([]jetstream.Msg) error) error {
	consumer, err := r.js.Consumer(context.Background(), "ROMSTREAM_default_"+stream, name)
	for err == nil {
		var messages []jetstream.Msg
		take := func(batch jetstream.MessageBatch, fetchErr error) {
			err = fetchErr
			if err == nil {
				for message := range batch.Messages() {
					messages = append(messages, message)
				}
			}
		}
		take(consumer.Fetch(1, jetstream.FetchMaxWait(time.Second)))
		if len(messages) == 0 {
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
	return err
}

func (r *relay) answer(fields []jetstream.Msg) error {
	var entries, answers, offers []*nats.Msg
	entry := make([]byte, entryBytes)
	for _, field := range fields {
		id := field.Headers().Get("Romstream-Case")
		entries = append(entries, &nats.Msg{Subject: "romstream.default.ledger." + id, Header: nats.Header{jetstream.ExpectedLastSubjSeqHeader: {"0"}}, Data: entry})
		answers = append(answers, &nats.Msg{Subject: "romstream.default.recommendations", Header: field.Headers(), Data: fmt.Appendf(nil,
			`{"case":%q,"class":"0","confidence":0.9876543210987654,"source":"model","model":1,"dictionary":1,"plausible":["0"],"backed":false,"novelty":0.4567890123456789}`, id)})
		r.owed += r.offered
		if r.owed >= 1 {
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
		futures[i], err = r.js.PublishMsgAsync(message)
		if err != nil {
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
