package streams

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream/internal/notify"
)

// A follower reads the answers' stream by sequence and holds no consumer, since a stream takes only 1,000 of those.
// It hears of a new answer as that goes by on its way to the stream, so it looks again soon, and then ever more rarely.
const (
	pageAnswers = 256
	pageBytes   = 1 << 20
	soonestLook = 500 * time.Microsecond
	latestLook  = 10 * time.Second
)

// AnswerCount is the sequence number of the newest answer, or 0.
func (c *Campaign) AnswerCount(ctx context.Context) (uint64, error) {
	handle, err := c.open(ctx, answerStream)
	if err != nil {
		return 0, err
	}
	return handle.CachedInfo().State.LastSeq, nil
}

// FollowAnswers calls back, from one goroutine, with every answer that is published after it returns, until stop is
// called.
func (c *Campaign) FollowAnswers(ctx context.Context, each func(Answer)) (stop func(), err error) {
	newest, err := c.AnswerCount(ctx)
	if err != nil {
		return nil, err
	}
	f, err := c.newFollower(ctx, newest)
	if err != nil {
		return nil, err
	}
	// stop does not wait for a callback, which may be its caller.
	following, stop := context.WithCancel(context.WithoutCancel(ctx))
	go f.run(following, func(_ uint64, answer Answer) bool {
		each(answer)
		return true
	})
	return stop, nil
}

// ReplayAnswers calls back with each answer after a sequence number, old and new, until ctx ends or each returns
// false.
func (c *Campaign) ReplayAnswers(ctx context.Context, after uint64, each func(sequence uint64, answer Answer) bool) error {
	f, err := c.newFollower(ctx, after)
	if err != nil {
		return err
	}
	f.run(ctx, each)
	if c.conn.IsClosed() {
		return nats.ErrConnectionClosed
	}
	return ctx.Err()
}

type follower struct {
	campaign *Campaign
	// direct says that the stream serves pages. One that an older learner has set up serves single messages.
	direct bool
	// after is the sequence of the last message that was passed on, and newest the latest time among those.
	after  uint64
	newest time.Time
	// checked is when after was last known to be right, on the connection with this epoch.
	checked time.Time
	epoch   uint64
}

func (c *Campaign) newFollower(ctx context.Context, after uint64) (*follower, error) {
	epoch, _ := c.epoch()
	handle, err := c.open(ctx, answerStream)
	if err != nil {
		return nil, err
	}
	info := handle.CachedInfo()
	f := &follower{campaign: c, direct: info.Config.AllowDirect, after: after, checked: time.Now(), epoch: epoch}
	if after >= info.State.LastSeq {
		f.newest = info.State.LastTime
	} else if after > 0 {
		m, err := c.get(ctx, answerStream, getRequest{Sequence: after})
		if err != nil {
			return nil, err
		}
		if m != nil {
			f.newest = m.Time
		}
	}
	return f, c.notices.join(c)
}

// run ends with ctx, with the connection, or when each returns false.
func (f *follower) run(ctx context.Context, each func(uint64, Answer) bool) {
	c := f.campaign
	defer c.notices.leave()
	wait := soonestLook
	for ctx.Err() == nil && !c.conn.IsClosed() {
		notice := c.notices.signal.Changed()
		page, more, err := f.nextPage(ctx, wait < latestLook)
		if err != nil {
			c.log.Debug().Err(err).Msg("following the answers; trying again")
			notify.Sleep(ctx, leasePing)
			continue
		}
		for _, m := range page {
			f.after = m.Sequence
			f.newest = later(f.newest, m.Time)
			answer, err := c.decodeAnswer(m.Subject, m.Header, m.Data)
			if err != nil {
				c.log.Warn().Err(err).Uint64("sequence", m.Sequence).Msg("passed over an answer that cannot be read")
			} else if ctx.Err() != nil || !each(m.Sequence, answer) {
				return
			}
		}
		if more {
			continue
		}
		select {
		case <-notice:
			wait = soonestLook
		case <-time.After(wait):
			wait = min(2*wait, latestLook)
		case <-ctx.Done():
		}
	}
}

// nextPage returns the messages after the follower's place, and whether more may be ready. A stream that has lost its
// tail gives out old sequence numbers again, so the place is checked by time after a new connection, and when an
// answer is expected and none comes.
func (f *follower) nextPage(ctx context.Context, expecting bool) (page []*jetstream.RawStreamMsg, more bool, err error) {
	c := f.campaign
	epoch, connected := c.epoch()
	if !connected {
		return nil, false, errDisconnected
	}
	if epoch != f.epoch || (expecting && time.Since(f.checked) > pullWait) {
		first, err := c.firstAfter(ctx, answerStream, c.subject("*"), f.newest)
		if err != nil {
			return nil, false, err
		}
		f.after = min(f.after, first-1)
		f.checked = time.Now()
		f.epoch = epoch
	}
	if f.direct {
		page, more, err = c.readPage(ctx, f.after+1)
	} else {
		page, more, err = c.readOne(ctx, f.after+1)
	}
	now, _ := c.epoch()
	if now != epoch {
		return nil, false, errDisconnected
	}
	if len(page) > 0 {
		f.checked = time.Now()
	}
	return page, more, err
}

