package notify

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestWaitersSeeEachTickAndTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var signal Signal
		var ticks atomic.Int32
		stop := Every(time.Second, func() {
			ticks.Add(1)
			signal.Raise()
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		err := signal.Until(ctx, func() bool { return ticks.Load() == 3 })
		if err != nil {
			t.Fatal(err)
		}
		stop()
		err = signal.Until(ctx, func() bool { return ticks.Load() > 3 })
		if !errors.Is(err, context.DeadlineExceeded) || Sleep(ctx, time.Second) {
			t.Errorf("after the stop: %d ticks, error %v", ticks.Load(), err)
		}
	})
}
