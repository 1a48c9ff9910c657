package producers

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/streams"
)

// Outcome is what became of a case. Neither field is set while it is unanswered.
type Outcome struct {
	Case           string
	Recommendation *romstream.Recommendation
	Refusal        *romstream.Refusal
}

// Batch publishes cases and collects their answers. It is safe for concurrent use.
type Batch struct {
	client *Client
	stop   func()

	mutex    sync.Mutex
	outcomes []Outcome
	index    map[sent]int
	open     int
	answered chan struct{} // closed, and replaced, when open falls to 0
}

// sent tells apart two fields that were published under one id.
type sent struct{ id, digest string }

// NewBatch starts to listen for answers. The caller closes the batch.
func (c *Client) NewBatch(ctx context.Context) (_ *Batch, err error) {
	b := &Batch{client: c, index: map[sent]int{}, answered: make(chan struct{})}
	b.stop, err = c.campaign.FollowAnswers(ctx, b.take)
	if err != nil {
		return nil, err
	}
	return b, nil
}

// Close stops listening.
func (b *Batch) Close() { b.stop() }

// Publish is [Client.Publish], and adds the case to the batch. A case that is published twice has one outcome.
func (b *Batch) Publish(ctx context.Context, field romstream.Case) error {
	return b.add(sent{field.ID, streams.Digest(field.Field)}, func() error { return b.client.Publish(ctx, field) })
}

// PublishReading is [Client.PublishReading], and adds the case to the batch.
func (b *Batch) PublishReading(ctx context.Context, reading romstream.Reading) error {
	return b.add(sent{reading.Case, streams.ReadingDigest(reading)}, func() error { return b.client.PublishReading(ctx, reading) })
}

func (b *Batch) add(key sent, publish func() error) error {
	b.mutex.Lock()
	if _, known := b.index[key]; !known {
		b.index[key] = len(b.outcomes)
		b.outcomes = append(b.outcomes, Outcome{Case: key.id})
		b.open = b.open + 1
	}
	b.mutex.Unlock()
	err := publish()
	if refusal, ok := errors.AsType[*romstream.Refusal](err); ok {
		b.take(streams.Answer{Digest: key.digest, Refusal: refusal})
		return nil
	}
	return err
}

func (b *Batch) take(answer streams.Answer) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	i, found := b.index[sent{answer.Case(), answer.Digest}]
	if !found {
		return
	}
	outcome := &b.outcomes[i]
	if outcome.Recommendation == nil && outcome.Refusal == nil {
		b.open--
		if b.open == 0 {
			close(b.answered)
			b.answered = make(chan struct{})
		}
	}
	if answer.Refusal != nil || outcome.Recommendation == nil || outcome.Recommendation.Source != romstream.SourceSolver {
		outcome.Recommendation = answer.Recommendation
		outcome.Refusal = answer.Refusal
	}
}

// Unanswered is the number of cases that have no outcome yet.
func (b *Batch) Unanswered() int {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.open
}

// Wait returns each case's outcome, in the order of publishing, once all have one. If ctx ends first, it returns
// those so far with its error. A solver's answer that has come by then replaces the model's.
func (b *Batch) Wait(ctx context.Context) (_ []Outcome, err error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	for b.open > 0 && err == nil {
		answered := b.answered
		b.mutex.Unlock()
		select {
		case <-answered:
		case <-ctx.Done():
			err = ctx.Err()
		}
		b.mutex.Lock()
	}
	return slices.Clone(b.outcomes), err
}