func (c *Campaign) readOne(ctx context.Context, from uint64) (page []*jetstream.RawStreamMsg, more bool, err error) {
	m, err := c.next(ctx, answerStream, c.subject("*"), from)
	if m == nil {
		return nil, false, err
	}
	return []*jetstream.RawStreamMsg{m}, true, nil
}

type pageRequest struct {
	Sequence uint64 `json:"seq"`
	Batch    int    `json:"batch"`
	MaxBytes int    `json:"max_bytes"`
}

// readPage makes a direct get of a batch, which ends with a message that has no sequence. A stored message whose
// headers cannot be parsed comes without any, so the end's last sequence stands in for it.
func (c *Campaign) readPage(ctx context.Context, from uint64) (page []*jetstream.RawStreamMsg, more bool, err error) {
	request, err := json.Marshal(pageRequest{Sequence: from, Batch: pageAnswers, MaxBytes: pageBytes})
	if err != nil {
		return nil, false, err
	}
	replies := make(chan *nats.Msg, pageAnswers+1)
	inbox, err := c.conn.ChanSubscribe(c.conn.NewInbox(), replies)
	if err != nil {
		return nil, false, err
	}
	defer unsubscribe(inbox)
	err = c.conn.PublishRequest("$JS.API.DIRECT.GET."+c.streamName(answerStream), inbox.Subject, request)
	if err != nil {
		return nil, false, err
	}
	ctx, cancel := context.WithTimeout(ctx, pullWait)
	defer cancel()
	for {
		reply := nextReply(ctx, replies)
		if reply == nil {
			return nil, false, ctx.Err()
		}
		if reply.Header == nil {
			continue
		}
		if reply.Header.Get(jetstream.SequenceHeader) == "" {
			return endPage(page, reply.Header)
		}
		m := &jetstream.RawStreamMsg{Subject: lastValue(reply.Header, jetstream.SubjectHeader), Header: reply.Header, Data: reply.Data}
		m.Sequence, err = strconv.ParseUint(lastValue(reply.Header, jetstream.SequenceHeader), 10, 64)
		if err == nil {
			m.Time, err = time.Parse(time.RFC3339Nano, lastValue(reply.Header, jetstream.TimeStampHeaer))
		}
		if err == nil {
			page = append(page, m)
		}
	}
}

func endPage(page []*jetstream.RawStreamMsg, end nats.Header) (_ []*jetstream.RawStreamMsg, more bool, err error) {
	const endOfBatch, notFound = "204", "404"
	status := end.Get("Status")
	if status == notFound {
		return nil, false, nil
	}
	last, err := strconv.ParseUint(end.Get(jetstream.LastSequenceHeader), 10, 64)
	if status != endOfBatch || err != nil {
		return nil, false, fmt.Errorf("the broker ended a page with status %s %s", status, end.Get("Description"))
	}
	if len(page) == 0 || page[len(page)-1].Sequence < last {
		page = append(page, &jetstream.RawStreamMsg{Sequence: last})
	}
	return page, end.Get("Nats-Num-Pending") != "0", nil
}

// lastValue is the broker's, since it adds its headers behind the publisher's.
func lastValue(header nats.Header, key string) string {
	values := header.Values(key)
	if len(values) == 0 {
		return ""
	}
	return values[len(values)-1]
}

// notices wakes all followers of a connection through one pair of subscriptions. The zero value is ready.
type notices struct {
	signal notify.Signal

	mutex         sync.Mutex
	followers     int
	subscriptions []*nats.Subscription
}

func (n *notices) join(c *Campaign) error {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for _, subject := range []string{"recommendations", "refusals"}[len(n.subscriptions):] {
		subscription, err := c.conn.Subscribe(c.subject(subject), func(*nats.Msg) { n.signal.Raise() })
		if err != nil {
			return fmt.Errorf("following the answers: %w", err)
		}
		n.subscriptions = append(n.subscriptions, subscription)
	}
	n.followers++
	return nil
}

func (n *notices) leave() {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.followers--
	if n.followers > 0 {
		return
	}
	for _, subscription := range n.subscriptions {
		unsubscribe(subscription)
	}
	n.subscriptions = nil
}
