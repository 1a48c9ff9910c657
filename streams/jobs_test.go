package streams

import (
	"context"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func TestAJobThatTheQueueHasPassedOverCanBeSentAgain(t *testing.T) {
	c, ctx := newCampaign(t, Layout{}), testkit.Context(t)
	// A stream that is no work queue keeps what was acknowledged, as a broker may after a fault.
	config := testkit.Must(c.open(ctx, jobStream))(t).CachedInfo().Config
	queue := testkit.Must(c.consumer(ctx, jobQueue))(t).CachedInfo().Config
	config.Retention = jetstream.LimitsPolicy
	testkit.Check(t, c.js.DeleteStream(ctx, config.Name))
	testkit.Must(testkit.Must(c.js.CreateStream(ctx, config))(t).CreateConsumer(ctx, queue))(t)
	taken := make(chan string, 2)
	inBackground(t, func(ctx context.Context) {
		c.ConsumeJobs(ctx, func(_ context.Context, job Assignment) error {
			taken <- job.Case.ID
			return nil
		})
	})
	for range 2 {
		testkit.Check(t, c.PublishJob(ctx, romstream.Job{Case: testkit.ToyCase(0), Round: 1}))
		id := testkit.Receive(t, taken)
		testkit.Await(t, "the job to be dropped", func() bool {
			testkit.Must(c.JobDemand(ctx))(t)
			return !testkit.Must(c.InTransit(ctx, id))(t)
		})
	}
}
