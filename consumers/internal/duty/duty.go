// Package duty runs a background step whenever somebody asks for it.
package duty

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
)

// Rest is the least pause between two steps. Under load, one step then serves many calls of Wake.
const Rest = 5 * time.Millisecond

// Retry calls attempt until it succeeds or ctx ends, as streams.Campaign.Retry does.
type Retry func(ctx context.Context, doing string, attempt func() error) error

// Step does a duty once. woken says that Wake was called since the last. If again is above 0, the next step comes
// after that long at the latest.
type Step func(ctx context.Context, woken bool) (again time.Duration, err error)

// Duty is a background loop. The zero value is ready.
type Duty struct {
	signal notify.Signal
	woken  atomic.Bool
}

// Wake asks for another step. It never blocks.
func (d *Duty) Wake() {
	d.woken.Store(true)
	d.signal.Raise()
}

// Run takes a step at once, and then as asked, until ctx ends. A step that fails is tried again, whatever the error's
// class, since a duty cannot be given up.
func (d *Duty) Run(ctx context.Context, retry Retry, doing string, step Step) {
	for ctx.Err() == nil {
		wake := d.signal.Changed()
		woken := d.woken.Swap(false)
		var again time.Duration
		err := retry(ctx, doing, func() (err error) {
			again, err = step(ctx, woken)
			return errclass.Transient.Wrap(err)
		})
		if err != nil || !notify.Sleep(ctx, Rest) {
			return
		}
		var due <-chan time.Time
		if again > 0 {
			due = time.After(again)
		}
		select {
		case <-wake:
		case <-due:
		case <-ctx.Done():
		}
	}
}
