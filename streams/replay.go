package streams

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// AnswerCount is the sequence number of the newest answer, or 0.
func (c *Campaign) AnswerCount(ctx context.Context) (uint64, error) {
	handle, err := c.open(ctx, answerStream)
	if err != nil {
		return 0, err
	}
	return handle.CachedInfo().State.LastSeq, nil
}

// ReplayAnswers calls back with each answer after a sequence number, old and new, until ctx ends or each returns
// false.
func (c *Campaign) ReplayAnswers(ctx context.Context, after uint64, each func(sequence uint64, answer Answer) bool) error {
	handle, err := c.open(ctx, answerStream)
	if err != nil {
		return err
	}
	consumer, err := handle.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1})
	if err != nil {
		return fmt.Errorf("following the answers: %w", err)
	}
	messages, err := consumer.Messages()
	if err != nil {
		return fmt.Errorf("following the answers: %w", err)
	}
	defer func() {
		messages.Stop()
		if info := consumer.CachedInfo(); info != nil && c.conn.IsConnected() {
			_ = handle.DeleteConsumer(context.WithoutCancel(ctx), info.Name) // else it expires
		}
	}()
	for {
		message, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return err
		}
		meta, err := message.Metadata()
		if err != nil {
			return err
		}
		if answer, err := c.decodeAnswer(message); err == nil && !each(meta.Sequence.Stream, answer) {
			return nil
		}
	}
}
