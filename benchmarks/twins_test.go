package benchmarks

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/streams"
)

// stream returns a steady one. Its classes come from the snapshots, or are named: by the signs of two functions of the
// weights, or by the quarter of a day whose cycle is faint.
func (t twin) stream(kind string, cases int, correlation float64, seed int) recording {
	weights := wander(cases, correlation, seed)
	names := map[string]string{}
	for hour, w := range weights {
		id := fmt.Sprint("t-", hour)
		names[id] = fmt.Sprint(w[0]+w[2]*w[3]/2 > 0, w[1] > 0)
		if kind == "hours" {
			names[id] = fmt.Sprint(hour % 24 / 6)
			w[0] += math.Sin(float64(hour)*math.Pi/12) / 2
			w[1] += math.Cos(float64(hour)*math.Pi/12) / 2
		}
	}
	r := t.record(weights)
	if kind != "snapshots" {
		r.names = names
	}
	return r
}

func (f figures) addHonesty(g grade) {
	f.add("right-%", 100*g.accuracy())
	f.add("confidence-off-points", 100*(g.confidence/g.count-g.accuracy()))
	f.add("covered-%", 100*g.covered/g.count)
}

// BenchmarkOrderedTraining learns from 300 cases in a row, and holds the model's claims against the next 600.
func BenchmarkOrderedTraining(b *testing.B) {
	const labels, later = 300, 600
	t := newTwin(b)
	for _, kind := range []string{"snapshots", "signs", "hours"} {
		b.Run(kind, func(b *testing.B) {
			overCorrelations(b, func(b *testing.B, correlation float64, seed int, f figures) {
				r := t.stream(kind, labels+later, correlation, seed)
				fit := testkit.Must(recommender.Train(b.Context(), r.data(r.cases[:labels]), settingsFor(recommender.Auto, seed), nil))(b)
				g := r.grade(fit.Model, r.cases[labels:])
				f.addHonesty(g)
				f.add("validated-off-points", 100*(recommender.Accuracy(fit.Trials())-g.accuracy()))
			})
		})
	}
}

// BenchmarkNamedTwin serves 700 steady cases whose classes are named, and judges the answers after the first 300.
func BenchmarkNamedTwin(b *testing.B) {
	const settling, steady = 300, 700
	t := newTwin(b)
	for _, kind := range []string{"signs", "hours"} {
		b.Run(kind, func(b *testing.B) {
			overCorrelations(b, func(b *testing.B, correlation float64, seed int, f figures) {
				r := t.stream(kind, steady, correlation, seed)
				s := r.paced(b, seed, nil)
				follow(b, s, r.cases)
				f.add("alarmed-%", 100*alarmedShare(eventsOf(b, s), settling, steady))
				f.addHonesty(gradeAnswers(firstAnswers(b, s, r.cases[settling:]), r.truth(nil)))
				testkit.Check(b, s.Stop(b.Context()))
			})
		})
	}
}

// follow feeds cases in steps, between which the solver and the trainer catch up. It returns the status after each.
func follow(b *testing.B, s *service.Service, cases testkit.Cases) (statuses []control.Status) {
	const step = 50
	for part := range slices.Chunk(cases, step) {
		testkit.Check(b, s.Feed(b.Context(), part, false))
		statuses = append(statuses, testkit.Must(s.Status())(b))
	}
	return statuses
}

func eventsOf(b *testing.B, s *service.Service) []streams.Event {
	return testkit.Must(control.ReadHistory.Ask(b.Context(), s.Learner, struct{}{}))(b).Events
}

// raisedAfter is the number of cases from a point to the next raising of an alarm.
func raisedAfter(events []streams.Event, cases int) float64 {
	for _, event := range events {
		if event.State == control.EventRaised && event.Cases > cases {
			return float64(event.Cases - cases)
		}
	}
	return math.Inf(1)
}

