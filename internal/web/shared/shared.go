// Package shared lets any number of HTTP clients share one piece of work.
package shared

import (
	"context"
	"sync"
	"time"
)

const (
	// A result is kept for at least leastAge, and for restFactor times as long as it took, up to mostAge. So the
	// work takes a small share of one core, however many ask.
	leastAge   = time.Second
	mostAge    = 10 * time.Second
	restFactor = 20
	// patience bounds the work, which goes on when the client that began it has gone.
	patience = 8 * time.Second
)

// Result is computed only when asked for, by one caller at a time. Its zero value is ready for use.
type Result[T any] struct {
	mutex   sync.Mutex
	expires time.Time
	value   T
	err     error
}

// Get returns the kept result or error. If that is too old, it does the work, which is given the last good result.
func (r *Result[T]) Get(work func(ctx context.Context, last T) (T, error)) (T, error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if began := time.Now(); !began.Before(r.expires) {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		value, err := work(ctx, r.value)
		r.err = err
		if err == nil {
			r.value = value
		}
		r.expires = time.Now().Add(min(max(leastAge, restFactor*time.Since(began)), mostAge))
	}
	return r.value, r.err
}
