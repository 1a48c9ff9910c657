package dashboard

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

func audited(right, count int, edit func(*control.Status)) control.Status {
	s := control.Status{Cases: 1000, Bootstrap: 50, Labels: 100, Solves: 100, SolverSeconds: 36_000}
	s.Model, s.Accuracy = 1, drift.Summary{Recent: drift.Proportion(right, count, 0), Estimated: 0.95, EstimatedFrom: 200, Reliable: true}
	if edit != nil {
		edit(&s)
	}
	return s
}

func TestVerdictGivesTheGravestReason(t *testing.T) {
	inputs, accuracy := streams.Event{Kind: "inputs"}, streams.Event{Kind: "accuracy"}
	for _, c := range []struct {
		status   control.Status
		level    Level
		headline string
	}{
		{control.Status{Bootstrap: 50}, Waiting, "waiting for the first fields"},
		{control.Status{Bootstrap: 50, Cases: 60, Labels: 3}, Waiting, "gathering"},
		{control.Status{Bootstrap: 50, Cases: 60, Labels: 50}, Waiting, "in training"},
		{control.Status{Bootstrap: 50, Cases: 60, Labels: 50, TrainingError: "one class"}, Bad, "training failed"},
		{control.Status{Bootstrap: 50, Cases: 60, Halted: "all fail"}, Bad, "halted"},
		{audited(9, 9, nil), Waiting, "Too early"},
		{audited(10, 10, nil), Caution, "Probably: the latest 10"},
		{audited(38, 40, nil), Good, "Yes: about 95 in 100"},
		{audited(30, 40, nil), Caution, "With care: about 75 in 100"},
		{audited(20, 20, func(s *control.Status) { s.Accuracy.Recent = drift.Proportion(20, 20, 20) }), Caution, "Probably"},
		{audited(40, 40, func(s *control.Status) { s.Accuracy.Reliable = false }), Caution, "new to the model"},
		{audited(40, 40, func(s *control.Status) { s.Halted = "all fail" }), Bad, "halted"},
		{audited(40, 40, func(s *control.Status) { s.Alarms = []streams.Event{inputs} }), Bad, "fields have changed"},
		{audited(40, 40, func(s *control.Status) { s.Alarms = []streams.Event{inputs, accuracy} }), Bad, "accuracy has fallen"},
		{audited(40, 40, func(s *control.Status) { s.Alarms = []streams.Event{{Kind: "inputs", Change: "frozen"}} }), Bad, "frozen"},
		{audited(40, 40, func(s *control.Status) { s.Sensors = []health.Layout{{}, {Blind: true}} }), Bad, "too few sensors"},
		{audited(40, 40, func(s *control.Status) { s.Sensors = []health.Layout{{Drifted: true}} }), Bad, "sensors have drifted"},
		{audited(40, 40, func(s *control.Status) { s.Accuracy.Estimated = 0.6 }), Caution, "expects 60 in 100"},
	} {
		if got := Judge(c.status); got.Level != c.level || !strings.Contains(got.Headline, c.headline) {
			t.Errorf("got %+v, want %s with %q", got, c.level, c.headline)
		}
	}
}

func TestCostStandsBesideSolvingEverything(t *testing.T) {
	cost := Reckon(audited(40, 40, nil))
	testkit.WantText(t, cost.Headline+cost.Detail, "100 solves for 1,000 cases", "10.0 hours of solver time", "about 4 days")
}

func TestAlarmsOutliveTheirEvents(t *testing.T) {
	events := []streams.Event{
		{Cases: 100, Kind: "model", State: "serving"}, {Cases: 150, Kind: "inputs", State: "cleared"},
		{Cases: 200, Kind: "inputs", State: "raised"}, {Cases: 260, Kind: "inputs", State: "cleared"},
	}
	got := alarmSpans(events, []streams.Event{{Cases: 40, Kind: "accuracy", State: "raised"}}, 300)
	if want := []span{{100, 150}, {200, 260}, {40, 300}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnyHistoryCanBeDrawn(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for points := range 25 {
		f := facts{Status: audited(0, 0, nil)}
		f.Cases, f.Classes = points, []string{"<b>"}
		f.Sensors = []health.Layout{{Name: "<i>", Sensors: []health.Sensor{{Name: "<i>", Fault: "nan"}}}}
		for i := range points {
			count := rng.IntN(1 + i)
			f.History.Points = append(f.History.Points, control.Point{
				Cases: i + 1, Audited: drift.Proportion(rng.IntN(count+1), count, 0), Estimated: float64(rng.IntN(3)) / 2, Reliable: rng.IntN(2) == 0,
				Novelty: math.Pow(10, 6*rng.Float64()) - 1, CaseTime: time.Time{}.Add(time.Duration(points%2*(i+1)) * time.Second << points),
			})
		}
		text := string(testkit.Must(render("page.html", testkit.Must(newPage(f))(t)))(t))
		for _, fault := range []string{"NaN", "Inf", "ZgotmplZ", " style=", `"row"><b>`, "<i>"} {
			if strings.Contains(text, fault) {
				t.Errorf("the page of %d points has %s", points, fault)
			}
		}
	}
}

func TestTheAxisIsTheCasesOwnTimeWhileThatIsInOrder(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	history := control.History{Points: []control.Point{
		{Cases: 10, Time: noon, CaseTime: noon}, {Cases: 20, Time: noon.Add(time.Hour), CaseTime: noon.Add(10 * time.Hour)},
	}}
	line := newTimeline(history, nil, 20)
	if line.x(15) != float64(noon.Add(5*time.Hour).Unix()) || line.ticks(3)[1].Label != "18:00\n1 Mar" {
		t.Errorf("case 15 lies at %v, among the ticks %q", line.x(15), line.ticks(3)[1].Label)
	}
	history.Points[1].CaseTime = noon.Add(-time.Hour)
	line = newTimeline(history, nil, 20)
	if line.x(15) != 15 || line.ticks(4)[3].Label != "15\n12:30" {
		t.Errorf("case 15 lies at %v, among the ticks %q", line.x(15), line.ticks(4)[3].Label)
	}
}
