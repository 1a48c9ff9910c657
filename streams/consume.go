package streams

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// pullWait is short, because a pull that a restarted broker has forgotten shows only by running out.
	pullWait   = 2 * time.Second
	batchBytes = 32 << 20
)

// ErrElsewhere is a handler's way to say that another worker has this very message in hand. It is left to that one.
var ErrElsewhere = errors.New("another worker has the message")

// delivery is a message with its whole body.
type delivery struct {
	jetstream.Msg
	meta *jetstream.MsgMetadata
	body []byte
	// lost says that the body's parts are gone.
	lost bool
}

// consume feeds batches to the handler until ctx ends. The handler's result decides their fate:
//   - nil: they are acknowledged;
//   - an error: the same batch is tried again after a pause, for as long as it takes, so order holds and a full
//     stream downstream pushes back;
//   - an error after ctx has ended: they go back to the queue.
//
// The handler gets one batch at a time. At most one more is fetched ahead, and the leases of both are renewed all the while.
func (c *Campaign) consume(ctx context.Context, q queue, handle func(context.Context, []delivery) error) {
	var consumer jetstream.Consumer
	var working sync.WaitGroup
	defer working.Wait()
	for ctx.Err() == nil {
		var messages []jetstream.Msg
		err := c.Retry(ctx, "waiting for "+string(q.stream), func() (err error) {
			if consumer == nil {
				if consumer, err = c.consumer(ctx, q); err != nil {
					return err
				}
			}
			if messages, err = fetch(ctx, consumer, q); err != nil {
				consumer = nil
			}
			return err
		})
		if err != nil || len(messages) == 0 {
			continue
		}
		release := hold(messages, consumer.CachedInfo().Config.AckWait)
		working.Wait()
		if working.Go(func() { c.process(ctx, q, messages, release, handle) }); !q.ahead {
			working.Wait()
		}
	}
}

// fetch waits for one message, and adds those that are ready behind it.
func fetch(ctx context.Context, consumer jetstream.Consumer, q queue) ([]jetstream.Msg, error) {
	// The pull ends with ctx, so that a message which another worker then gives back does not come here.
	pull, cancel := context.WithTimeout(ctx, pullWait)
	defer cancel()
	batch, err := consumer.Fetch(1, jetstream.FetchContext(pull))
	if err != nil {
		return nil, err
	}
	first := <-batch.Messages()
	switch {
	case first != nil && ctx.Err() != nil:
		return nil, first.Nak()
	case first == nil && pull.Err() != nil:
		return nil, nil
	case first == nil:
		return nil, batch.Error()
	}
	messages := []jetstream.Msg{first}
	more := min(q.batch, batchBytes/(1+len(first.Data()))) - 1
	if meta, err := first.Metadata(); err == nil && (meta.NumPending > 0 || q.linger > 0) && more > 0 && first.Headers().Get(partsHeader) == "" {
		if meta.NumPending < uint64(more) {
			time.Sleep(q.linger)
		}
		if batch, err := consumer.FetchNoWait(more); err == nil {
			for message := range batch.Messages() {
				messages = append(messages, message)
			}
		}
	}
	return messages, nil
}

// hold renews the messages' lease until release is called.
func hold(messages []jetstream.Msg, lease time.Duration) (release func()) {
	return every(lease/4, func() {
		for _, message := range messages {
			_ = message.InProgress() // a missed renewal costs at most a second delivery
		}
	})
}

func (c *Campaign) process(ctx context.Context, q queue, messages []jetstream.Msg, release func(), handle func(context.Context, []delivery) error) {
	elsewhere := false
	err := c.Retry(ctx, "handling "+string(q.stream), func() error {
		deliveries, err := c.load(ctx, q, messages)
		if err == nil && len(deliveries) > 0 {
			err = handle(ctx, deliveries)
		}
		if elsewhere = errors.Is(err, ErrElsewhere); elsewhere {
			return nil
		}
		return err
	})
	release()
	switch {
	case elsewhere:
	case err != nil:
		for _, message := range messages {
			_ = message.Nak() // if this is lost, the lease runs out
		}
	default:
		c.acknowledge(context.WithoutCancel(ctx), q, messages)
	}
}

func (c *Campaign) load(ctx context.Context, q queue, messages []jetstream.Msg) ([]delivery, error) {
	deliveries := make([]delivery, 0, len(messages))
	for _, message := range messages {
		meta, err := message.Metadata()
		if err != nil {
			return nil, err
		}
		body, err := c.readBody(ctx, q.stream, message.Headers(), message.Data())
		lost := errors.Is(err, errPartsLost)
		if lost {
			// Another worker may have finished this message, and freed its parts.
			var handle jetstream.Stream
			if handle, err = c.open(ctx, q.stream); err == nil {
				_, err = handle.GetMsg(ctx, meta.Sequence.Stream)
			}
			if errors.Is(err, jetstream.ErrMsgNotFound) {
				continue
			}
		}
		if err != nil {
			return nil, err
		}
		deliveries = append(deliveries, delivery{message, meta, body, lost})
	}
	return deliveries, nil
}

// acknowledge frees a message's parts only once the broker has confirmed that it will not deliver it again.
func (c *Campaign) acknowledge(ctx context.Context, q queue, messages []jetstream.Msg) {
	for _, message := range messages {
		if message.Headers().Get(partsHeader) == "" {
			_ = message.Ack() // if this is lost, the message comes again and changes nothing
			continue
		}
		ackCtx, cancel := context.WithTimeout(ctx, 5*time.Second)
		if message.DoubleAck(ackCtx) == nil {
			c.dropParts(ackCtx, q.stream, message.Headers())
		}
		cancel()
	}
}

// consumeDecoded is consume for messages that decode into a T. One that never will is logged and rejected.
func consumeDecoded[T any](ctx context.Context, c *Campaign, q queue, decode func(delivery) (T, error), handle func(context.Context, []T) error) {
	c.consume(ctx, q, func(ctx context.Context, deliveries []delivery) error {
		values := make([]T, 0, len(deliveries))
		for _, d := range deliveries {
			switch value, err := decode(d); {
			case errors.Is(err, errNewerFormat):
				return err
			case err != nil:
				c.log.Error().Err(err).Str("subject", d.Subject()).Uint64("sequence", d.meta.Sequence.Stream).Msg("rejected a message that cannot be read")
			default:
				values = append(values, value)
			}
		}
		if len(values) == 0 {
			return nil
		}
		return handle(ctx, values)
	})
}

// Retry calls attempt until it succeeds or ctx ends, with growing pauses. It logs a fault that lasts.
func (c *Campaign) Retry(ctx context.Context, doing string, attempt func() error) error {
	const logAfter, logEvery = 4, 30
	for tries, pause := 0, 25*time.Millisecond; ; tries, pause = tries+1, min(2*pause, time.Second) {
		err := attempt()
		if err == nil || ctx.Err() != nil {
			return err
		}
		if tries%logEvery == logAfter {
			c.log.Warn().Err(err).Msg(doing + "; trying again")
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}

// every calls tick at each interval, until the function that it returns has returned.
func every(interval time.Duration, tick func()) (stop func()) {
	done := make(chan struct{})
	var group sync.WaitGroup
	group.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				tick()
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		group.Wait()
	}
}
