package streams

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
)

// Arrival is a message from a producer.
type Arrival struct {
	// Case has the id, or a name made of the message's sequence if the id is unusable.
	Case romstream.Case
	// Digest is that of the values, even wrong ones. If there are none, it is what the producer said of them.
	Digest string
	// Time is when the broker stored the message.
	Time time.Time
	// Fault, if not nil, says why the case must be refused.
	Fault error
}

// Digest tells one field from another. Equal values give equal digests, in whatever precision they were sent.
func Digest(field romstream.Field) string {
	// A NaN's payload does not survive a change of precision.
	if slices.ContainsFunc(field, math.IsNaN) {
		return "nan"
	}
	return fmt.Sprintf("%016x", xxhash.Sum64(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(field))), 8*len(field))))
}

// PublishField returns once the broker has stored the case, or ErrFull.
func (c *Campaign) PublishField(ctx context.Context, field romstream.Case) error {
	if err := romstream.CheckName(field.ID); err != nil {
		return &romstream.Refusal{Case: field.ID, Reason: "the id is unusable: " + err.Error()}
	}
	body, header := npy.Encode(field.Field), nats.Header{caseHeader: {field.ID}}
	if len(body) > c.inlineLimit() {
		header.Set(digestHeader, Digest(field.Field)) // for the refusal, should the parts be lost
	}
	err := c.send(ctx, fieldStream, &nats.Msg{Subject: c.subject("fields"), Header: header, Data: body})
	if errors.Is(err, ErrFull) {
		if handle, err := c.open(ctx, fieldStream); err == nil && int64(len(body)+headerRoom) > handle.CachedInfo().Config.MaxBytes {
			return &romstream.Refusal{Case: field.ID, Reason: fmt.Sprintf("its %d bytes exceed the service's whole backlog; raise --backlog", len(body))}
		}
	}
	return err
}

// ConsumeFields hands published fields to the handler, checked against a mesh of the given size, until ctx ends.
func (c *Campaign) ConsumeFields(ctx context.Context, nodes int, handle func(context.Context, []Arrival) error) {
	consumeDecoded(ctx, c, fieldQueue, func(d delivery) (Arrival, error) { return decodeArrival(d, nodes), nil }, handle)
}

func decodeArrival(d delivery, nodes int) Arrival {
	a := Arrival{Case: romstream.Case{ID: d.Headers().Get(caseHeader)}, Digest: d.Headers().Get(digestHeader), Time: d.meta.Timestamp}
	if err := romstream.CheckName(a.Case.ID); err != nil {
		a.Case.ID = fmt.Sprint("message-", d.meta.Sequence.Stream)
		a.Fault = fmt.Errorf("the header %s must hold the case's id, but %w", caseHeader, err)
	} else if d.lost {
		a.Fault = fmt.Errorf("%w; publish the case again", errPartsLost)
	} else if a.Case.Field, a.Fault = decodeField(d.body, nodes); a.Fault == nil {
		a.Digest, a.Fault = Digest(a.Case.Field), a.Case.Field.Check(nodes)
	}
	return a
}

// decodeField reads a .npy file, or bare values whose precision follows from their size.
func decodeField(body []byte, nodes int) (romstream.Field, error) {
	switch {
	case npy.Is(body):
		array, err := npy.Parse(body)
		if err != nil {
			return nil, err
		}
		return array.ReadAll()
	case len(body) == 4*nodes, len(body) == 8*nodes:
		return npy.Bare(body, len(body)/nodes).ReadAll()
	}
	return nil, fmt.Errorf("the body has %d bytes and is no .npy file; for the mesh's %d nodes, send %d bytes of float32 or %d of float64",
		len(body), nodes, 4*nodes, 8*nodes)
}
