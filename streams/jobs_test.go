package streams

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func toyJob(number int) romstream.Job { return romstream.Job{Case: testkit.ToyCase(number), Round: 1} }

// takeJob is a worker that neither acknowledges nor renews.
func takeJob(t *testing.T, c *Campaign) (*message, Assignment) {
	t.Helper()
	var taken []*message
	testkit.Await(t, "a job", func() bool {
		taken, _ = c.fetch(t.Context(), jobQueue)
		return len(taken) > 0
	})
	return taken[0], testkit.Must(decodeJob(delivery{message: taken[0], body: taken[0].Data}))(t)
}

func TestWithdrawingAJobLeavesAnOlderOneInHand(t *testing.T) {
	t.Parallel()
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	testkit.Check(t, c.PublishJob(ctx, toyJob(0)))
	takeJob(t, c)
	for number := 1; number < 80; number++ {
		testkit.Check(t, c.PublishJob(ctx, toyJob(number)))
		m, job := takeJob(t, c)
		if number%2 == 0 {
			testkit.Must(c.conn.RequestWithContext(ctx, m.Reply, []byte(ackDone)))(t)
		}
		testkit.Check(t, c.WithdrawJob(ctx, job.Case.ID))
	}
	testkit.Await(t, "the withdrawn jobs to leave", func() bool { return testkit.Must(c.JobDemand(ctx))(t).Running <= 1 })
	info := testkit.Must(c.consumer(ctx, jobQueue))(t).CachedInfo()
	if info.AckFloor.Stream != 0 || info.AckFloor.Consumer != 0 || info.NumAckPending != 1 {
		t.Errorf("the older job is passed over: %+v", info)
	}
}

func secondConnection(t *testing.T, c *Campaign) *Campaign {
	other := testkit.Must(Connect(Options{URL: c.conn.ConnectedUrl()}))(t)
	t.Cleanup(other.Close)
	return other
}

func TestAJobThatComesAgainStaysWithItsHolder(t *testing.T) {
	t.Parallel()
	holder, ctx := newCampaign(t, Layout{JobLease: time.Second}), testkit.Context(t)
	other := secondConnection(t, holder)
	testkit.Check(t, holder.PublishJob(ctx, toyJob(0)))
	_, job := takeJob(t, holder)
	release := testkit.Must(holder.ClaimJob(ctx, job))(t)
	for way, bringAgain := range map[string]func() error{
		"by its lease":      func() error { return nil },
		"by a new consumer": func() error { return holder.Provision(ctx, Layout{JobLease: time.Second, Reclaim: true}) },
		"by the learner":    func() error { return errors.Join(holder.WithdrawJob(ctx, job.Case.ID), holder.ResendJob(ctx, job.Job)) },
	} {
		testkit.Check(t, bringAgain())
		_, job = takeJob(t, other)
		patience, _, err := other.patienceFor(ctx, job)
		testkit.Check(t, err)
		_, err = other.ClaimJob(ctx, job)
		if !errors.Is(err, ErrElsewhere) || patience == 0 {
			t.Errorf("a job that came again %s gave %v, with a patience of %v", way, err, patience)
		}
	}
	release()
	testkit.Check(t, holder.conn.Flush())

	// Of several that now ask at once, one gets it.
	var group sync.WaitGroup
	var winners atomic.Int32
	for range 4 {
		rival := secondConnection(t, holder)
		group.Go(func() {
			_, err := rival.ClaimJob(ctx, job)
			if err == nil {
				winners.Add(1)
			}
		})
	}
	group.Wait()
	if winners.Load() != 1 {
		t.Errorf("%d labelers got the job", winners.Load())
	}
}

func TestSilenceOfTheBrokerIsNotTakenForTheHolders(t *testing.T) {
	t.Parallel()
	broker := testkit.Must(StartBroker(BrokerOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0"}))(t)
	c := testkit.Must(Connect(Options{URL: broker.URL()}))(t)
	defer c.Close()
	broker.Close()
	_, err := c.ClaimJob(context.Background(), Assignment{Job: toyJob(0)})
	if !errors.Is(err, errDisconnected) {
		t.Errorf("a claim with no broker gave %v", err)
	}
}

func TestAJobThatMayBeFinishedWaitsForTheLearnersWord(t *testing.T) {
	t.Parallel()
	c := newCampaign(t, Layout{})
	ctx := testkit.Context(t)
	testkit.Check(t, c.PublishJob(ctx, toyJob(0)))
	_, fresh := takeJob(t, c)
	again := fresh
	again.deliveries = 2
	wantFate := func(when string, c *Campaign, job Assignment, want Fate) {
		t.Helper()
		fate, err := c.RecallJob(ctx, job)
		if err != nil || fate != want {
			t.Errorf("%s: fate %v, error %v", when, fate, err)
		}
	}
	wantFate("where there has never been a learner", c, again, Open)

	testkit.Must(c.AcquireLease(ctx, true))(t).Release()
	wantFate("a new job while the learner is down", c, fresh, Open)
	_, err := c.RecallJob(ctx, again)
	testkit.WantError(t, err, "waits for the learner")
	_, err = secondConnection(t, c).RecallJob(ctx, fresh)
	testkit.WantError(t, err, "waits for the learner")

	stop := testkit.Must(c.ServeRequests(func(string, []byte) ([]byte, error) {
		return json.Marshal(map[string]Entry{"toy-0": {Case: "toy-0", Solved: true}})
	}))(t)
	defer stop()
	wantFate("once the learner is back", c, again, Stored)
}
