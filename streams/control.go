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

// ServeRequests answers requests to the learner, each in a goroutine of its own, until stop has returned.
func (c *Campaign) ServeRequests(answer func(operation string, request []byte) ([]byte, error)) (stop func(), err error) {
	var serving sync.RWMutex // held for reading by each answer
	stopped, prefix := false, c.subject("control", "")
	subscription, err := c.conn.Subscribe(prefix+"*", func(request *nats.Msg) {
		if serving.RLock(); stopped {
			serving.RUnlock()
			return
		}
		go func() {
			defer serving.RUnlock()
			body, err := answer(strings.TrimPrefix(request.Subject, prefix), request.Data)
			c.reply(request, body, err)
		}()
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

// reply ignores failures, since the asker notices a lost reply by its deadline.
func (c *Campaign) reply(request *nats.Msg, body []byte, err error) {
	if err != nil {
		_ = request.RespondMsg(&nats.Msg{Header: nats.Header{errorHeader: {"true"}}, Data: []byte(err.Error())})
		return
	}
	for size := min(partBytes, c.inlineLimit()); len(body) > size; body = body[size:] {
		_ = request.RespondMsg(&nats.Msg{Header: nats.Header{moreHeader: {"true"}}, Data: body[:size]})
		_ = c.conn.Flush() // a broker drops a client that falls too far behind
	}
	_ = request.Respond(body)
}

// Request asks the learner.
func (c *Campaign) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	inbox, err := c.conn.SubscribeSync(c.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { _ = inbox.Unsubscribe() }()
	if err := inbox.SetPendingLimits(-1, -1); err != nil {
		return nil, err
	}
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
