package service

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

func adjusted(config Config, more func(*consumers.Settings)) Config {
	first := config.Adjust
	config.Adjust = func(s *consumers.Settings) {
		first(s)
		more(s)
	}
	return config
}

func paced(t *testing.T, config Config) running {
	config.Paced = true
	return start(t, config)
}

func (s running) feed(t *testing.T, cases []romstream.Case) control.Status {
	t.Helper()
	testkit.Check(t, s.Feed(testkit.Context(t), testkit.Cases(cases), false))
	return s.status(t)
}

func askAt[Q, A any](t *testing.T, dir string, operation control.Operation[Q, A], question Q) A {
	t.Helper()
	return testkit.Must(Ask(testkit.Context(t), dir, streams.Options{}, operation, question))(t)
}

func TestRollbackPinAndRebuildWhileServedAndStopped(t *testing.T) {
	t.Parallel()
	solver := &toySolver{}
	config := adjusted(toyConfig(t, solver), func(s *consumers.Settings) { s.Policy.Strategy = budget.Random })
	s, dir := paced(t, config), config.Dir
	if status := s.feed(t, testkit.ToyCases(0, 176)); status.Model != 3 {
		t.Fatalf("status %+v", status)
	}
	if record := askAt(t, dir, control.ChooseModel, control.Choice{Back: true, Pin: true}); record.Model != 2 {
		t.Errorf("rolled back to %d", record.Model)
	}
	pinned := s.feed(t, testkit.ToyCases(200, 260))
	if answer := publishAndWait(t, s.URL, testkit.ToyCases(300, 301))[0].Recommendation; answer.Model != 2 || pinned.Model != 2 || !pinned.Pinned {
		t.Errorf("with model 2 pinned: %+v, status %+v", answer, pinned)
	}
	s.stop()

	exported := testkit.Must(recommender.Decode(askAt(t, dir, control.ExportModel, 1)))(t)
	if shown := askAt(t, dir, control.ShowModel, 1); exported.Version != 1 || len(shown.Cases) != toyBootstrap || shown.CrossValidated.Count != toyBootstrap {
		t.Errorf("model 1 is %+v", shown)
	}
	_, err := Ask(t.Context(), dir, streams.Options{}, control.RebuildDictionary, control.Rebuilding{})
	testkit.WantError(t, err, "pinned")
	askAt(t, dir, control.ChooseModel, control.Choice{})
	solves := solver.solves(t)
	rebuilt := askAt(t, dir, control.RebuildDictionary, control.Rebuilding{Classes: 5})
	if report := askAt(t, dir, control.ShowDictionary, 2); rebuilt.Model != 4 || report.Version != 2 || len(report.Classes) != 5 || report.Worth.Cases != solves {
		t.Errorf("rebuilt %+v, report %+v", rebuilt, report)
	}
	_, err = Ask(t.Context(), dir, streams.Options{}, control.ChooseModel, control.Choice{Version: 2})
	testkit.WantError(t, err, "dictionary 1")

	config.Adjust = nil
	outcome, status, err := runCampaign(t, config, testkit.ToyCases(0, 176))
	testkit.Check(t, err)
	if slices.ContainsFunc(outcome.Answers, func(a romstream.Recommendation) bool { return a.Dictionary != 2 }) || score(t, outcome.Answers, status.Medoids) < 0.9 {
		t.Errorf("after the rebuild: %+v", outcome.Answers)
	}
}

func TestNamedMedoidsAreSolvedInTheBootstrap(t *testing.T) {
	t.Parallel()
	medoids := []string{"toy-55", "toy-3", "toy-41"}
	config := adjusted(toyConfig(t, &toySolver{}), func(s *consumers.Settings) { s.Medoids = medoids })
	outcome, status, err := runCampaign(t, config, testkit.ToyCases(0, 60))
	if err != nil || !slices.Equal(status.Medoids, medoids) || status.Labels > 20 || score(t, outcome.Answers, medoids) < 0.85 {
		t.Errorf("error %v, status %+v", err, status)
	}
	config.Dir = t.TempDir()
	_, _, err = runCampaign(t, config, testkit.ToyCases(0, 50))
	testkit.WantError(t, err, `"toy-55" is not among the cases`)
}

