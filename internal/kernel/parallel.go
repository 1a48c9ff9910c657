package kernel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// For calls task(i) for each i in [0, n), on all cores. A task must write only to its own slot, so that the result
// does not depend on the number of threads.
func For(n int, task func(i int)) {
	ForWith(n, func() struct{} { return struct{}{} }, func(_ struct{}, i int) { task(i) })
}

// ForWith is For with scratch space, which newScratch makes once for each thread.
func ForWith[S any](n int, newScratch func() S, task func(scratch S, i int)) {
	var next atomic.Int64
	work := func() {
		scratch := newScratch()
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			task(scratch, i)
		}
	}
	var group sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) - 1 {
		group.Go(work)
	}
	work()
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
