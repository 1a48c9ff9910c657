package streams

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"
)

// A reply of any size is a run of messages, each but the last marked as having more. An error is the body of one
// message marked as such.
const (
	moreHeader  = "Romstream-More"
	errorHeader = "Romstream-Error"
)

// ErrNoLearner means that no process with the campaign's store is listening.
var ErrNoLearner = errors.New("no learner answers for this campaign")

// ServeRequests answers requests to the learner, one at a time, until stop is called.
func (c *Campaign) ServeRequests(answer func(operation string, request []byte) ([]byte, error)) (stop func(), err error) {
	var serving sync.Mutex
	stopped, prefix := false, c.subject("control", "")
	subscription, err := c.conn.Subscribe(prefix+"*", func(request *nats.Msg) {
		serving.Lock()
		defer serving.Unlock()
		if stopped {
			return
		}
		body, err := answer(strings.TrimPrefix(request.Subject, prefix), request.Data)
		if err != nil {
			_ = request.RespondMsg(&nats.Msg{Header: nats.Header{errorHeader: {"true"}}, Data: []byte(err.Error())})
			return
		}
		for size := min(partBytes, c.inlineLimit()); len(body) > size; body = body[size:] {
			_ = request.RespondMsg(&nats.Msg{Header: nats.Header{moreHeader: {"true"}}, Data: body[:size]})
		}
		_ = request.Respond(body) // the asker notices a lost reply by its deadline
	})
	if err != nil {
		return nil, err
	}
	return func() {
		_ = subscription.Unsubscribe()
		serving.Lock()
		defer serving.Unlock()
		stopped = true
	}, c.conn.Flush()
}

// Request asks the learner.
func (c *Campaign) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	inbox, err := c.conn.SubscribeSync(c.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { _ = inbox.Unsubscribe() }()
	if err := c.conn.PublishRequest(c.subject("control", operation), inbox.Subject, request); err != nil {
		return nil, err
	}
	var body []byte
	for {
		reply, err := inbox.NextMsgWithContext(ctx)
		switch {
		case errors.Is(err, nats.ErrNoResponders):
			return nil, fmt.Errorf("%w (%q): start `romstream serve`, or read its folder with --dir", ErrNoLearner, c.name)
		case err != nil:
			return nil, fmt.Errorf("asking the learner for %s: %w", operation, err)
		case reply.Header.Get(errorHeader) != "":
			return nil, errors.New(string(reply.Data))
		}
		if body = append(body, reply.Data...); reply.Header.Get(moreHeader) == "" {
			return body, nil
		}
	}
}
