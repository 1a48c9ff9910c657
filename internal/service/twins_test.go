package service

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/producers"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// rodLayout has seven sensors, each named by its node.
func rodLayout() romstream.Layout {
	layout := romstream.Layout{Name: romstream.DefaultLayout}
	for node := 6; node < testkit.ToyNodes; node += 6 {
		layout.Sensors = append(layout.Sensors, romstream.Sensor{Name: fmt.Sprint(node), Point: [3]float64{float64(node)}, Noise: 0.1})
	}
	return layout
}

func readRod(c romstream.Case, solve bool) romstream.Reading {
	reading := romstream.Reading{Case: c.ID, Values: map[string]float64{}, Solve: solve, Time: c.Time}
	for _, sensor := range rodLayout().Sensors {
		reading.Values[sensor.Name] = c.Field[int(sensor.Point[0])]
	}
	return reading
}

// sense publishes the readings of some toy cases after an edit, and returns their outcomes.
func sense(t *testing.T, url string, from, to int, edit func(values map[string]float64)) []producers.Outcome {
	t.Helper()
	ctx := testkit.Context(t)
	batch := testkit.Must(connect(t, url).NewBatch(ctx))(t)
	defer batch.Close()
	for _, c := range testkit.ToyCases(from, to) {
		reading := readRod(c, false)
		edit(reading.Values)
		testkit.Check(t, batch.PublishReading(ctx, reading))
	}
	return testkit.Must(batch.Wait(ctx))(t)
}

func unedited(map[string]float64) {}

func (s running) awaitReadings(t *testing.T, count int) (status control.Status) {
	t.Helper()
	testkit.Await(t, fmt.Sprint(count, " readings"), func() bool {
		status = s.status(t)
		return len(status.Sensors) == 1 && status.Sensors[0].Readings == count
	})
	return status
}

func TestReadingsAreAnsweredWithoutTheLearnerAndTheirSensorsHealthOutlastsIt(t *testing.T) {
	t.Parallel()
	url := externalBroker(t).URL()
	learning := withRoles(toyConfig(t, &toySolver{}), url, Learner)
	learning.Roles = append(learning.Roles, Labeler)
	learner := start(t, learning)
	classifier := start(t, withRoles(Config{}, url, Classifier))
	publishAndWait(t, url, testkit.ToyCases(0, toyBootstrap))
	testkit.Must(control.RegisterLayout.Ask(t.Context(), learner.Learner, control.Registration{Layout: rodLayout()}))(t)
	learner.stop()

	stuck := func(values map[string]float64) { values["12"] = 905 }
	outcomes := sense(t, url, 100, 140, stuck)
	asked := testkit.Must(classifier.Campaign.AnswerReading(t.Context(), streams.EncodeReading(readRod(testkit.ToyCase(100), false))))(t)
	if outcomes[39].Recommendation.Sensing.LeftOut["12"] != romstream.SensorStuck || asked.Refusal == nil || !asked.Refusal.Conflict {
		t.Fatalf("with the learner down: %+v and %+v", outcomes[39], asked)
	}
	learner = start(t, learning)
	before := learner.awaitReadings(t, 40)
	if len(before.Sensors[0].Failed()) != 1 || before.Accuracy.EstimatedFrom != 40 || len(before.Alarms) > 0 {
		t.Fatalf("one stuck sensor gives %+v", before)
	}

	classifier.stop()
	learner.stop()
	learner = start(t, learning)
	start(t, withRoles(Config{}, url, Classifier))
	if !reflect.DeepEqual(learner.status(t).Sensors, before.Sensors) || sense(t, url, 140, 141, stuck)[0].Recommendation.Sensing.LeftOut["12"] != romstream.SensorStuck {
		t.Errorf("after a restart the sensors are %+v", learner.status(t).Sensors)
	}
	refused := sense(t, url, 141, 160, func(values map[string]float64) { clear(values) })
	dark := learner.awaitReadings(t, 60)
	if refused[0].Refusal == nil || len(dark.Sensors[0].Failed()) != 7 || len(dark.Alarms) != 1 || dark.Alarms[0].Kind != control.SensorAlarm {
		t.Errorf("no sensor gives %+v", dark)
	}
	sense(t, url, 160, 220, unedited)
	mended := learner.awaitReadings(t, 120)
	if len(mended.Sensors[0].Failed())+len(mended.Alarms) > 0 {
		t.Errorf("mended sensors give %+v", mended)
	}
}

