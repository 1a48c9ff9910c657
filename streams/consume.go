package streams

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
)

// postponement is how long a message of a newer format stays away, for a newer process to take it.
const postponement = 30 * time.Second

// ErrElsewhere is a handler's way to say that another worker has this very message in hand. It is left to that one.
var ErrElsewhere = errclass.Conflict.Errorf("another worker has the message")

// delivery is a message with its whole body.
type delivery struct {
	*message
	body []byte
	// spilled takes the place of a body that went to a file.
	spilled *io.SectionReader
	// lost says that the body's parts are gone.
	lost bool
}

// handler says what becomes of a queue's messages, each of which stands for a T.
type handler[T any] struct {
	// decode fails for a message that will never be readable, or with errNewerFormat.
	decode func(delivery) (T, error)
	handle func(context.Context, []T) error
	// identify, if set, names the case that is refused when handle fails for good.
	identify func(T) (id, digest string)
	// spillDir, if set, takes the bodies that come in parts, in place of memory, until handle returns.
	spillDir string
}

// disposition is what the broker is told of a message.
type disposition int

const (
	acknowledge disposition = iota
	leave
	giveBack
	postpone
)

// consume feeds batches to the handler until ctx ends. The class of the handler's error decides their fate:
//   - none: they are acknowledged;
//   - transient: the same batch is tried again for as long as it takes, so order holds and a full stream downstream
//     pushes back. Once ctx has ended, they go back to the queue;
//   - permanent: the batch is halved until the message at fault stands alone, and that one is rejected.
//
// The handler gets one batch at a time. At most one more is fetched ahead, and the leases of both are renewed.
func consume[T any](ctx context.Context, c *Campaign, q queue, h handler[T]) {
	var working sync.WaitGroup
	defer working.Wait()
	source := reader{campaign: c, queue: q}
	for ctx.Err() == nil {
		messages := source.next(ctx)
		if len(messages) == 0 {
			continue
		}
		release := notify.Every(source.lease/4, func() {
			for _, m := range messages {
				c.tell(context.WithoutCancel(ctx), q, m, ackProgress)
			}
		})
		working.Wait()
		working.Go(func() {
			dispositions := decide(ctx, c, q, h, messages)
			release()
			for i, m := range messages {
				c.dispose(context.WithoutCancel(ctx), q, m, dispositions[i])
			}
		})
		if !q.ahead {
			working.Wait()
		}
	}
}

// decide handles the messages, and returns a disposition for each.
func decide[T any](ctx context.Context, c *Campaign, q queue, h handler[T], messages []*message) []disposition {
	var values []T
	err := ctx.Err()
	if err == nil {
		err = c.Retry(ctx, "handling "+q.title, func() (err error) {
			var spilled []*os.File
			defer func() {
				for _, file := range spilled {
					_ = file.Close() // it is only read
				}
			}()
			values, err = decodeAll(ctx, c, q, h, messages, &spilled)
			if err != nil || len(values) == 0 {
				return err
			}
			return h.handle(ctx, values)
		})
	}
	var all disposition
	switch {
	case err == nil:
		all = acknowledge
	case errors.Is(err, ErrElsewhere):
		all = leave
	case !errclass.IsPermanent(err):
		all = giveBack
	case len(messages) > 1:
		half := len(messages) / 2
		return append(decide(ctx, c, q, h, messages[:half]), decide(ctx, c, q, h, messages[half:])...)
	case errors.Is(err, errNewerFormat):
		c.log.Warn().Str("queue", q.title).Msg(err.Error())
		all = postpone
	case h.identify != nil && len(values) == 1:
		id, digest := h.identify(values[0])
		all = c.refuse(ctx, id, digest, err)
	default:
		c.logRejected(q, messages[0], err)
		all = acknowledge
	}
	dispositions := make([]disposition, len(messages))
	for i := range dispositions {
		dispositions[i] = all
	}
	return dispositions
}

func decodeAll[T any](ctx context.Context, c *Campaign, q queue, h handler[T], messages []*message, spilled *[]*os.File) ([]T, error) {
	values := make([]T, 0, len(messages))
	for _, m := range messages {
		d, err := c.deliver(ctx, q, m, h.spillDir, spilled)
		if d.lost {
			// Another worker may have finished this message, and freed its parts.
			stored, err := c.get(ctx, q.stream, getRequest{Sequence: m.meta.Sequence.Stream})
			if err != nil {
				return nil, err
			}
			if stored == nil {
				continue
			}
		} else if err != nil {
			return nil, err
		}
		value, err := h.decode(d)
		if err != nil {
			return nil, errclass.BadInput.Wrap(err)
		}
		values = append(values, value)
	}
	return values, nil
}

// deliver fetches a message's body, and notes any file that it opens for that.
func (c *Campaign) deliver(ctx context.Context, q queue, m *message, spillDir string, spilled *[]*os.File) (d delivery, err error) {
	d.message = m
	if spillDir == "" || m.Header.Get(partsHeader) == "" {
		d.body, err = c.readBody(ctx, q.stream, m.Header, m.Data)
	} else {
		var file *os.File
		var size int64
		file, size, err = c.spillBody(ctx, q.stream, m.Header, spillDir)
		if err == nil {
			*spilled = append(*spilled, file)
			d.spilled = io.NewSectionReader(file, 0, size)
		}
	}
	d.lost = errors.Is(err, errPartsLost)
	return d, err
}

// refuse tells a case's producer of a permanent error.
func (c *Campaign) refuse(ctx context.Context, id, digest string, cause error) disposition {
	answer := refusalOf(id, digest, cause)
	err := c.Retry(ctx, "refusing a case", func() error { return c.PublishAnswers(ctx, []Answer{answer}) })
	if errclass.IsPermanent(err) {
		c.log.Error().Err(errors.Join(cause, err)).Str("case", id).Msg("a case is refused, and the broker does not take the refusal")
	} else if err != nil {
		return giveBack
	}
	return acknowledge
}

func (c *Campaign) logRejected(q queue, m *message, cause error) {
	c.log.Error().Str("error", clip(cause.Error())).Str("queue", q.title).Uint64("sequence", m.meta.Sequence.Stream).
		Msg("rejected a message that cannot be used")
}

func (c *Campaign) dispose(ctx context.Context, q queue, m *message, d disposition) {
	switch {
	case d == giveBack:
		c.tell(ctx, q, m, ackBack)
	case d == postpone:
		c.tell(ctx, q, m, fmt.Sprint(ackBack, " ", postponement))
	case d == acknowledge && m.Header.Get(partsHeader) == "":
		c.tell(ctx, q, m, ackDone)
	case d == acknowledge && c.isCurrent(ctx, q, m):
		// Its parts are freed only once the broker has confirmed that it will not deliver it again.
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		_, err := c.conn.RequestWithContext(ctx, m.Reply, []byte(ackDone))
		if err != nil {
			c.log.Debug().Err(err).Str("queue", q.title).Msg("a message is left to its lease")
			return
		}
		c.dropParts(ctx, q.stream, m.Header)
	}
}
