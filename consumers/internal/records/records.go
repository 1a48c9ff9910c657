// Package records is the store as a learner's parts share it: one lock for a change that depends on what was read, and
// word of each commit.
package records

import (
	"slices"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// Records is a campaign's store and mesh.
type Records struct {
	*state.Store
	Mesh  romstream.Mesh
	means meanCache

	// The lock is held from reading cases or progress until their change is committed. It is never held across a call
	// to the broker, and is taken after any part's own lock but the monitor's.
	sync.Mutex
	// recommitted lists the cases that have changed during an announcement, and is nil outside one.
	recommitted map[string]bool

	// jobs lists, by the digest of their fields, the cases that have had a job or a label.
	jobs map[string][]string

	listeners []func()
}

// New wraps an open store.
func New(store *state.Store, mesh romstream.Mesh) *Records {
	r := &Records{Store: store, Mesh: mesh, jobs: map[string][]string{}}
	r.means.patches = sync.OnceValue(func() patch.Map { return patch.Of(mesh) })
	for _, c := range store.Cases(state.Queued, state.Solved, state.Failed) {
		r.noteJob(c)
	}
	return r
}

func (r *Records) noteJob(c state.Case) {
	hasJob := c.Stage == state.Queued || c.Stage == state.Solved || c.Stage == state.Failed
	if hasJob && !c.Reconstructed && !slices.Contains(r.jobs[c.Digest], c.ID) {
		r.jobs[c.Digest] = append(r.jobs[c.Digest], c.ID)
	}
}

// Twin returns another case with the same field that makes a solve needless: one with a label that is not retired, or
// else one whose job is open or has failed. The caller holds the lock.
func (r *Records) Twin(id, digest string) (twin state.Case, found bool) {
	for _, other := range slices.Backward(r.jobs[digest]) {
		c, err := r.Case(other)
		switch {
		case err != nil || other == id: // a damaged record is no twin
		case c.Stage == state.Solved && c.Label >= r.Progress().RetiredBefore:
			return c, true
		case c.Stage == state.Queued || c.Stage == state.Failed:
			twin, found = c, true
		}
	}
	return twin, found
}

// OnCommit has functions called after each commit. They must not block. It is called before any work starts.
func (r *Records) OnCommit(listeners ...func()) { r.listeners = append(r.listeners, listeners...) }

// Commit makes a change. If that has cases or progress, the caller holds the lock.
func (r *Records) Commit(change state.Change) error {
	err := r.Store.Commit(change)
	if err != nil {
		return err
	}
	for _, c := range change.Cases {
		r.noteJob(c)
		if !c.HasField() {
			r.means.forget(c.ID)
		}
		if r.recommitted != nil {
			r.recommitted[c.ID] = true
		}
	}
	for _, listener := range r.listeners {
		listener()
	}
	return nil
}

// EditProgress takes the lock, and commits an edit of the progress.
func (r *Records) EditProgress(edit func(*state.Progress)) error {
	r.Lock()
	defer r.Unlock()
	progress := r.Progress()
	edit(&progress)
	return r.Commit(state.Change{Progress: &progress})
}

// Announce calls tell, without the lock, with the cases that the broker has yet to hear of, a batch at a time. It then
// clears their marks, unless they have changed meanwhile. One goroutine calls it at a time.
func (r *Records) Announce(tell func([]state.Case) error) error {
	r.Lock()
	due := r.Due()
	r.recommitted = map[string]bool{}
	r.Unlock()
	defer func() {
		r.Lock()
		defer r.Unlock()
		r.recommitted = nil
	}()
	for batch := range slices.Chunk(due, state.MaxCasesPerCommit) {
		err := tell(batch)
		if err == nil {
			err = r.clearMarks(batch)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Records) clearMarks(told []state.Case) error {
	r.Lock()
	defer r.Unlock()
	var change state.Change
	for _, c := range told {
		if !r.recommitted[c.ID] {
			c.LedgerDue = false
			c.AnswerDue = false
			change.Cases = append(change.Cases, c)
		}
	}
	return r.Store.Commit(change)
}

// Labels is the labelled cases at one moment.
type Labels struct {
	// Cases leaves out the retired ones, and is in order of arrival.
	Cases []state.Case
	// Width is the number of values in each snapshot, or 0 if the solver names the classes.
	Width    int
	Revision int
	// Failed lists the cases on which the solver has failed.
	Failed []string
}

// Labels returns the labels that train the model. They are of one moment if the caller holds the lock.
func (r *Records) Labels() Labels {
	progress := r.Progress()
	cases := r.Select(func(c state.Case) bool { return c.Label >= progress.RetiredBefore }, state.Solved)
	return Labels{Cases: cases, Width: progress.Width, Revision: r.Tally().Revision, Failed: IDs(r.Cases(state.Failed))}
}

// Purse says what the budget has earned and paid.
func (r *Records) Purse(closing bool) budget.Purse {
	tally := r.Tally()
	refunded := r.Select(func(c state.Case) bool { return c.Charges == 0 && c.Round > 0 }, state.Failed)
	return budget.Purse{Cases: tally.Cases, Spent: tally.Charges, Refunded: len(refunded), Closing: closing}
}

// Readable leaves out the cases whose stored fields are damaged.
func (r *Records) Readable(ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		_, err := r.Fields(id)
		return errclass.IsPermanent(err)
	})
}

// Solutions opens those of some solved cases.
func (r *Records) Solutions(ids []string) ([]romstream.SnapshotReader, error) {
	solutions := make([]romstream.SnapshotReader, len(ids))
	return solutions, kernel.Try(len(ids), func(i int) (err error) {
		solutions[i], err = r.Solution(ids[i])
		return err
	})
}

// IsDrawn reports whether a case was drawn at random, and had an answer before its solve.
func IsDrawn(c state.Case) bool {
	return budget.Reason(c.Reason).IsRandom() && c.Reason != string(budget.Bootstrap) && c.Guess != nil
}

// IDs lists the cases' ids.
func IDs(cases []state.Case) []string {
	ids := make([]string, len(cases))
	for i, c := range cases {
		ids[i] = c.ID
	}
	return ids
}

// Isolate works on a batch of cases. After a permanent error it works on each alone, and gives up only those that fail.
func Isolate(batch []state.Case, work func([]state.Case) error, giveUp func(state.Case, error) error) error {
	err := work(slices.Clone(batch))
	if !errclass.IsPermanent(err) {
		return err
	}
	for _, c := range batch {
		err = work([]state.Case{c})
		if errclass.IsPermanent(err) {
			err = giveUp(c, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
