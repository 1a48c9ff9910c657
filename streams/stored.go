package streams

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// getRequest names a stored message: by its sequence, as the next on a subject from that sequence on, or as the last
// on a subject.
type getRequest struct {
	Sequence uint64 `json:"seq,omitempty"`
	NextOn   string `json:"next_by_subj,omitempty"`
	LastOn   string `json:"last_by_subj,omitempty"`
}

type getReply struct {
	Error   *jetstream.APIError `json:"error"`
	Message struct {
		Subject  string    `json:"subject"`
		Sequence uint64    `json:"seq"`
		Header   []byte    `json:"hdrs"`
		Data     []byte    `json:"data"`
		Time     time.Time `json:"time"`
	} `json:"message"`
}

// get returns a stored message, or nil. Headers that cannot be parsed count as none: the broker takes such a message,
// and the client library's own call would fail on it for ever.
func (c *Campaign) get(ctx context.Context, s stream, request getRequest) (*jetstream.RawStreamMsg, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	response, err := c.conn.RequestWithContext(ctx, "$JS.API.STREAM.MSG.GET."+c.streamName(s), body)
	if err != nil {
		return nil, fmt.Errorf("reading from %s: %w", c.streamName(s), err)
	}
	var reply getReply
	err = json.Unmarshal(response.Data, &reply)
	switch {
	case err != nil:
		return nil, err
	case reply.Error != nil && errors.Is(reply.Error, jetstream.ErrMsgNotFound):
		return nil, nil
	case reply.Error != nil:
		return nil, c.explain(reply.Error)
	}
	m := reply.Message
	header, err := nats.DecodeHeadersMsg(m.Header)
	if err != nil {
		header = nil
	}
	return &jetstream.RawStreamMsg{Subject: m.Subject, Sequence: m.Sequence, Header: header, Data: m.Data, Time: m.Time}, nil
}

// last returns the newest message on a subject, or nil.
func (c *Campaign) last(ctx context.Context, s stream, subject string) (*jetstream.RawStreamMsg, error) {
	return c.get(ctx, s, getRequest{LastOn: subject})
}

// next returns the first message on a subject from a sequence on, or nil.
func (c *Campaign) next(ctx context.Context, s stream, subject string, from uint64) (*jetstream.RawStreamMsg, error) {
	return c.get(ctx, s, getRequest{Sequence: max(1, from), NextOn: subject})
}

// firstAfter returns the sequence of the first message on a subject that was stored after a time, or else the one
// that the stream gives out next. Times grow with sequences, so it bisects.
func (c *Campaign) firstAfter(ctx context.Context, s stream, subject string, after time.Time) (uint64, error) {
	handle, err := c.open(ctx, s)
	if err != nil {
		return 0, err
	}
	newest, err := c.last(ctx, s, subject)
	if err != nil {
		return 0, err
	}
	state := handle.CachedInfo().State
	if newest == nil || !newest.Time.After(after) {
		return state.LastSeq + 1, nil
	}
	// No message below low is newer, and first is the oldest known one that is.
	low, high := state.FirstSeq, newest.Sequence
	first := newest.Sequence
	for low < high {
		middle := low + (high-low)/2
		m, err := c.next(ctx, s, subject, middle)
		switch {
		case err != nil:
			return 0, err
		case m == nil:
			high = middle
		case m.Time.After(after):
			high = middle
			first = min(first, m.Sequence)
		default:
			low = m.Sequence + 1
		}
	}
	return first, nil
}

// remove deletes one message. Unlike a purge, that leaves a consumer's hold on all others as it is.
func (c *Campaign) remove(ctx context.Context, s stream, sequence uint64) error {
	handle, err := c.open(ctx, s)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	failure := handle.DeleteMsg(ctx, sequence)
	if failure == nil {
		return nil
	}
	left, err := c.get(ctx, s, getRequest{Sequence: sequence})
	if err == nil && left == nil { // an acknowledgement came first
		return nil
	}
	return failure
}

// purge must never cover a message that a consumer has yet to finish. The broker would raise that consumer's floor,
// and so pass over older messages that are still in hand.
func (c *Campaign) purge(ctx context.Context, s stream, options ...jetstream.StreamPurgeOpt) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	handle, err := c.open(ctx, s)
	if err != nil {
		return err
	}
	return handle.Purge(ctx, options...)
}
