package streams

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

// The pulls are made here, not by the client library. That takes any empty message with a header named Status for a
// control message, and adopts a Nats-Pin-Id, and a producer can set both. A delivery has a reply subject and a
// control message has none, whatever the headers.
const (
	// pullWait is short, because a pull that a restarted broker has forgotten shows only by running out.
	pullWait   = 2 * time.Second
	batchBytes = 32 << 20
)

// JetStream's words for a delivered message.
const (
	ackDone     = "+ACK"
	ackProgress = "+WPI"
	ackBack     = "-NAK"
)

var errDisconnected = errors.New("the broker is out of reach")

// message is a stream's message in this process's hands.
type message struct {
	*nats.Msg
	meta *nats.MsgMetadata
	// epoch is the last connection on which its sequence number was known to stand for it.
	epoch uint64
}

type pullRequest struct {
	Batch   int           `json:"batch"`
	Expires time.Duration `json:"expires,omitempty"`
	NoWait  bool          `json:"no_wait,omitempty"`
}

// fetch waits for one message, and adds those that are ready behind it.
func (c *Campaign) fetch(ctx context.Context, q queue) ([]*message, error) {
	messages, err := c.pull(ctx, q, pullRequest{Batch: 1, Expires: pullWait})
	if len(messages) == 0 {
		return nil, err
	}
	first := messages[0]
	more := min(q.batch, batchBytes/(1+len(first.Data))) - 1
	if more <= 0 || first.Header.Get(partsHeader) != "" || (first.meta.NumPending == 0 && q.linger == 0) {
		return messages, nil
	}
	if first.meta.NumPending < uint64(more) {
		time.Sleep(q.linger)
	}
	rest, err := c.pull(ctx, q, pullRequest{Batch: more, NoWait: true})
	if err != nil {
		c.log.Debug().Err(err).Str("queue", q.title).Msg("a batch stays short")
	}
	return append(messages, rest...), nil
}

// pull returns the messages that came, also with an error. It ends with ctx, so that a message which another worker
// then gives back does not come here.
func (c *Campaign) pull(ctx context.Context, q queue, request pullRequest) ([]*message, error) {
	epoch, connected := c.epoch()
	if !connected {
		return nil, errDisconnected
	}
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	replies := make(chan *nats.Msg, request.Batch+1)
	inbox, err := c.conn.ChanSubscribe(c.conn.NewInbox(), replies)
	if err != nil {
		return nil, err
	}
	defer unsubscribe(inbox)
	err = c.conn.PublishRequest("$JS.API.CONSUMER.MSG.NEXT."+c.streamName(q.stream)+"."+q.name, inbox.Subject, body)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, request.Expires+time.Second)
	defer cancel()
	var messages []*message
	for len(messages) < request.Batch {
		reply := nextReply(ctx, replies)
		if reply == nil {
			break
		}
		if reply.Reply == "" {
			return messages, pullStatus(reply.Header)
		}
		meta, err := reply.Metadata()
		if err != nil {
			return messages, err
		}
		messages = append(messages, &message{Msg: reply, meta: meta, epoch: epoch})
	}
	return messages, nil
}

// nextReply returns nil once ctx has ended and no reply is left.
func nextReply(ctx context.Context, replies <-chan *nats.Msg) *nats.Msg {
	select {
	case reply := <-replies:
		return reply
	case <-ctx.Done():
	}
	select {
	case reply := <-replies:
		return reply
	default:
		return nil
	}
}

func pullStatus(header nats.Header) error {
	const noMessages, expired = "404", "408"
	status := header.Get("Status")
	if status == noMessages || status == expired {
		return nil
	}
	return fmt.Errorf("the broker ended a pull with status %s %s", status, header.Get("Description"))
}

// isCurrent reports whether a message's sequence number still stands for it. A broker that has lost a stream's tail
// gives the numbers out again, and an acknowledgement would then delete another message.
func (c *Campaign) isCurrent(ctx context.Context, q queue, m *message) bool {
	epoch, connected := c.epoch()
	if !connected || epoch == m.epoch {
		return connected
	}
	stored, err := c.get(ctx, q.stream, getRequest{Sequence: m.meta.Sequence.Stream})
	if err != nil || stored == nil || !stored.Time.Equal(m.meta.Timestamp) {
		return false
	}
	m.epoch = epoch
	return true
}

// tell sends the broker a word on a message. If that is lost, the message comes again and changes nothing.
func (c *Campaign) tell(ctx context.Context, q queue, m *message, word string) {
	if !c.isCurrent(ctx, q, m) {
		return
	}
	err := c.conn.Publish(m.Reply, []byte(word))
	if err != nil {
		c.log.Debug().Err(err).Str("queue", q.title).Msg("a message is left to its lease")
	}
}

// unsubscribe can fail only if the subscription or its connection has already ended.
func unsubscribe(subscription *nats.Subscription) { _ = subscription.Unsubscribe() }
