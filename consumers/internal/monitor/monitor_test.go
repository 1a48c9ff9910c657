package monitor_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/monitor"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func load(t *testing.T, r *records.Records) *monitor.Monitor {
	return testkit.Must(monitor.Load(r, monitor.Options{Policy: fixture.Policy, FalseAlarmEvery: 10_000}))(t)
}

// entries are those of toy cases that are warmer by a shift, which makes them novel.
func entries(m *monitor.Monitor, from, to int, shift float64) (entries []streams.Entry) {
	for number := from; number < to; number++ {
		probes := kernel.Pick(testkit.ToyCase(number).Field, m.Probes())
		for i := range probes {
			probes[i] += shift
		}
		entries = append(entries, streams.Entry{
			Case: fmt.Sprint(number), Entered: time.Unix(int64(number+1), 0), Probes: npy.AppendSingle(nil, probes),
			Patched: true, Answer: &romstream.Recommendation{Novelty: min(2, shift)},
		})
	}
	return entries
}

func TestAQuietStreamIsNotSavedButAnAlarmIsAtOnce(t *testing.T) {
	r := fixture.Records(t)
	m := load(t, r)
	for range 2 { // the second time changes nothing
		testkit.Check(t, m.SeeEntries(entries(m, 0, 400, 0)))
	}
	points := m.History().Points
	if _, err := r.Monitor(); !errors.Is(err, state.ErrNotFound) || points[len(points)-1].Cases != 400 {
		t.Fatalf("the last point is %+v, and the saved state gives %v", points[len(points)-1], err)
	}
	testkit.Check(t, m.SeeEntries(entries(m, 400, 450, 100)))
	m = load(t, r)
	_, alarms := m.Summary()
	due := m.Unannounced()
	if len(alarms) != 1 || alarms[0].Kind != string(drift.InputAlarm) || len(due) != 1 {
		t.Fatalf("after a restart the alarms are %+v, and due are %+v", alarms, due)
	}
	m.MarkAnnounced(due[0])
	if len(m.Unannounced()) > 0 {
		t.Error("an event is announced twice")
	}
}

func TestAnOutcomeCountsOnlyWithItsCommit(t *testing.T) {
	m := load(t, fixture.Records(t))
	audit := drift.Outcome{Label: 1, Audit: true, Answer: "a", Truth: "a"}
	unwritable := state.Change{Progress: &state.Progress{}, Cases: []state.Case{{ID: "a", Arrived: time.Date(20000, 1, 1, 0, 0, 0, 0, time.UTC)}}}
	testkit.WantError(t, m.RecordOutcome(unwritable, audit), "writing to the store")
	testkit.Check(t, m.RecordOutcome(state.Change{Progress: &state.Progress{}}, audit))
	if accuracy, _ := m.Summary(); accuracy.Audited.Count != 1 {
		t.Errorf("%d audits count", accuracy.Audited.Count)
	}
}

func TestAFallInAccuracyRetiresLabelsUntilItIsCalledOff(t *testing.T) {
	r := fixture.Records(t)
	m := load(t, r)
	const change = 150
	for label := 1; !m.Policy().Relearning; label++ {
		outcome := drift.Outcome{Label: label, Audit: true, Answer: "a", Truth: "a"}
		if label >= change {
			outcome.Truth = "b"
		}
		if label > 2*change {
			t.Fatal("no alarm came")
		}
		testkit.Check(t, m.RecordOutcome(state.Change{Progress: new(r.Progress())}, outcome))
	}
	if progress := r.Progress(); progress.RetiredBefore < change-20 || len(progress.Retirements) != 1 {
		t.Errorf("%+v", progress)
	}
	testkit.Check(t, m.CallOffAlarm(state.Change{}))
	if events := m.History().Events; m.Policy().Relearning || len(events) != 2 {
		t.Errorf("the events are %+v", events)
	}
}
