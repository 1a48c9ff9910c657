package sensing_test

import (
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/consumers/internal/sensing"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

var sensorNodes = map[string]int{"a": 8, "b": 20, "c": 30, "d": 40}

func newSensing(t *testing.T, c fixture.Campaign) *sensing.Sensing {
	s := sensing.New(sensing.Options{Records: c.Records, Models: c.Registry, Layouts: sensing.NewLayouts(c.Records, c.Monitor), Monitor: c.Monitor, Curator: c.Importer, Outbox: c.Outbox})
	layout := romstream.Layout{Name: romstream.DefaultLayout}
	for name, node := range sensorNodes {
		layout.Sensors = append(layout.Sensors, romstream.Sensor{Name: name, Point: [3]float64{float64(node)}, Noise: 0.1})
	}
	for _, want := range []control.Effect{control.Stored, control.Repeated} {
		if receipt := testkit.Must(s.Register(t.Context(), control.Registration{Layout: layout}))(t); receipt.Effect != want {
			t.Fatalf("the layout gave %+v, want %s", receipt, want)
		}
	}
	return s
}

func reading(id string, toy int, solve bool) []byte {
	r := romstream.Reading{Case: id, Values: map[string]float64{}, Solve: solve}
	for name, node := range sensorNodes {
		r.Values[name] = testkit.ToyCase(toy).Field[node]
	}
	return streams.EncodeReading(r)
}

func TestReadingsBecomeCasesAndOnlyARequestACandidate(t *testing.T) {
	c := fixture.Trained(t)
	c.Outbox.Taken = "in the ledger"
	answers := testkit.Must(newSensing(t, c).AnswerEncoded(t.Context(), [][]byte{
		reading("plain", 50, false), reading("wanted", 51, false), reading("wanted", 51, true),
		reading("plain", 52, false), reading("toy-0", 0, false), reading(c.Outbox.Taken, 53, false),
		[]byte(`{"case": "x", "layout": "other", "values": {}}`), []byte("{"),
	}))(t)
	for i, answer := range answers {
		if (answer.Refusal == nil) != (i < 3) || (answer.Refusal != nil && answer.Refusal.Conflict != (i < 6)) {
			t.Errorf("reading %d got %+v", i, answer)
		}
	}
	plain := c.Case("plain")
	if plain.Stage != state.Answered || !plain.AnswerDue || c.Case("wanted").Stage != state.Candidate || c.Records.Tally().Cases != fixture.Bootstrap+2 {
		t.Errorf("the cases are %+v and %+v", plain, c.Case("wanted"))
	}
	want := testkit.ToyCase(51).Field[24]
	if got := testkit.Must(c.Records.Field("wanted"))(t)[24]; got < want-1 || got > want+1 {
		t.Errorf("between the sensors the field is %v, want %v", got, want)
	}
}

func TestReadingsNeedAModel(t *testing.T) {
	_, err := newSensing(t, fixture.New(t)).AnswerEncoded(t.Context(), [][]byte{reading("a", 0, false)})
	if !errors.Is(err, control.ErrNoModel) {
		t.Errorf("during the bootstrap: %v", err)
	}
}

func TestAStationAnswersAsTheLearnerDoesAndPassesOnWhatThatNeeds(t *testing.T) {
	c := fixture.Trained(t)
	s := newSensing(t, c)
	var station sensing.Station
	testkit.Check(t, station.Adopt(testkit.Must(s.Layouts.Release(t.Context(), c.Registry.Model()))(t), c.Registry.Model(), fixture.Policy))
	plain := station.Judge(streams.NewArrivedReading(reading("plain", 50, false)))
	want := testkit.Must(s.AnswerEncoded(t.Context(), [][]byte{reading("plain", 50, false)}))(t)[0]
	if plain.Offered || !reflect.DeepEqual(plain.Entry.Answer, want.Recommendation) {
		t.Errorf("the station says %+v, and the learner %+v", plain.Entry.Answer, want.Recommendation)
	}
	var offers []streams.Offer
	for _, body := range [][]byte{reading("wanted", 51, true), []byte(`{"case": "dark", "values": {}}`)} {
		arrived := streams.NewArrivedReading(body)
		j := station.Judge(arrived)
		if !j.Offered || (j.Refusal != nil) != (arrived.Case == "dark") {
			t.Errorf("%s gives %+v", body, j)
		}
		offers = append(offers, streams.Offer{Entry: j.Entry, Reading: arrived.Reading})
	}
	testkit.Check(t, s.RecordOffers(t.Context(), offers))
	health := c.Monitor.Sensors()[0]
	if c.Case("wanted").Stage != state.Candidate || health.Readings != 2 || health.Sensors[0].LeftOut != 1 {
		t.Errorf("the case is %+v, and the sensors %+v", c.Case("wanted"), health)
	}
}

func TestHugeValuesDoNotKeepTheMonitorFromBeingSaved(t *testing.T) {
	c := fixture.Trained(t)
	s := newSensing(t, c)
	var bodies [][]byte
	for i := range 80 {
		field := testkit.ToyCase(i).Field
		bodies = append(bodies, fmt.Appendf(nil, `{"case": "r%d", "values": {"a": 1.%de308, "b": -1.%de308, "c": %v, "d": %v}}`, i, i%7, i%5, field[30], field[40]))
	}
	testkit.Must(s.AnswerEncoded(t.Context(), bodies))(t)
	testkit.Check(t, c.Monitor.Save())
	if len(c.Monitor.Sensors()[0].Failed()) != 2 {
		t.Errorf("the sensors are %+v", c.Monitor.Sensors())
	}
}
