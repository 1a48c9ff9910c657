package reducing_test

import (
	"math"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/reducing"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func TestAReducedSolveIsSentResentAndClosedOnce(t *testing.T) {
	c := fixture.Trained(t)
	desk := reducing.New(reducing.Options{
		Records: c.Records, Registry: c.Registry, Outbox: c.Outbox, Queue: c.Outbox, Shape: shape.Rules{Nodes: testkit.ToyNodes}, BasisSize: 2,
	})
	testkit.Must(desk.Want(t.Context(), true))(t)
	c.Add(20, 23)
	testkit.Check(t, desk.Step(t.Context()))
	if len(c.Outbox.Jobs) > 0 || c.Records.Tally().Reductions.Open != 3 {
		t.Fatalf("without a worker there are the jobs %v", c.Outbox.Jobs)
	}
	c.Outbox.Idle = 4
	testkit.Check(t, desk.Step(t.Context()))
	delete(c.Outbox.Jobs, "toy-21")
	testkit.Check(t, desk.Step(t.Context()))
	briefing := testkit.Must(desk.Brief(t.Context(), "toy-20"))(t)
	if len(c.Outbox.Jobs) != 3 || !slices.Equal(c.Outbox.Resent, []string{"toy-21"}) || briefing.Class != c.Case("toy-20").Guess.Class || !briefing.Unseen {
		t.Errorf("jobs %v, resent %v, briefing %+v", c.Outbox.Jobs, c.Outbox.Resent, briefing)
	}

	record := func(id string, value float64) {
		result := streams.Result{Ticket: streams.Ticket{Case: id, Round: 1}, Snapshots: romstream.Snapshots{{value, 0, 0, 0, 0}}}
		testkit.Check(t, desk.RecordResult(t.Context(), result))
	}
	record("toy-20", 1)
	record("toy-20", 2)
	record("toy-21", math.NaN())
	record("toy-999", 1)
	first := make([]float64, 1)
	testkit.Check(t, testkit.Must(c.Records.ReducedSolution("toy-20"))(t).Read(0, first))
	failed := c.Case("toy-21")
	if first[0] != 1 || failed.Reason != string(budget.Rescued) || c.Records.Tally().Reductions != (state.ReductionCounts{Open: 1, Done: 1, Failed: 1}) {
		t.Errorf("the store has %v, %+v and %+v", first, failed, c.Records.Tally().Reductions)
	}
}
