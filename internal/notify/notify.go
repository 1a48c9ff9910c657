// Package notify lets goroutines wait for each other and for time, within a context.
package notify

import (
	"context"
	"sync"
	"time"
)

// Signal tells any number of waiters that something has changed. The zero value is ready.
type Signal struct {
	mutex sync.Mutex
	next  chan struct{}
}

// Changed returns a channel that the next Raise closes. Take it before looking at what may change.
func (s *Signal) Changed() <-chan struct{} {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// Raise wakes all waiters.
func (s *Signal) Raise() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// Until returns once the condition holds, or with the cause of ctx's end.
func (s *Signal) Until(ctx context.Context, condition func() bool) error {
	for {
		changed := s.Changed()
		if condition() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Sleep waits, and reports false if ctx has ended.
func Sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-time.After(duration):
		return true
	case <-ctx.Done():
		return false
	}
}

// Every calls tick at each interval, until stop has returned.
func Every(interval time.Duration, tick func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var group sync.WaitGroup
	group.Go(func() {
		for Sleep(ctx, interval) {
			tick()
		}
	})
	return func() {
		cancel()
		group.Wait()
	}
}
