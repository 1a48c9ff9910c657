package streams

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
)

// Answer is what became of a field: exactly one of Recommendation and Refusal is set.
type Answer struct {
	// Digest tells which field is meant, when several were sent under one id.
	Digest         string
	Recommendation *romstream.Recommendation
	Refusal        *romstream.Refusal
}

// Case is the id that the answer is for.
func (a Answer) Case() string {
	if a.Refusal != nil {
		return a.Refusal.Case
	}
	return a.Recommendation.Case
}

// IDReused is the refusal of a field that came under another field's id.
func IDReused(id, digest string) Answer {
	return Answer{Digest: digest, Refusal: &romstream.Refusal{
		Case: id, Reason: "this id already stands for a field with other values; publish the new field under an id of its own",
	}}
}

// PublishAnswers tells the users.
func (c *Campaign) PublishAnswers(ctx context.Context, answers []Answer) (err error) {
	messages := make([]*nats.Msg, len(answers))
	for i, answer := range answers {
		message := &nats.Msg{Header: nats.Header{caseHeader: {answer.Case()}, digestHeader: {answer.Digest}}}
		if answer.Refusal != nil {
			message.Subject = c.subject("refusals")
			message.Data, err = json.Marshal(answer.Refusal)
		} else {
			message.Subject = c.subject("recommendations")
			message.Data, err = json.Marshal(answer.Recommendation)
		}
		if err != nil {
			return fmt.Errorf("encoding the answer for %q: %w", answer.Case(), err)
		}
		messages[i] = message
	}
	return c.send(ctx, answerStream, messages...)
}

func (c *Campaign) decodeAnswer(message jetstream.Msg) (Answer, error) {
	answer := Answer{Digest: message.Headers().Get(digestHeader)}
	if message.Subject() == c.subject("refusals") {
		answer.Refusal = &romstream.Refusal{}
		return answer, json.Unmarshal(message.Data(), answer.Refusal)
	}
	answer.Recommendation = &romstream.Recommendation{}
	return answer, json.Unmarshal(message.Data(), answer.Recommendation)
}

// ConsumeRefusals hands refusals to the handler until ctx ends.
func (c *Campaign) ConsumeRefusals(ctx context.Context, handle func(context.Context, []Answer) error) {
	consumeDecoded(ctx, c, refusalQueue, func(d delivery) (Answer, error) { return c.decodeAnswer(d) }, handle)
}

// FollowAnswers calls back, from one goroutine, with every answer that is published after it returns, until stop is
// called.
func (c *Campaign) FollowAnswers(ctx context.Context, each func(Answer)) (stop func(), err error) {
	handle, err := c.open(ctx, answerStream)
	if err != nil {
		return nil, err
	}
	consumer, err := handle.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: handle.CachedInfo().State.LastSeq + 1,
	})
	if err != nil {
		return nil, fmt.Errorf("following the answers: %w", err)
	}
	following, err := consumer.Consume(func(message jetstream.Msg) {
		if answer, err := c.decodeAnswer(message); err == nil {
			each(answer)
		}
	})
	if err != nil {
		return nil, fmt.Errorf("following the answers: %w", err)
	}
	return func() {
		following.Stop()
		// A stream takes only so many consumers, and an idle one lingers for minutes.
		if info := consumer.CachedInfo(); info != nil && c.conn.IsConnected() {
			if err := handle.DeleteConsumer(context.WithoutCancel(ctx), info.Name); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
				c.log.Debug().Err(err).Msg("a consumer is left to expire")
			}
		}
	}, nil
}
