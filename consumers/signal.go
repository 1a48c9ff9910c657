package consumers

import (
	"context"
	"sync"
	"time"
)

// signal tells any number of waiters that something has changed. The zero value is ready.
type signal struct {
	mutex sync.Mutex
	next  chan struct{}
}

// changed returns a channel that the next raise closes. Take it before looking at what may change.
func (s *signal) changed() <-chan struct{} {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

func (s *signal) raise() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// until returns once the condition holds.
func (s *signal) until(ctx context.Context, condition func() bool) error {
	for {
		changed := s.changed()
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

// pause waits, and reports false if ctx has ended.
func pause(ctx context.Context, duration time.Duration) bool {
	select {
	case <-time.After(duration):
		return true
	case <-ctx.Done():
		return false
	}
}
