package streams

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
)

// Offer is a case that may deserve a solve, with its field.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Offer struct {
	Entry
	Values Values
	// Reading takes the place of Values for a reading. One without an Answer had no usable sensor.
	Reading romstream.Reading
}

func (c *Campaign) sealOffer(offer Offer) (*nats.Msg, error) {
	if offer.IsReading() {
		return seal(c.subject("offers"), offer.Entry, EncodeReading(offer.Reading))
	}
	return seal(c.subject("offers"), offer.Entry, offer.Values.vector.Header(), offer.Values.vector.Bytes())
}

// PublishOffers passes cases to the curator.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) PublishOffers(ctx context.Context, offers []Offer) (err error) {
	messages := make([]*nats.Msg, len(offers))
	for i, offer := range offers {
		messages[i], err = c.sealOffer(offer)
		if err != nil {
			return err
		}
	}
	// After a partial success only the rest is sent again: copies would fill the room that the rest waits for.
	for i, err := range c.sendEach(ctx, offerStream, messages) {
		if err != nil {
			err = c.Retry(ctx, "passing a case to the curator", func() error {
				message, err := c.sealOffer(offers[i])
				if err != nil {
					return err
				}
				return c.send(ctx, offerStream, message)
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ConsumeOffers hands offers, checked against a mesh of the given size, to the handler until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeOffers(ctx context.Context, nodes int, handle func(context.Context, []Offer) error) {
	decode := func(d delivery) (Offer, error) {
		entry, attachment, err := unseal[Entry](d.Header, d.body)
		if err != nil {
			return Offer{}, err
		}
		if entry.IsReading() {
			reading, err := DecodeReading(attachment)
			reading.Case = entry.Case
			return Offer{Entry: entry, Reading: reading}, errors.Join(err, romstream.CheckName(entry.Case))
		}
		values, err := decodeValues(attachment, nodes)
		entry.Offered = true
		return Offer{Entry: entry, Values: values}, errors.Join(err, values.check(nodes), romstream.CheckName(entry.Case))
	}
	identify := func(o Offer) (string, string) { return o.Case, usableDigest(o.Digest) }
	consume(ctx, c, offerQueue, handler[Offer]{decode: decode, handle: handle, identify: identify})
}
