package consumers

import (
	"cmp"
	"context"

	"github.com/romstream/romstream/consumers/internal/sensing"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/streams"
)

// serveReadings works until ctx ends. Readings wait in their stream until there is a model.
func (c *Classifier) serveReadings(ctx context.Context) error {
	err := c.adopted.Until(ctx, func() bool {
		s := c.serving.Load()
		return s != nil && s.senses
	})
	if err != nil {
		return nil
	}
	stop, err := c.campaign.ServeReadings(func(reading streams.ArrivedReading) (streams.Answer, error) {
		answers, err := c.sense(ctx, []streams.ArrivedReading{reading}, false)
		if err != nil {
			return streams.Answer{}, err
		}
		return answers[0], nil
	})
	if err != nil {
		return err
	}
	defer stop()
	c.campaign.ConsumeReadings(ctx, func(ctx context.Context, readings []streams.ArrivedReading) error {
		_, err := c.sense(ctx, readings, true)
		return err
	})
	return nil
}

// sense is classify for readings, and returns an answer for each. Whoever asks directly gets a refusal as the reply,
// and else it is published.
func (c *Classifier) sense(ctx context.Context, readings []streams.ArrivedReading, publishRefusals bool) ([]streams.Answer, error) {
	kernel.LeaveCores()
	// A layout holds as soon as it is registered.
	err := c.AwaitRelease(ctx)
	if err != nil {
		return nil, err
	}
	judgements := make([]sensing.Judgement, len(readings))
	var entries []streams.Entry
	for i, reading := range readings {
		judgements[i] = c.station.Judge(reading)
		if judgements[i].Refusal == nil {
			entries = append(entries, judgements[i].Entry)
		}
	}
	standing, err := c.register(ctx, entries, c.serving.Load().windowed)
	if err != nil {
		return nil, err
	}
	answers := make([]streams.Answer, len(readings))
	var published []streams.Answer
	var offers []streams.Offer
	for i, j := range judgements {
		answers[i] = streams.Answer{Digest: j.Entry.Digest, Refusal: j.Refusal}
		if j.Refusal == nil {
			answers[i] = standingAnswer(j.Entry, standing[0])
			j.Entry.Answer = answers[i].Recommendation
			// A learner may have claimed the id and stopped, so that only an offer brings the case to the store.
			j.Offered = (j.Offered || standing[0].Answer == nil) && answers[i].Refusal == nil
			standing = standing[1:]
		}
		if j.Offered {
			offers = append(offers, streams.Offer{Entry: j.Entry, Reading: readings[i].Reading})
		}
		if publishRefusals || answers[i].Refusal == nil {
			published = append(published, answers[i])
		}
	}
	err = c.campaign.PublishAnswers(ctx, published)
	if err != nil {
		return nil, err
	}
	return answers, c.campaign.PublishOffers(ctx, offers)
}

// standingAnswer prefers what the ledger has said of an id before.
func standingAnswer(own, standing streams.Entry) streams.Answer {
	if standing.Digest != own.Digest {
		return streams.IDReused(own.Case, own.Digest)
	}
	return streams.Answer{Digest: own.Digest, Recommendation: cmp.Or(standing.Answer, own.Answer)}
}
