package streams

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/internal/stamp"
)

// Values is a field as it travels. A model reads few of its nodes, so it is not unpacked unless it is to be kept.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Values struct{ vector npy.Vector }

// Pick fills dst with the values at the nodes.
func (v Values) Pick(nodes []int, dst []float64) {
	for i, node := range nodes {
		dst[i] = v.vector.At(node)
	}
}

// Means fills dst with the means over the patches of the field's mesh.
func (v Values) Means(patches patch.Map, dst []float64) { patches.PackedMeans(dst, v.vector.Bytes()) }

// Field unpacks all values.
func (v Values) Field() romstream.Field { return v.vector.Values() }

// check is Field.Check, which it leaves to name the fault.
func (v Values) check(nodes int) error {
	if v.vector.Len() == nodes && v.vector.Finite() {
		return nil
	}
	return v.Field().Check(nodes)
}

func (v Values) digest() string { return fmt.Sprintf("%016x", xxhash.Sum64(v.vector.Bytes())) }

// Digest tells one field from another. Equal values give equal digests, in whatever precision they were sent.
func Digest(field romstream.Field) string {
	// A NaN's payload does not survive a change of precision.
	if slices.ContainsFunc(field, math.IsNaN) {
		return "nan"
	}
	return Values{npy.Pack(field)}.digest()
}

// Arrival is a message from a producer.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Arrival struct {
	// Case is the id, or a name made of the message's sequence if the id is unusable.
	Case   string
	Values Values
	// Digest is that of the values, even wrong ones. If there are none, it is what the producer said of them.
	Digest string
	// Time is when the broker stored the message, and CaseTime the time that the case came with.
	Time, CaseTime time.Time
	// Fault, if not nil, says why the case must be refused.
	Fault error
}

// PublishField returns once the broker has stored the case, or ErrFull.
func (c *Campaign) PublishField(ctx context.Context, field romstream.Case) error {
	err := checkCase(field.ID, field.Time)
	if err != nil {
		return err
	}
	body := npy.Encode(field.Field)
	header := headerOf(field)
	if len(body) > c.inlineLimit() {
		header.Set(digestHeader, Digest(field.Field)) // for the refusal, should the parts be lost
	}
	err = c.send(ctx, fieldStream, &nats.Msg{Subject: c.subject("fields"), Header: header, Data: body})
	if errors.Is(err, ErrFull) {
		if handle, err := c.open(ctx, fieldStream); err == nil && int64(len(body)+headerRoom) > handle.CachedInfo().Config.MaxBytes {
			return &romstream.Refusal{Case: field.ID, Reason: fmt.Sprintf("its %d bytes exceed the service's whole backlog; raise --backlog", len(body))}
		}
	}
	return err
}

// checkCase returns the refusal of an id or a time that cannot be sent.
func checkCase(id string, at time.Time) error {
	err := romstream.CheckName(id)
	if err != nil {
		return &romstream.Refusal{Case: id, Reason: "the id is unusable: " + err.Error()}
	}
	err = stamp.Check(at)
	if err != nil {
		return &romstream.Refusal{Case: id, Reason: err.Error()}
	}
	return nil
}

func headerOf(field romstream.Case) nats.Header {
	header := nats.Header{caseHeader: {field.ID}}
	if !field.Time.IsZero() {
		header.Set(timeHeader, stamp.Format(field.Time))
	}
	return header
}

func timeIn(header nats.Header) (time.Time, error) {
	at, err := stamp.Parse(header.Get(timeHeader))
	if err != nil {
		return at, fmt.Errorf("the header %s: %w", timeHeader, err)
	}
	return at, nil
}

// ConsumeFields hands published fields to the handler, checked against a mesh of the given size, until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeFields(ctx context.Context, nodes int, handle func(context.Context, []Arrival) error) {
	consume(ctx, c, fieldQueue, handler[Arrival]{
		decode:   func(d delivery) (Arrival, error) { return decodeArrival(d, nodes), nil },
		handle:   handle,
		identify: func(a Arrival) (string, string) { return a.Case, a.Digest },
	})
}

func decodeArrival(d delivery, nodes int) Arrival {
	a := Arrival{Case: d.Header.Get(caseHeader), Digest: usableDigest(d.Header.Get(digestHeader)), Time: d.meta.Timestamp}
	err := romstream.CheckName(a.Case)
	if err != nil {
		a.Case = fmt.Sprint("message-", d.meta.Sequence.Stream)
		a.Fault = fmt.Errorf("the header %s must hold the case's id, but %w", caseHeader, err)
		return a
	}
	if d.lost {
		a.Fault = fmt.Errorf("%w; publish the case again", errPartsLost)
		return a
	}
	a.Values, a.Fault = decodeValues(d.body, nodes)
	if a.Fault != nil {
		return a
	}
	a.Fault = a.Values.check(nodes)
	if a.Fault != nil {
		a.Digest = Digest(a.Values.Field())
	} else {
		a.Digest = a.Values.digest()
		a.CaseTime, a.Fault = timeIn(d.Header)
	}
	return a
}

// DecodeField reads a message's body: a .npy file, or bare float32 or float64 values for a mesh of the given size.
func DecodeField(body []byte, nodes int) (romstream.Field, error) {
	values, err := decodeValues(body, nodes)
	return values.Field(), err
}

func decodeValues(body []byte, nodes int) (Values, error) {
	switch {
	case npy.Is(body):
		vector, err := npy.ParseVector(body)
		return Values{vector}, err
	case len(body) == 4*nodes, len(body) == 8*nodes:
		return Values{npy.Bare(body, len(body)/nodes)}, nil
	}
	return Values{}, fmt.Errorf("the body has %d bytes and is no .npy file; for the mesh's %d nodes, send %d bytes of float32 or %d of float64",
		len(body), nodes, 4*nodes, 8*nodes)
}
