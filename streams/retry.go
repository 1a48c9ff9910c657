package streams

import (
	"context"
	"time"

	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
)

const (
	firstPause   = 25 * time.Millisecond
	longestPause = time.Second
	// A fault is logged at the try with this index, and again after each logEvery more.
	logAfter = 4
	logEvery = 30
)

// Retry calls attempt until it succeeds or ctx ends, with growing pauses. An error that would only come again, such
// as a [*romstream.Refusal], ends it too. A fault that lasts is logged, and shows in [Campaign.Stalls].
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Retry(ctx context.Context, doing string, attempt func() error) error {
	var failure *lastingFailure
	defer func() { c.health.forget(failure) }()
	pause := firstPause
	for tries := 0; ; tries++ {
		err := attempt()
		if err == nil || ctx.Err() != nil || errclass.IsPermanent(err) {
			return err
		}
		failure = c.health.recordFailure(failure, doing, err)
		if tries%logEvery == logAfter {
			c.log.Warn().Err(err).Msg(doing + "; trying again")
		}
		if !notify.Sleep(ctx, pause) {
			return err
		}
		pause = min(2*pause, longestPause)
	}
}

// persist is Retry for a duty that cannot be given up, whatever the error's class.
func (c *Campaign) persist(ctx context.Context, doing string, attempt func() error) {
	// The error only says that ctx has ended.
	_ = c.Retry(ctx, doing, func() error { return errclass.Transient.Wrap(attempt()) })
}