func TestReadingsAloneShowADriftAndAreAuditedOnRequest(t *testing.T) {
	t.Parallel()
	solver := &toySolver{}
	config := adjusted(toyConfig(t, solver), func(s *consumers.Settings) { s.Policy.AuditReadings, s.Policy.AuditShare = true, 1 })
	s := start(t, config)
	publishAndWait(t, s.URL, testkit.ToyCases(0, toyBootstrap))
	askAt(t, config.Dir, control.RegisterLayout, control.Registration{Layout: rodLayout()})
	sense(t, s.URL, 100, 220, unedited)
	testkit.Await(t, "audits", func() bool { return s.status(t).Accuracy.Audited.Count >= 5 })
	steady := s.awaitReadings(t, 120)
	for _, c := range askAt(t, config.Dir, control.ListHeld, []state.Stage{state.Solved})[toyBootstrap:] {
		if !c.Reconstructed || c.Reason != string(budget.Audit) {
			t.Errorf("solved is %+v", c)
		}
	}
	if steady.Solves > steady.Allowance || len(steady.Alarms) > 0 {
		t.Errorf("steady readings give %+v", steady)
	}
	sense(t, s.URL, 220, 240, func(values map[string]float64) {
		for name := range values {
			values[name] += 15
		}
	})
	drifted := s.awaitReadings(t, 140)
	isSensors := func(e streams.Event) bool {
		return e.Kind == control.SensorAlarm && e.Layout == romstream.DefaultLayout
	}
	if !drifted.Sensors[0].Drifted || drifted.Sensors[0].Offset < 10 || !slices.ContainsFunc(drifted.Alarms, isSensors) {
		t.Errorf("sensors that read 15 too high give %+v, with %+v", drifted.Sensors, drifted.Alarms)
	}
}

func TestEveryAnswerReturnsItsCasesTime(t *testing.T) {
	t.Parallel()
	ctx, config := testkit.Context(t), toyConfig(t, &toySolver{})
	cases := testkit.ToyCases(0, 60)
	for i := range cases {
		cases[i].Time = time.Date(2026, 3, 1, i, 0, 0, 5, time.UTC)
	}
	wantTime := func(way string, answer romstream.Recommendation, c romstream.Case) {
		t.Helper()
		if !answer.Time.Equal(c.Time) {
			t.Errorf("%s: %s has the time %v, want %v", way, c.ID, answer.Time, c.Time)
		}
	}
	outcome, _, err := runCampaign(t, toyConfig(t, &toySolver{}), cases)
	testkit.Check(t, err)
	s := start(t, config)
	client := connect(t, s.URL)
	for i, published := range publishAndWait(t, s.URL, cases[:40]) {
		wantTime("run", outcome.Answers[i], cases[i])
		wantTime("the bootstrap", *published.Recommendation, cases[i])
	}
	testkit.Check(t, s.Classifier.AwaitModel(ctx, 1))
	askAt(t, config.Dir, control.RegisterLayout, control.Registration{Layout: rodLayout()})
	wantTime("a field", testkit.Must(client.Recommend(ctx, cases[40]))(t), cases[40])
	wantTime("a request", testkit.Must(client.Classify(ctx, cases[41]))(t), cases[41])
	wantTime("a reading", testkit.Must(client.RecommendReading(ctx, readRod(cases[42], false)))(t), cases[42])

	plain := testkit.Must(nats.Connect(s.URL))(t)
	defer plain.Close()
	header := nats.Header{"Romstream-Case": {"late"}, "Romstream-Time": {"teatime"}}
	testkit.Check(t, plain.PublishMsg(&nats.Msg{Subject: "romstream.default.fields", Header: header, Data: npy.Encode(cases[43].Field)}))
	testkit.Await(t, "the refusal", func() bool { return s.status(t).Refused == 1 })
	testkit.WantText(t, s.status(t).Refusals[0].Reason, "Romstream-Time", "is no time")
}