// BenchmarkTwin serves 700 steady cases with the default settings, and then 800 whose physics has changed: it turns the
// weights of the two strongest modes by an angle, which is the least that costs the model in service 20 points.
func BenchmarkTwin(b *testing.B) {
	const settling, steady, changed, judged = 300, 700, 800, 300
	t := newTwin(b)
	overCorrelations(b, func(b *testing.B, correlation float64, seed int, f figures) {
		weights := wander(steady+changed, correlation, seed)
		r := t.record(weights)
		s := r.paced(b, seed, nil)
		statuses := follow(b, s, r.cases[:steady])
		f.add("alarmed-%", 100*alarmedShare(eventsOf(b, s), settling, steady))
		before := statuses[len(statuses)-1]
		model := s.Learner.Model()
		answers := firstAnswers(b, s, r.cases[steady-judged:steady])
		g := gradeAnswers(answers, r.truth(model.Medoids))
		f.addHonesty(g)

		unchanged := r.grade(model, r.cases[steady:]).accuracy()
		for angle := 0.1; angle < math.Pi && r.grade(model, r.cases[steady:]).accuracy() > unchanged-0.2; angle += 0.1 {
			for i, w := range weights {
				if !slices.Contains(model.Medoids, r.cases[i].ID) { // no job runs between two feeds
					r.solutions[r.cases[i].ID] = t.solve(turned(w, angle))
				}
			}
		}
		f.add("points-lost", 100*(unchanged-r.grade(model, r.cases[steady:]).accuracy()))
		audits := math.Inf(1)
		for _, status := range follow(b, s, r.cases[steady:]) {
			if status.Retired > before.Retired {
				audits = min(audits, float64(status.Accuracy.Audited.Count-before.Accuracy.Audited.Count))
			}
		}
		f.add("audits-to-alarm", audits)
		f.add("missed", one(math.IsInf(audits, 1)))
		f.add("early-alarms", one(before.Retired > 0))
		after := gradeAnswers(firstAnswers(b, s, r.cases[len(r.cases)-judged:]), r.truth(model.Medoids))
		f.add("regained-points", 100*(after.accuracy()-g.accuracy()))
		testkit.Check(b, s.Stop(b.Context()))
	})
}

func turned(weights []float64, angle float64) []float64 {
	sin, cos := math.Sincos(angle)
	turned := slices.Clone(weights)
	turned[0] = cos*weights[0] - sin*weights[1]
	turned[1] = sin*weights[0] + cos*weights[1]
	return turned
}

// BenchmarkNewModes serves 600 steady cases to a model that learns from the first 50 alone, and then cases of ten other modes: as fields, or as
// the readings of 20 placed sensors with 1 K of noise.
func BenchmarkNewModes(b *testing.B) {
	const bootstrap, settling, steady, changed = 50, 300, 600, 30
	t := newTwin(b)
	for _, kind := range []string{"fields", "readings"} {
		b.Run(kind, func(b *testing.B) {
			overCorrelations(b, func(b *testing.B, correlation float64, seed int, f figures) {
				weights := wander(steady+changed, correlation, seed)
				r := t.record(weights)
				for i := steady; i < len(weights); i++ {
					r.cases[i].Field = t.field(weights[i], t.otherModes)
				}
				s := r.paced(b, seed, func(s *consumers.Settings) { s.Policy.Share = 0 })
				testkit.Check(b, s.Feed(b.Context(), r.cases[:bootstrap], false))
				if kind == "fields" {
					testkit.Check(b, s.Feed(b.Context(), r.cases[bootstrap:], false))
				} else {
					sendReadings(b, s, r.cases[bootstrap:], seed)
				}
				events := eventsOf(b, s)
				f.add("alarmed-%", 100*alarmedShare(events, settling, steady))
				f.add("cases-to-alarm", raisedAfter(events, steady))
				testkit.Check(b, s.Stop(b.Context()))
			})
		})
	}
}

func sendReadings(b *testing.B, s *service.Service, cases testkit.Cases, seed int) {
	sites := testkit.Must(control.PlaceSensors.Ask(b.Context(), s.Learner, control.Placement{Count: *sensorCount, Noise: 1}))(b)
	layout := romstream.Layout{Name: romstream.DefaultLayout}
	for _, site := range sites {
		layout.Sensors = append(layout.Sensors, site.Sensor)
	}
	testkit.Must(control.RegisterLayout.Ask(b.Context(), s.Learner, control.Registration{Layout: layout}))(b)
	rng := rand.New(rand.NewPCG(uint64(seed), 4))
	var bodies [][]byte
	for _, c := range cases {
		reading := romstream.Reading{Case: c.ID, Values: map[string]float64{}}
		for _, site := range sites {
			reading.Values[site.Name] = c.Field[site.Node] + rng.NormFloat64()
		}
		bodies = append(bodies, streams.EncodeReading(reading))
	}
	testkit.Must(control.AnswerReadings.Ask(b.Context(), s.Learner, bodies))(b)
}

// alarmedShare is that of the cases in a range after which any alarm stood.
func alarmedShare(events []streams.Event, from, to int) float64 {
	standing := map[string]bool{}
	alarmed := 0.0
	for cases := 1; cases <= to; cases++ {
		for ; len(events) > 0 && events[0].Cases <= cases; events = events[1:] {
			switch events[0].State {
			case control.EventRaised:
				standing[events[0].Kind+events[0].Layout] = true
			case control.EventCleared:
				delete(standing, events[0].Kind+events[0].Layout)
			}
		}
		alarmed += one(cases > from && len(standing) > 0)
	}
	return alarmed / float64(to-from)
}

var sensorCount = flag.Int("sensors", 20, "number of sensors in BenchmarkNewModes")
