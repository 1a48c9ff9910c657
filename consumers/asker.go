package consumers

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/streams"
)

const (
	askerPing = 250 * time.Millisecond
	// firstPatience doubles each time that it runs out, up to mostDoublings.
	firstPatience = 30 * time.Second
	mostDoublings = 8
)

// asker takes a worker's requests to the learner, which may be long at work on one. A reply is lost without a word if the
// learner or the broker dies, so it gives a request up once the learner is gone, or after a time that it learns.
type asker struct {
	campaign  *streams.Campaign
	doublings atomic.Int32
}

// Request implements control.Client.
func (a *asker) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, firstPatience<<min(mostDoublings, a.doublings.Load()))
	stop := notify.Every(askerPing, func() {
		_, err := a.campaign.Recall(ctx)
		if errors.Is(err, streams.ErrNoLearner) {
			cancel()
		}
	})
	reply, err := a.campaign.Request(ctx, operation, request)
	cancel()
	stop()
	if errors.Is(err, context.DeadlineExceeded) {
		a.doublings.Add(1)
	}
	return reply, err
}