// One wild field is left out as an accident. Several drown the modes of all the others, and so spoil the next model.
func TestTheGateRefusesASpoiltModel(t *testing.T) {
	t.Parallel()
	config := adjusted(toyConfig(t, &toySolver{}), func(s *consumers.Settings) { s.Policy.Bootstrap, s.Policy.Share = 40, 1 })
	s := paced(t, config)
	s.feed(t, testkit.ToyCases(0, 40))
	var wild []romstream.Case
	for i := range 4 {
		wild = append(wild, romstream.Case{ID: fmt.Sprint("wild-", i), Field: testkit.ToyField(0, 0, 0, 0, 1e6+float64(i))})
	}
	s.feed(t, wild[:1])
	status := s.feed(t, wild[1:])
	records := askAt(t, config.Dir, control.ListModels, struct{}{})
	if status.Model != 2 || len(records) != 3 || !slices.Equal(records[1].Outliers, []string{"wild-0"}) ||
		!records[2].Refused || records[2].Gate.Errors < records[2].Gate.IncumbentErrors+10 {
		t.Errorf("records %+v, gate %+v", records, records[len(records)-1].Gate)
	}
}

func alarms(history control.History) (states []string) {
	for _, event := range history.Events {
		if event.Model == 0 {
			states = append(states, event.Kind+" "+event.State)
		}
	}
	return states
}

func TestNewFieldsRaiseAnAlarmThatIsPublishedKeptAndCleared(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	config := toyConfig(t, &toySolver{})
	s := paced(t, config)
	listener := testkit.Must(nats.Connect(s.URL))(t)
	defer listener.Close()
	published := make(chan *nats.Msg, 100)
	testkit.Must(listener.ChanSubscribe("romstream.default.events", published))(t)
	testkit.Check(t, listener.Flush())
	changed := testkit.ToyCases(300, 500)
	for _, c := range changed {
		c.Field[20] += 30 * (2 + testkit.ToyWeight(c.Field, 2))
	}
	steady := s.feed(t, testkit.ToyCases(0, 300))
	during := s.feed(t, changed[:20])
	if len(steady.Alarms) > 0 || !steady.Accuracy.Reliable || len(during.Alarms) != 1 || *during.Alarms[0].Node != 20 || during.Accuracy.Reliable ||
		during.Labels < steady.Labels+4 {
		t.Fatalf("steady %+v\nduring %+v", steady, during)
	}
	for event := (streams.Event{}); event.State != "raised"; {
		testkit.Check(t, json.Unmarshal(testkit.Receive(t, published).Data, &event))
	}
	s.stop()
	s = paced(t, config)
	if again := s.status(t); !reflect.DeepEqual(again.Accuracy, during.Accuracy) || len(again.Alarms) != 1 {
		t.Errorf("after a restart %+v", again)
	}
	s.fed = 320
	if after := s.feed(t, changed[20:]); len(after.Alarms) > 0 || !slices.Equal(alarms(testkit.Must(control.ReadHistory.Ask(t.Context(), s.Learner, struct{}{}))(t)), []string{"inputs raised", "inputs cleared"}) {
		t.Errorf("after %+v", after)
	}
}

func TestAfterAChangeOfPhysicsOldLabelsAreRetiredAndAccuracyReturns(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const changeAt = 260
	turned := func(field romstream.Field) romstream.Field {
		return testkit.ToyField(testkit.ToyWeight(field, 0)+testkit.ToyWeight(field, 2), testkit.ToyWeight(field, 1)-0.7)
	}
	var changed atomic.Bool
	config := toyConfig(t, &toySolver{instead: func(_ context.Context, c romstream.Case) (*romstream.Label, error) {
		if !changed.Load() {
			return nil, nil
		}
		return &romstream.Label{Snapshots: testkit.ToySolve(turned(c.Field))}, nil
	}})
	s := paced(t, adjusted(config, func(s *consumers.Settings) { s.Policy.Share, s.Policy.AuditShare = 0.2, 0.9 }))
	before := s.feed(t, testkit.ToyCases(0, changeAt))
	changed.Store(true)
	after := s.feed(t, testkit.ToyCases(changeAt, 2*changeAt))
	if got := alarms(testkit.Must(control.ReadHistory.Ask(t.Context(), s.Learner, struct{}{}))(t)); !slices.Equal(got, []string{"accuracy raised", "accuracy cleared"}) ||
		after.Retired < before.Labels-2 || after.Retired > before.Labels+5 || !slices.Equal(after.Medoids, before.Medoids) {
		t.Fatalf("alarms %v with %d of %d old labels retired", got, after.Retired, before.Labels)
	}
	if held := askAt(t, config.Dir, control.ListHeld, []state.Stage{state.Solved}); len(held) != after.Labels || !held[0].Retired {
		t.Errorf("%d labels are held, the first being %+v", len(held), held[0])
	}
	wrong, medoids := 0, testkit.ToyMedoids(after.Medoids)
	for _, c := range testkit.ToyCases(1000, 1200) {
		if s.Learner.Model().PredictFields(c)[0].Class != testkit.ToyClass(turned(c.Field), medoids) {
			wrong++
		}
	}
	if wrong > 14 {
		t.Errorf("%d of 200 are wrong after the recovery", wrong)
	}
}
