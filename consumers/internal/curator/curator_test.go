package curator_test

import (
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func resultOf(job romstream.Job) streams.Result {
	return streams.Result{Ticket: streams.Ticket{Case: job.Case.ID, Round: job.Round}, Snapshots: testkit.ToySolve(job.Case.Field)}
}

func failureOf(job romstream.Job) streams.Result {
	return streams.Result{Ticket: resultOf(job).Ticket, Failure: &romstream.Failure{Reason: "it diverged"}}
}

// dispatch takes a step with some idle workers, and returns the jobs that the broker then has.
func dispatch(t *testing.T, c fixture.Campaign, idle int) (jobs []romstream.Job) {
	t.Helper()
	c.Outbox.Idle = idle
	testkit.Check(t, c.Dispatcher.Step(t.Context()))
	for _, id := range slices.Sorted(maps.Keys(c.Outbox.Jobs)) {
		jobs = append(jobs, c.Outbox.Jobs[id])
	}
	return jobs
}

func TestJobsFollowIdleWorkersAndTheBudget(t *testing.T) {
	c := fixture.Trained(t)
	c.Add(100, 110)
	if jobs := dispatch(t, c, 0); len(jobs) != 0 {
		t.Fatalf("with no idle worker: %d jobs", len(jobs))
	}
	if jobs := dispatch(t, c, 2); len(jobs) != 2 || c.Records.Tally().Charges != 2 {
		t.Fatalf("with 2 idle workers: %d jobs", len(jobs))
	}
	c.Add(110, 140)
	jobs := dispatch(t, c, 100)
	if allowed := fixture.Policy.Allowance(c.Records.Tally().Cases); len(jobs) > allowed || len(jobs) < allowed-fixture.Bootstrap/2 {
		t.Errorf("%d jobs, of the %d that are allowed", len(jobs), allowed)
	}
}

func TestAResultCountsOnceAndALostJobIsSentAgainForFree(t *testing.T) {
	c := fixture.Trained(t)
	c.Add(100, 110)
	jobs := dispatch(t, c, 2)
	for range 2 {
		testkit.Check(t, c.Curator.RecordResult(t.Context(), resultOf(jobs[0])))
	}
	testkit.Check(t, c.Curator.RecordResult(t.Context(), failureOf(jobs[0])))
	solved := c.Case(jobs[0].Case.ID)
	want := testkit.ToyClass(jobs[0].Case.Field, testkit.ToyMedoids(c.Registry.Model().Medoids))
	if solved.Verdict.Class != want || c.Records.Tally().Revision != fixture.Bootstrap+1 || len(c.Outbox.Jobs) != 1 {
		t.Errorf("the case is %+v, and the broker has %d jobs", solved, len(c.Outbox.Jobs))
	}
	clear(c.Outbox.Jobs)
	dispatch(t, c, 0)
	if !slices.Equal(c.Outbox.Resent, []string{jobs[1].Case.ID}) || c.Records.Tally().Charges != 2 {
		t.Errorf("sent again: %v, at %d charges", c.Outbox.Resent, c.Records.Tally().Charges)
	}
}

func TestFailuresHaltUntilTheyAreReopened(t *testing.T) {
	for way, reopen := range map[string]func(fixture.Campaign){
		"a start": func(c fixture.Campaign) { testkit.Check(t, c.Dispatcher.LiftHalt()) },
		"a retry": func(c fixture.Campaign) { testkit.Must(c.Dispatcher.Retry(t.Context(), control.Retrial{}))(t) },
	} {
		c := fixture.New(t)
		c.Add(0, 30)
		first := dispatch(t, c, 8)
		for _, job := range first {
			testkit.Check(t, c.Curator.RecordResult(t.Context(), failureOf(job)))
		}
		testkit.WantText(t, c.Records.Progress().Halted, "all 8 jobs failed", "it diverged")
		if jobs := dispatch(t, c, 8); len(jobs) > 0 {
			t.Fatalf("%d jobs during a halt", len(jobs))
		}
		reopen(c)
		second := dispatch(t, c, 8)
		// The failure of a round that is over changes nothing.
		testkit.Check(t, c.Curator.RecordResult(t.Context(), failureOf(first[0])))
		// A start tries other cases first, and a retry the same.
		again := second[0].Case.ID == first[0].Case.ID && second[0].Round == 2
		if len(c.Outbox.Jobs) != 8 || again != (way == "a retry") || c.Records.Tally().Stages[state.Failed] > 0 || c.Records.Tally().Charges != 8 {
			t.Errorf("after %s: %d jobs, the first in round %d, at %d charges", way, len(c.Outbox.Jobs), second[0].Round, c.Records.Tally().Charges)
		}
	}
}

func TestAReusedIDIsRefusedOnEveryWayIn(t *testing.T) {
	c := fixture.New(t)
	c.Add(0, 1)
	testkit.Check(t, c.Curator.RecordOffers(t.Context(), []streams.Offer{{Entry: streams.Entry{Case: "toy-0", Digest: "other"}}}))
	if len(c.Outbox.Answers) != 1 || !c.Outbox.Answers[0].Refusal.Conflict {
		t.Errorf("an offer got %+v", c.Outbox.Answers)
	}
	c.Outbox.Taken = "in the ledger"
	for _, id := range []string{"toy-0", c.Outbox.Taken} {
		for _, class := range []string{"", "hot"} {
			receipt := testkit.Must(c.Importer.Submit(t.Context(), control.Submission{Case: id, Field: npy.Encode(testkit.ToyField(1)), Class: class}))(t)
			if !receipt.IDReused || c.Records.Tally().Cases != 1 {
				t.Errorf("%q with the class %q got %+v", id, class, receipt)
			}
		}
	}
}

func TestALabelOfAnotherShapeFailsAlsoIfItCameDuringTheFirstTraining(t *testing.T) {
	c := fixture.New(t)
	odd := func(id string) {
		s := control.Submission{Case: id, Field: npy.Encode(testkit.ToyField(1)), Snapshots: npy.Encode([]float64{1, 2})}
		testkit.Must(c.Importer.Submit(t.Context(), s))(t)
	}
	odd("first")
	c.Label(0, fixture.Bootstrap)
	c.Trainer.Settings.OnStage = func(recommender.Stage) { odd("meanwhile") }
	testkit.Check(t, c.Trainer.Train(t.Context(), fixture.Bootstrap))
	testkit.Check(t, c.Curator.Reassess(t.Context()))
	for _, id := range []string{"first", "meanwhile"} {
		if got := c.Case(id); got.Stage != state.Failed || got.Guess == nil {
			t.Errorf("%+v", got)
		}
	}
}

func TestABootstrapTakesCasesThatDifferOnlyIfNeighboursAreAlike(t *testing.T) {
	for _, alike := range []bool{false, true} {
		c := fixture.New(t)
		for i, toy := range testkit.ToyCases(0, 100) {
			if alike {
				toy.Field = testkit.ToyField(float64(i)/50, math.Sin(float64(i)/20))
			}
			testkit.Must(c.Importer.Submit(t.Context(), control.Submission{Case: toy.ID, Field: npy.Encode(toy.Field)}))(t)
			entry := streams.Entry{Entered: time.Unix(int64(i+1), 0), Probes: npy.AppendSingle(nil, toy.Field), Patched: true}
			testkit.Check(t, c.Monitor.SeeEntries([]streams.Entry{entry}))
		}
		c.Outbox.Idle = fixture.Bootstrap
		testkit.Check(t, c.Dispatcher.Step(t.Context()))
		tenths := map[int]bool{}
		for i, toy := range testkit.ToyCases(0, 100) {
			if c.Case(toy.ID).Stage == state.Queued {
				tenths[i/10] = true
			}
		}
		if len(c.Outbox.Jobs) != fixture.Bootstrap || (alike && len(tenths) < 9) || (!alike && len(tenths) != 2) {
			t.Errorf("with alike neighbours %v, %d jobs lie in the tenths %v", alike, len(c.Outbox.Jobs), tenths)
		}
	}
}
