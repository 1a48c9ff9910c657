package streams

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream/internal/errclass"
)

// A reply of any size is a run of messages, each but the last marked as having more. An error is the body of one
// message, whose header holds its class. A request too large for a message names an inbox, and its body is that
// inbox's reply.
const (
	moreHeader  = "Romstream-More"
	errorHeader = "Romstream-Error"
	classHeader = "Romstream-Error-Class"
	fetchHeader = "Romstream-Fetch"

	fetchTimeout = time.Minute
	// maxRequestBytes bounds a request to the learner, the largest of which holds a label.
	maxRequestBytes = min(math.MaxInt, 4<<30)
	// maxSubjectBytes bounds a subject that an asker names. A broker closes the connection of a client that sends a
	// line of more than 4,096 bytes.
	maxSubjectBytes = 1024
)

// ErrNoLearner means that no process with the campaign's store is listening.
var ErrNoLearner = errors.New("no learner answers for this campaign")

// inboxForm keeps an asker from publishing elsewhere with this process's rights.
var inboxForm = regexp.MustCompile(`^_INBOX(\.[^\s.*>\x00]+)+$`)

// answerer returns the reply to a request with its whole body.
type answerer func(request *nats.Msg, body []byte) ([]byte, error)

// ServeRequests answers requests to the learner, each in a goroutine of its own, until stop has returned.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ServeRequests(answer func(operation string, request []byte) ([]byte, error)) (stop func(), err error) {
	prefix := c.subject("control", "")
	return c.serveEach(prefix+"*", "", maxRequestBytes, func(request *nats.Msg, body []byte) ([]byte, error) {
		return answer(strings.TrimPrefix(request.Subject, prefix), body)
	})
}

// serveEach answers the requests on a subject, which the members of a group, if one is named, share. It fetches no
// more than limit bytes for one.
func (c *Campaign) serveEach(subject, group string, limit int, answer answerer) (stop func(), err error) {
	var serving sync.RWMutex // held for reading by each answer
	ctx, cancel := context.WithCancel(context.Background())
	subscription, err := c.conn.QueueSubscribe(subject, group, func(request *nats.Msg) {
		serving.RLock()
		if ctx.Err() != nil {
			serving.RUnlock()
			return
		}
		go func() {
			defer serving.RUnlock()
			body, err := c.requestBody(ctx, request, limit)
			if err == nil {
				body, err = answer(request, body)
			}
			c.reply(request, body, err)
		}()
	})
	if err != nil {
		cancel()
		return nil, err
	}
	stop = func() {
		unsubscribe(subscription)
		cancel()
		serving.Lock()
		defer serving.Unlock()
	}
	// A broker that is out of reach gets the subscription when it is back.
	err = c.conn.FlushTimeout(callTimeout)
	if err != nil {
		c.log.Debug().Err(err).Str("subject", subject).Msg("the broker has not confirmed a subscription")
	}
	return stop, nil
}

func (c *Campaign) requestBody(ctx context.Context, request *nats.Msg, limit int) ([]byte, error) {
	inbox := request.Header.Get(fetchHeader)
	if inbox == "" {
		return request.Data, nil
	}
	if len(inbox) > maxSubjectBytes || !inboxForm.MatchString(inbox) {
		return nil, errclass.BadInput.Errorf("the header %s must name a subject that starts with %s", fetchHeader, nats.InboxPrefix)
	}
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	return c.exchange(ctx, &nats.Msg{Subject: inbox}, limit)
}

// reply only logs a failure, since the asker notices a lost reply by its deadline.
func (c *Campaign) reply(request *nats.Msg, body []byte, failure error) {
	if request.Reply == "" || len(request.Reply) > maxSubjectBytes {
		return
	}
	var err error
	if failure == nil {
		err = c.replyInPieces(request, body)
	} else {
		header := nats.Header{errorHeader: {"true"}, classHeader: {string(errclass.Of(failure))}}
		text := failure.Error()
		err = request.RespondMsg(&nats.Msg{Header: header, Data: []byte(text[:min(len(text), c.partSize())])})
	}
	if err != nil {
		c.log.Debug().Err(err).Msg("a reply is lost")
	}
}

func (c *Campaign) replyInPieces(request *nats.Msg, body []byte) error {
	for size := c.partSize(); len(body) > size; body = body[size:] {
		err := request.RespondMsg(&nats.Msg{Header: nats.Header{moreHeader: {"true"}}, Data: body[:size]})
		if err != nil {
			return err
		}
		err = c.conn.Flush() // a broker drops a client that falls too far behind
		if err != nil {
			return err
		}
	}
	return request.Respond(body)
}

// Request asks the learner. The request and the reply may have any size.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	reply, err := c.exchange(ctx, &nats.Msg{Subject: c.subject("control", operation), Header: nats.Header{}, Data: request}, math.MaxInt)
	if errors.Is(err, nats.ErrNoResponders) {
		return nil, fmt.Errorf("%w (%q): start `romstream serve`, or read its folder with --dir", ErrNoLearner, c.name)
	}
	return reply, err
}

// exchange sends a request and gathers its reply, of at most limit bytes.
func (c *Campaign) exchange(ctx context.Context, request *nats.Msg, limit int) ([]byte, error) {
	inbox, err := c.conn.SubscribeSync(c.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer unsubscribe(inbox)
	err = inbox.SetPendingLimits(-1, -1)
	if err != nil {
		return nil, err
	}
	if len(request.Data) > c.inlineLimit() {
		large := request.Data
		source, err := c.conn.Subscribe(c.conn.NewInbox(), func(fetch *nats.Msg) { c.reply(fetch, large, nil) })
		if err != nil {
			return nil, err
		}
		defer unsubscribe(source)
		request.Header.Set(fetchHeader, source.Subject)
		request.Data = nil
	}
	request.Reply = inbox.Subject
	err = c.conn.PublishMsg(request)
	if err != nil {
		return nil, err
	}
	var pieces [][]byte
	for size := 0; ; {
		reply, err := inbox.NextMsgWithContext(ctx)
		if err != nil {
			return nil, fmt.Errorf("asking %s: %w", request.Subject, err)
		}
		if reply.Header.Get(errorHeader) != "" {
			return nil, errclass.Parse(reply.Header.Get(classHeader)).Wrap(errors.New(string(reply.Data)))
		}
		size += len(reply.Data)
		if size > limit {
			return nil, errclass.BadInput.Errorf("the body exceeds the limit of %d bytes", limit)
		}
		pieces = append(pieces, reply.Data)
		if reply.Header.Get(moreHeader) == "" {
			return slices.Concat(pieces...), nil
		}
	}
}
