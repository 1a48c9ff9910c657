package streams

import (
	"context"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/testkit"
)

// staleNode answers as a cluster does in which one node has kept a replaced consumer's Raft group.
type staleNode struct {
	jetstream.JetStream
	// stream names the stream whose consumer seems to have no leader, until that is deleted.
	stream       string
	streamLeader string
}

func (n *staleNode) Consumer(ctx context.Context, stream, name string) (jetstream.Consumer, error) {
	if stream == n.stream {
		return nil, &jetstream.APIError{Code: 503, ErrorCode: codeNoLeader}
	}
	return n.JetStream.Consumer(ctx, stream, name)
}

func (n *staleNode) DeleteConsumer(ctx context.Context, stream, name string) error {
	n.stream = ""
	return n.JetStream.DeleteConsumer(ctx, stream, name)
}

func (n *staleNode) Stream(ctx context.Context, name string) (jetstream.Stream, error) {
	handle, err := n.JetStream.Stream(ctx, name)
	if err == nil {
		handle.CachedInfo().Cluster = &jetstream.ClusterInfo{Leader: n.streamLeader}
	}
	return handle, err
}

func TestAQueueThatStaysWithoutALeaderIsSetUpAnew(t *testing.T) {
	t.Parallel()
	const lease = 77 * time.Second
	c := newCampaign(t, Layout{JobLease: lease})
	ctx := testkit.Context(t)
	testkit.Must(c.js.Publish(ctx, subjectOf(c, jobQueue), []byte("a job")))(t)
	node := &staleNode{JetStream: c.js, stream: c.streamName(jobStream), streamLeader: "node0"}
	c.js = node
	longAgo := time.Now().Add(-leaderlessFor)

	for range 2 {
		testkit.WantText(t, c.TendQueues(ctx, true).Error(), "the queue of jobs")
	}
	node.streamLeader = ""
	c.leaderless.since[jobQueue.title] = longAgo
	if c.TendQueues(ctx, true) == nil {
		t.Error("the consumer was replaced while the whole cluster was in an election")
	}

	node.streamLeader = "node0"
	c.leaderless.since[jobQueue.title] = longAgo
	testkit.Check(t, c.TendQueues(ctx, true))
	info := testkit.Must(c.consumer(ctx, jobQueue))(t).CachedInfo()
	if info.NumPending != 1 || info.Config.AckWait != lease {
		t.Errorf("the new consumer has %d jobs and a lease of %v", info.NumPending, info.Config.AckWait)
	}
}

func TestAStartWaitsForTheMendOfAQueueWithoutALeader(t *testing.T) {
	t.Parallel()
	c := newCampaign(t, Layout{})
	c.js = &staleNode{JetStream: c.js, stream: c.streamName(ledgerStream), streamLeader: "node0"}
	c.leaderless.since = map[string]time.Time{ledgerQueue.title: time.Now().Add(3*time.Second - leaderlessFor)}
	testkit.Check(t, c.Provision(testkit.Context(t), Layout{}))
}
