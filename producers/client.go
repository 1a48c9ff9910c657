// Package producers is the Go client: it publishes fields to a running service and awaits their recommendations.
package producers

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/streams"
)

// Options say how to reach the service.
type Options = streams.Options

// Client publishes to one campaign. It is safe for concurrent use.
type Client struct {
	campaign *streams.Campaign
	log      zerolog.Logger
	// reached is set once the campaign has answered.
	reached atomic.Bool
}

// Connect reaches the broker.
func Connect(options Options) (*Client, error) {
	campaign, err := streams.Connect(options)
	if err != nil {
		return nil, err
	}
	return &Client{campaign: campaign, log: options.Log}, nil
}

// Close disconnects.
func (c *Client) Close() { c.campaign.Close() }

// Nodes is the number of values that a field of this campaign has. It gives a service that is just starting a few
// seconds to create the campaign.
func (c *Client) Nodes(ctx context.Context) (nodes int, err error) {
	patience, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	err = c.campaign.Retry(patience, "looking for the campaign", func() error {
		release, found, err := c.campaign.CurrentRelease(ctx)
		nodes = release.MeshNodes
		if err == nil && !found {
			err = streams.ErrNoCampaign
		}
		return err
	})
	c.reached.CompareAndSwap(false, err == nil)
	return nodes, err
}

// Publish returns once the broker has stored the case, whatever its size. From then on it is sure to get a
// recommendation or a recorded refusal. Publishing the same case again is harmless.
//
// While the service's backlog or disk is full, Publish waits; if ctx ends first, the error wraps [streams.ErrFull].
// It also waits up to two minutes for a broker that fails over.
func (c *Client) Publish(ctx context.Context, field romstream.Case) error {
	return c.whenRoom(ctx, field.ID, func() error { return c.campaign.PublishField(ctx, field) })
}

// PublishReading is [Client.Publish] for a reading of a registered layout's sensors.
func (c *Client) PublishReading(ctx context.Context, reading romstream.Reading) error {
	return c.whenRoom(ctx, reading.Case, func() error { return c.campaign.PublishReading(ctx, reading) })
}

// outagePatience is how long publishing goes on through a broker's failover or restart.
const outagePatience = 2 * time.Minute

func (c *Client) whenRoom(ctx context.Context, id string, publish func() error) error {
	const warnAfter, pause = 40, 50 * time.Millisecond
	var cause error
	for tries, start := 0, time.Now(); ; tries++ {
		err := publish()
		if _, refused := errors.AsType[*romstream.Refusal](err); err == nil || refused {
			c.reached.Store(true)
			return err
		}
		// A campaign that was never reached is more likely misnamed than failing over.
		if ctx.Err() != nil || !errors.Is(err, streams.ErrFull) && (!c.reached.Load() || time.Since(start) > outagePatience) {
			return errors.Join(cause, err)
		}
		cause = err
		if tries == warnAfter {
			c.log.Warn().Err(err).Str("case", id).Msg("the service cannot take the case now; waiting")
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return errors.Join(err, ctx.Err())
		}
	}
}

// Recommend publishes a case and waits for its answer. A refusal is returned as a [*romstream.Refusal].
// Before the campaign has its first model, the answer waits for the bootstrap.
func (c *Client) Recommend(ctx context.Context, field romstream.Case) (romstream.Recommendation, error) {
	return c.awaitOne(ctx, func(batch *Batch) error { return batch.Publish(ctx, field) })
}

// RecommendReading is [Client.Recommend] for a reading of sensors.
func (c *Client) RecommendReading(ctx context.Context, reading romstream.Reading) (romstream.Recommendation, error) {
	return c.awaitOne(ctx, func(batch *Batch) error { return batch.PublishReading(ctx, reading) })
}

// Classify returns the model's answer at once. The field does not become a case: it is not stored, monitored or
// solved, and its id may be empty. Before the first model the error is [streams.ErrNoModel].
func (c *Client) Classify(ctx context.Context, field romstream.Case) (romstream.Recommendation, error) {
	return c.campaign.Classify(ctx, field)
}

func (c *Client) awaitOne(ctx context.Context, publish func(*Batch) error) (romstream.Recommendation, error) {
	batch, err := c.NewBatch(ctx)
	if err != nil {
		return romstream.Recommendation{}, err
	}
	defer batch.Close()
	if err := publish(batch); err != nil {
		return romstream.Recommendation{}, err
	}
	outcomes, err := batch.Wait(ctx)
	switch {
	case err != nil:
		return romstream.Recommendation{}, err
	case outcomes[0].Refusal != nil:
		return romstream.Recommendation{}, outcomes[0].Refusal
	}
	return *outcomes[0].Recommendation, nil
}
