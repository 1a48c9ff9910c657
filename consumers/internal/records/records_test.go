package records_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
)

func due(id string) state.Case { return state.Case{ID: id, Stage: state.Answered, LedgerDue: true} }

func TestAMarkStaysUnlessItsLatestChangeWasTold(t *testing.T) {
	r := fixture.Records(t)
	commits := 0
	r.OnCommit(func() { commits++ })
	testkit.Check(t, r.Commit(state.Change{Cases: []state.Case{due("a"), due("b")}}))
	testkit.WantError(t, r.Announce(func([]state.Case) error { return errors.New("no broker") }), "no broker")
	testkit.Check(t, r.Announce(func(told []state.Case) error {
		if len(told) != 2 {
			t.Errorf("after a failure, %v are told", told)
		}
		r.Lock()
		defer r.Unlock()
		changed := due("b")
		changed.Digest = "newer"
		return r.Commit(state.Change{Cases: []state.Case{changed}})
	}))
	if left := r.Due(); len(left) != 1 || left[0].Digest != "newer" || commits != 2 {
		t.Errorf("%v are still due, after %d commits", left, commits)
	}
}

func TestIsolateGivesUpOnlyTheCasesAtFault(t *testing.T) {
	var done, givenUp []string
	work := func(cases []state.Case) error {
		if slices.Contains(records.IDs(cases), "b") {
			return errclass.Corrupt.Errorf("damaged")
		}
		done = append(done, records.IDs(cases)...)
		return nil
	}
	giveUp := func(c state.Case, _ error) error {
		givenUp = append(givenUp, c.ID)
		return nil
	}
	batch := []state.Case{due("a"), due("b"), due("c")}
	testkit.Check(t, records.Isolate(batch, work, giveUp))
	testkit.WantError(t, records.Isolate(batch, func([]state.Case) error { return errors.New("full") }, giveUp), "full")
	if !slices.Equal(done, []string{"a", "c"}) || !slices.Equal(givenUp, []string{"b"}) {
		t.Errorf("done %v, given up %v", done, givenUp)
	}
}
