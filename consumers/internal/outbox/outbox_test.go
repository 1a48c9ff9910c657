package outbox_test

import (
	"errors"
	"testing"
	"time"

	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/outbox"
	"github.com/romstream/romstream/consumers/internal/sensing"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func connect(t *testing.T) *streams.Campaign {
	broker := testkit.Must(streams.StartBroker(streams.BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0", SyncInterval: time.Minute}))(t)
	t.Cleanup(broker.Close)
	campaign := testkit.Must(broker.Connect(streams.Options{}))(t)
	t.Cleanup(campaign.Close)
	return campaign
}

func live(c fixture.Campaign, campaign *streams.Campaign, storeID string) *outbox.Live {
	return outbox.NewLive(campaign, outbox.Options{
		Records: c.Records, Models: c.Registry, Monitor: c.Monitor, Layouts: sensing.NewLayouts(c.Records, c.Monitor), StoreID: storeID, Alone: true,
	})
}

func TestWhatHappenedAtRestIsToldOnceAtTheNextStart(t *testing.T) {
	c := fixture.Trained(t)
	ctx := testkit.Context(t)
	testkit.Check(t, outbox.None().Flush(ctx))
	campaign := connect(t)
	o := live(c, campaign, "store")
	testkit.Check(t, errors.Join(o.Open(ctx), o.Flush(ctx)))
	released := testkit.Must(campaign.ReleaseTime(ctx))(t)
	testkit.Check(t, o.Flush(ctx))

	release, _, err := campaign.CurrentRelease(ctx)
	testkit.Check(t, err)
	entry, _, err := campaign.Lookup(ctx, "toy-0")
	testkit.Check(t, err)
	answers := testkit.Must(campaign.AnswerCount(ctx))(t)
	if len(release.Model) == 0 || !release.Published.Equal(released) || !entry.Solved || answers != fixture.Bootstrap {
		t.Errorf("a model of %d bytes, the entry %+v, and %d answers", len(release.Model), entry, answers)
	}
	if len(c.Records.Due())+len(c.Monitor.Unannounced()) > 0 {
		t.Error("something is still due")
	}
	testkit.WantError(t, o.ClaimID(ctx, state.Case{ID: "toy-0", Digest: "other"}), "other values")
	testkit.WantError(t, live(fixture.New(t), campaign, "another").Open(ctx), "another store")
}

func TestAnEmptyBrokerGetsTheLedgerBack(t *testing.T) {
	c := fixture.Trained(t)
	ctx := testkit.Context(t)
	testkit.Check(t, c.Records.Announce(func([]state.Case) error { return nil })) // to the broker that was lost
	campaign := connect(t)
	o := live(c, campaign, "store")
	c.Records.OnCommit(o.Wake)
	testkit.Check(t, o.Open(ctx))
	fixture.Background(t, o.Run)
	testkit.Await(t, "the refill", func() bool { return c.Records.Progress().Refilled == nil })
	if fate := testkit.Must(campaign.FateOf(ctx, streams.Ticket{Case: "toy-9", Round: 1}))(t); fate != streams.Stored {
		t.Errorf("the ledger says %v", fate)
	}
}

func TestTheLedgerClosesEachRoundThatIsOver(t *testing.T) {
	for stage, want := range map[state.Stage][2]streams.Fate{
		state.Queued:  {streams.Failed, streams.Open},
		state.Waiting: {streams.Failed, streams.Failed},
		state.Failed:  {streams.Failed, streams.Failed},
		state.Solved:  {streams.Stored, streams.Stored},
	} {
		entry := outbox.LedgerEntry(state.Case{Stage: stage, Round: 2})
		if got := [2]streams.Fate{entry.Fate(1), entry.Fate(2)}; got != want {
			t.Errorf("rounds 1 and 2 of a case that is %s: %v", stage, got)
		}
	}
}
