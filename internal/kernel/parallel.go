package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// wantedUntil is when the last call of LeaveCores wears off, as time since the start.
var (
	wantedUntil atomic.Int64
	started     = time.Now()
)

// LeaveCores makes the loops keep to half of the cores for a moment. Go's scheduler has no priorities, and looks at the
// network only every 10 ms while all cores compute, so a training would otherwise starve the stream. It changes no result.
func LeaveCores() { wantedUntil.Store(int64(time.Since(started) + 250*time.Millisecond)) }

func coreWanted() bool { return int64(time.Since(started)) < wantedUntil.Load() }

// For calls task(i) for each i in [0, n), on all cores. A task must write only to its own slot, so that the result
// does not depend on the number of threads.
func For(n int, task func(i int)) {
	ForWith(n, func() struct{} { return struct{}{} }, func(_ struct{}, i int) { task(i) })
}

// ForWith is For with scratch space, which newScratch makes once for each thread.
func ForWith[S any](n int, newScratch func() S, task func(scratch S, i int)) {
	var next atomic.Int64
	work := func(yields bool) {
		scratch := newScratch()
		for !yields || !coreWanted() {
			i := int(next.Add(1)) - 1
			if i >= n {
				return
			}
			task(scratch, i)
		}
	}
	var group sync.WaitGroup
	cores := runtime.GOMAXPROCS(0)
	for helper := 1; helper < min(n, cores); helper++ {
		if yields := helper >= cores/2; !yields || !coreWanted() {
			group.Go(func() { work(yields) })
		}
	}
	work(false)
	group.Wait()
}

// Try is For with tasks that can fail. It returns the error of the first task, by index, that failed.
func Try(n int, task func(i int) error) error {
	errs := make([]error, n)
	For(n, func(i int) { errs[i] = task(i) })
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
