package streams

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A reply of any size is a run of messages, each but the last marked as having more. An error is the body of one
// message marked as such. A request too large for a message names an inbox, and its body is that inbox's reply.
const (
	moreHeader  = "Romstream-More"
	errorHeader = "Romstream-Error"
	fetchHeader = "Romstream-Fetch"

	fetchTimeout = time.Minute
)

// ErrNoLearner means that no process with the campaign's store is listening.
var ErrNoLearner = errors.New("no learner answers for this campaign")

// ServeRequests answers requests to the learner, each in a goroutine of its own, until stop has returned.
func (c *Campaign) ServeRequests(answer func(operation string, request []byte) ([]byte, error)) (stop func(), err error) {
	prefix := c.subject("control", "")
	return c.serveEach(prefix+"*", "", func(request *nats.Msg, body []byte) ([]byte, error) {
		return answer(strings.TrimPrefix(request.Subject, prefix), body)
	})
}

// serveEach answers the requests on a subject, which the members of a group, if one is named, share.
func (c *Campaign) serveEach(subject, group string, answer func(request *nats.Msg, body []byte) ([]byte, error)) (stop func(), err error) {
	var serving sync.RWMutex // held for reading by each answer
	stopped := false
	subscription, err := c.conn.QueueSubscribe(subject, group, func(request *nats.Msg) {
		if serving.RLock(); stopped {
			serving.RUnlock()
			return
		}
		go func() {
			defer serving.RUnlock()
			body, err := c.requestBody(request)
			if err == nil {
				body, err = answer(request, body)
			}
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

func (c *Campaign) requestBody(request *nats.Msg) ([]byte, error) {
	inbox := request.Header.Get(fetchHeader)
	if inbox == "" {
		return request.Data, nil
	}
	// Any other subject would let an asker publish with this process's rights.
	if !strings.HasPrefix(inbox, nats.InboxPrefix) {
		return nil, fmt.Errorf("the header %s must name a subject that starts with %s", fetchHeader, nats.InboxPrefix)
	}
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	return c.exchange(ctx, &nats.Msg{Subject: inbox})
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

// Request asks the learner. The request and the reply may have any size.
func (c *Campaign) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	reply, err := c.exchange(ctx, &nats.Msg{Subject: c.subject("control", operation), Header: nats.Header{}, Data: request})
	if errors.Is(err, nats.ErrNoResponders) {
		return nil, fmt.Errorf("%w (%q): start `romstream serve`, or read its folder with --dir", ErrNoLearner, c.name)
	}
	return reply, err
}

// exchange sends a request and gathers its reply.
func (c *Campaign) exchange(ctx context.Context, request *nats.Msg) ([]byte, error) {
	inbox, err := c.conn.SubscribeSync(c.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { _ = inbox.Unsubscribe() }()
	if err := inbox.SetPendingLimits(-1, -1); err != nil {
		return nil, err
	}
	if large := request.Data; len(large) > c.inlineLimit() {
		source, err := c.conn.Subscribe(c.conn.NewInbox(), func(fetch *nats.Msg) { c.reply(fetch, large, nil) })
		if err != nil {
			return nil, err
		}
		defer func() { _ = source.Unsubscribe() }()
		request.Header.Set(fetchHeader, source.Subject)
		request.Data = nil
	}
	request.Reply = inbox.Subject
	if err := c.conn.PublishMsg(request); err != nil {
		return nil, err
	}
	var body []byte
	for {
		reply, err := inbox.NextMsgWithContext(ctx)
		switch {
		case err != nil:
			return nil, fmt.Errorf("asking %s: %w", request.Subject, err)
		case reply.Header.Get(errorHeader) != "":
			return nil, errors.New(string(reply.Data))
		}
		if body = append(body, reply.Data...); reply.Header.Get(moreHeader) == "" {
			return body, nil
		}
	}
}
