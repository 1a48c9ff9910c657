package streams

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func newCampaign(t *testing.T, layout Layout) *Campaign {
	t.Helper()
	broker := testkit.Must(StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0", SyncInterval: time.Minute}))(t)
	t.Cleanup(broker.Close)
	c := testkit.Must(Connect(Options{URL: broker.URL()}))(t)
	t.Cleanup(c.Close)
	testkit.Check(t, c.Provision(testkit.Context(t), layout))
	return c
}

// inBackground runs a consumer until stop is called or the test ends.
func inBackground(t *testing.T, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var group sync.WaitGroup
	group.Go(func() { run(ctx) })
	stop = func() {
		cancel()
		group.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func arrivals(t *testing.T, c *Campaign, nodes int) <-chan Arrival {
	all := make(chan Arrival, 100)
	inBackground(t, func(ctx context.Context) {
		c.ConsumeFields(ctx, nodes, func(_ context.Context, batch []Arrival) error {
			for _, arrival := range batch {
				all <- arrival
			}
			return nil
		})
	})
	return all
}

func stored(t *testing.T, c *Campaign, s stream) uint64 {
	return testkit.Must(c.open(t.Context(), s))(t).CachedInfo().State.Msgs
}

func TestAStockClientsBodiesAreReadOrExplained(t *testing.T) {
	t.Parallel()
	c, field := newCampaign(t, Layout{}), romstream.Field{1.5, -2, 900}
	single := testkit.Must(binary.Append(nil, binary.LittleEndian, []float32{1.5, -2, 900}))(t)
	double := testkit.Must(binary.Append(nil, binary.LittleEndian, []float64(field)))(t)
	whole, received := npy.Encode(field), arrivals(t, c, 3)
	for _, test := range []struct {
		id    string
		body  []byte
		fault string
	}{
		{"single", single, ""}, {"double", double, ""}, {"npy", whole, ""},
		{"", single, "Romstream-Case"},
		{"short", single[:10], "12 bytes of float32 or 24"},
		{"cut", whole[:len(whole)-2], "truncated"},
		{"other mesh", npy.Encode([]float64{1, 2}), "2 values but the mesh has 3"},
		{"nan", npy.Encode([]float64{1, math.NaN(), 2}), "node 1 is NaN"},
	} {
		testkit.Check(t, c.conn.PublishMsg(&nats.Msg{Subject: "romstream.default.fields", Header: nats.Header{"Romstream-Case": {test.id}}, Data: test.body}))
		switch got := testkit.Receive(t, received); {
		case test.fault != "":
			testkit.WantError(t, got.Fault, test.fault)
		case got.Fault != nil || got.Case != test.id || !slices.Equal(got.Values.Field(), field) || got.Digest != Digest(field):
			t.Errorf("%s: got %+v", test.id, got)
		}
	}
}

func TestALargeFieldTravelsInPartsThatAreThenFreed(t *testing.T) {
	t.Parallel()
	c, field := newCampaign(t, Layout{}), make(romstream.Field, 1_200_000)
	for node := range field {
		field[node] = float64(node) / 7
	}
	testkit.Check(t, c.PublishField(testkit.Context(t), romstream.Case{ID: "large", Field: field}))
	if messages := stored(t, c, fieldStream); messages < 10 {
		t.Fatalf("the field took %d messages", messages)
	}
	testkit.Check(t, c.sweep(t.Context(), fieldQueue, time.Minute))
	if got := testkit.Receive(t, arrivals(t, c, len(field))); got.Fault != nil || !slices.Equal(got.Values.Field(), field) {
		t.Fatalf("the field changed on its way: %v", got.Fault)
	}
	testkit.Await(t, "the parts to be freed", func() bool { return stored(t, c, fieldStream) == 0 })

	testkit.Must(c.moveToParts(t.Context(), fieldStream, &nats.Msg{Header: nats.Header{}, Data: []byte("orphan")}))(t)
	testkit.Check(t, c.sweep(t.Context(), fieldQueue, 0))
	if messages := stored(t, c, fieldStream); messages != 0 {
		t.Errorf("%d orphans are left", messages)
	}
}

func TestAFullStreamPushesBackAndDropsNothing(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{Backlog: 10_000}), testkit.Context(t)
	accepted := 0
	for c.PublishField(ctx, testkit.ToyCase(accepted)) == nil {
		accepted++
	}
	if err := c.PublishField(ctx, testkit.ToyCase(accepted)); !errors.Is(err, ErrFull) || accepted == 0 {
		t.Fatalf("after %d fields: %v, want ErrFull", accepted, err)
	}
	testkit.WantError(t, c.PublishField(ctx, romstream.Case{ID: "huge", Field: make(romstream.Field, 5000)}), "raise --backlog")
	received := arrivals(t, c, testkit.ToyNodes)
	for number := range accepted {
		if got := testkit.Receive(t, received).Case; got != testkit.ToyCase(number).ID {
			t.Fatalf("got %s in place %d", got, number)
		}
	}
	testkit.Await(t, "room", func() bool { return c.PublishField(ctx, testkit.ToyCase(accepted)) == nil })
}

func TestTheLedgerKeepsTheFirstEntryOfAnID(t *testing.T) {
	t.Parallel()
	c := newCampaign(t, Layout{})
	standing := testkit.Must(c.Register(testkit.Context(t), []Entry{{Case: "a.>", Digest: "1"}, {Case: "a.*", Digest: "2"}, {Case: "a.>", Digest: "3"}}))(t)
	if got := standing[0].Digest + standing[1].Digest + standing[2].Digest; got != "121" {
		t.Errorf("digests %s stand, want 121", got)
	}
}

func TestAJobOutlastsItsLeaseAndReturnsWhenItsWorkerStops(t *testing.T) {
	t.Parallel()
	const lease = time.Second
	c := newCampaign(t, Layout{JobLease: lease})
	for range 2 { // the second is not stored
		testkit.Check(t, c.PublishJob(testkit.Context(t), romstream.Job{Case: testkit.ToyCase(0), Round: 1}))
	}
	taken := make(chan int, 10)
	worker := func(number int) func() {
		return inBackground(t, func(ctx context.Context) {
			c.ConsumeJobs(ctx, func(ctx context.Context, _ Assignment) error {
				taken <- number
				<-ctx.Done()
				return ctx.Err()
			})
		})
	}
	stopFirst := worker(1)
	testkit.Receive(t, taken)
	renewals := make(chan *nats.Msg, 100)
	testkit.Must(c.conn.ChanSubscribe("$JS.ACK.>", renewals))(t)
	worker(2)
	for range 8 { // two leases
		testkit.Receive(t, renewals)
	}
	if len(taken) > 0 {
		t.Fatal("a running job was given to a second worker")
	}
	stopFirst()
	if number := testkit.Receive(t, taken); number != 2 {
		t.Errorf("worker %d got the job back", number)
	}
}

func TestPoisonIsRejectedAndAFailingHandlerIsRetried(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	testkit.Must(c.js.Publish(ctx, c.subject("results", "x"), []byte("\xff\xff\xff\xffpoison")))(t)
	testkit.Check(t, c.PublishResult(ctx, Result{Ticket: Ticket{"a", 1}, Snapshots: romstream.Snapshots{{0.1, 2}}}))
	handled, tries := make(chan Result, 1), 0
	inBackground(t, func(ctx context.Context) {
		c.ConsumeResults(ctx, func(_ context.Context, result Result) error {
			tries++
			if tries < 3 {
				return errors.New("the disk is full")
			}
			handled <- result
			return nil
		})
	})
	if result := testkit.Receive(t, handled); result.Case != "a" || result.Snapshots[0][0] != 0.1 {
		t.Errorf("got %+v", result)
	}
	testkit.Await(t, "an empty stream", func() bool { return stored(t, c, resultStream) == 0 })
}

func TestRequestsOfAnySizeAndTheirErrors(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	if _, err := c.Request(ctx, "status", nil); !errors.Is(err, ErrNoLearner) {
		t.Errorf("with no learner: %v", err)
	}
	defer testkit.Must(c.ServeRequests(func(operation string, request []byte) ([]byte, error) {
		if operation != "repeat" {
			return nil, errors.New("unknown " + operation)
		}
		return slices.Repeat(request, 3<<20), nil
	}))(t)()
	if reply := testkit.Must(c.Request(ctx, "repeat", []byte("abc")))(t); !slices.Equal(reply, slices.Repeat([]byte("abc"), 3<<20)) {
		t.Errorf("the reply has %d bytes", len(reply))
	}
	_, err := c.Request(ctx, "other", nil)
	testkit.WantError(t, err, "unknown other")
}

func TestNamesAndAddresses(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"a.b", "*", ">", "a b", "../x"} {
		testkit.WantError(t, CheckCampaignName(name), "cannot name a campaign")
	}
	if got := Redact("nats://user:secret@a:1,token@b:2"); got != "nats://a:1,nats://b:2" {
		t.Errorf("redacted to %s", got)
	}
	first := testkit.Must(StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0"}))(t)
	defer first.Close()
	_, err := StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: first.URL()[len("nats://"):]})
	testkit.WantError(t, err, "--listen")
}
