package streams

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/testkit"
)

func TestControlHeadersAndNewerFormatsHoldUpNoQueue(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	headers := []nats.Header{{"Nats-Pin-Id": {"x"}}, {"Status": {"409"}, "Description": {"Consumer Deleted"}}}
	for _, status := range []string{"100", "404", "408", "503"} {
		headers = append(headers, nats.Header{"Status": {status}})
	}
	for _, q := range queues {
		received := bodies(t, c, q)
		for _, header := range headers {
			testkit.Must(c.js.PublishMsg(ctx, &nats.Msg{Subject: subjectOf(c, q), Header: header}))(t)
			testkit.Receive(t, received)
		}
	}

	c = newCampaign(t, Layout{})
	testkit.Must(c.js.PublishMsg(ctx, &nats.Msg{Subject: c.subject("results", "x"), Header: nats.Header{formatHeader: {"2"}}}))(t)
	testkit.Check(t, c.PublishResult(ctx, Result{Ticket: Ticket{"a", 1}}))
	inBackground(t, func(ctx context.Context) { c.ConsumeResults(ctx, func(context.Context, Result) error { return nil }) })
	testkit.Await(t, "the result behind the newer one", func() bool { return !testkit.Must(c.InTransit(ctx, "a"))(t) })
	if stored(t, c, resultStream) != 1 {
		t.Error("the message of a newer format is gone")
	}
}

func TestAPermanentErrorCostsItsMessageAlone(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	for _, toy := range testkit.ToyCases(0, 20) {
		testkit.Check(t, c.PublishField(ctx, toy))
	}
	answers := make(chan Answer, 20)
	defer testkit.Must(c.FollowAnswers(ctx, func(answer Answer) { answers <- answer }))(t)()
	faults := map[string]error{"toy-3": errclass.Corrupt.Errorf("damaged"), "toy-11": &romstream.Refusal{Reason: "taken", Conflict: true}}
	var handled []string
	stop := inBackground(t, func(ctx context.Context) {
		c.ConsumeFields(ctx, testkit.ToyNodes, func(_ context.Context, batch []Arrival) error {
			var ids []string
			for _, arrival := range batch {
				if faults[arrival.Case] != nil {
					return fmt.Errorf("classifying: %w", faults[arrival.Case])
				}
				ids = append(ids, arrival.Case)
			}
			handled = append(handled, ids...)
			return nil
		})
	})
	for _, want := range []romstream.Refusal{{Case: "toy-3", Reason: "classifying: damaged"}, {Case: "toy-11", Reason: "taken", Conflict: true}} {
		if got := testkit.Receive(t, answers); *got.Refusal != want || got.Digest == "" {
			t.Errorf("got %+v, want %+v", got.Refusal, want)
		}
	}
	testkit.Await(t, "an empty stream", func() bool { return stored(t, c, fieldStream) == 0 })
	stop()
	if len(handled) != 18 || handled[3] != "toy-4" || slices.Contains(handled, "toy-11") {
		t.Errorf("handled %v", handled)
	}
}

func TestAnErrorsClassSurvivesTheBroker(t *testing.T) {
	t.Parallel()
	c := newCampaign(t, Layout{})
	defer testkit.Must(c.ServeRequests(func(operation string, _ []byte) ([]byte, error) {
		return nil, fmt.Errorf("wrapped: %w", errclass.Class(operation).Wrap(errors.New("cause")))
	}))(t)()
	for _, class := range []errclass.Class{errclass.Transient, errclass.BadInput, errclass.Corrupt, errclass.Conflict} {
		_, err := c.Request(testkit.Context(t), string(class), nil)
		if errclass.Of(err) != class || err.Error() != "wrapped: cause" {
			t.Errorf("%s came back as %s: %v", class, errclass.Of(err), err)
		}
	}
}

func TestADamagedLedgerEntryGivesWay(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	testkit.Must(c.js.Publish(ctx, c.caseSubject(ledgerStream, "a"), []byte("garbage")))(t)
	if fate := testkit.Must(c.FateOf(ctx, Ticket{"a", 1}))(t); fate != Open {
		t.Errorf("the fate is %v", fate)
	}
	for _, digest := range []string{"1", "2"} {
		if standing := testkit.Must(c.Register(ctx, []Entry{{Case: "a", Digest: digest}}))(t); standing[0].Digest != "1" {
			t.Errorf("%+v stands", standing)
		}
	}
}

func TestTrimmingTheLedgerPassesOverNoEntryInHand(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	for i := range 60 {
		testkit.Check(t, c.Record(ctx, []Entry{{Case: fmt.Sprint(i)}}))
	}
	for i, m := range testkit.Must(c.fetch(ctx, ledgerQueue))(t) {
		if i != 20 {
			testkit.Must(c.conn.RequestWithContext(ctx, m.Reply, []byte(ackDone)))(t)
		}
	}
	testkit.Check(t, c.TrimLedger(ctx, 10))
	info := testkit.Must(c.consumer(ctx, ledgerQueue))(t).CachedInfo()
	if left := stored(t, c, ledgerStream); left != 40 || info.NumAckPending != 1 || info.AckFloor.Stream != 20 {
		t.Errorf("%d entries are left, and the consumer is %+v", left, info)
	}
}
