package drift

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

// wanderer draws weights of the toy's modes, each an autoregression with unit variance.
type wanderer struct {
	rng         *rand.Rand
	correlation float64
	weights     [7]float64
}

func newWanderer(correlation float64, seed uint64) *wanderer {
	w := &wanderer{rng: rand.New(rand.NewPCG(seed, 9))}
	w.next(0)
	w.correlation = correlation
	return w
}

// next returns a field of the first modes.
func (w *wanderer) next(modes int) []float64 {
	for k, weight := range w.weights {
		w.weights[k] = w.correlation*weight + math.Sqrt(1-w.correlation*w.correlation)*w.rng.NormFloat64()
	}
	return testkit.ToyField(w.weights[:modes]...)
}

// firstEvent returns it with the number of cases that it took, or nil.
func firstEvent(m *Monitor, cases int, sighting func(i int) Sighting) (*Event, int) {
	for i := range cases {
		event := m.See(sighting(i))
		if event != nil {
			return event, i + 1
		}
	}
	return nil, cases
}

func TestAWanderingStreamIsSteadyAndEachNewModeIsAnEvent(t *testing.T) {
	for _, correlation := range []float64{0, 0.5, 0.9, 0.99} {
		for seed := range uint64(4) {
			m, w := New(usual), newWanderer(correlation, seed)
			event, at := firstEvent(m, 1500, func(int) Sighting { return Sighting{Probes: w.next(3), Novelty: 0.5} })
			want := (1 + correlation) / (1 - correlation)
			if event != nil || m.Dependence() < 0.4*want || m.Dependence() > 4*want {
				t.Errorf("at %v, steady case %d gives %+v, and the dependence is %.1f", correlation, at, event, m.Dependence())
			}
			for _, modes := range []int{5, 7} {
				novel := func(int) Sighting { return Sighting{Probes: w.next(modes), Novelty: 2} }
				event, _ = firstEvent(m, 20, novel)
				if event == nil || !event.Raised || event.Change != NewPattern {
					t.Errorf("at %v, %d modes give %+v", correlation, modes, event)
				}
				event, at = firstEvent(m, 150, novel)
				if event != nil {
					t.Errorf("at %v, %d modes give %+v again after %d cases", correlation, modes, event, at)
				}
			}
		}
	}
}

func TestAMoveIsAnAlarmOnlyOnceTheModelFindsItNovel(t *testing.T) {
	m, w := New(usual), newWanderer(0, 1)
	firstEvent(m, 300, func(int) Sighting { return Sighting{Probes: w.next(3), Novelty: 0.5} })
	moved, _ := firstEvent(m, 20, func(int) Sighting { return Sighting{Probes: w.next(5), Novelty: 0.5} })
	m.SeeAnswer(0.9, 0.5)
	if moved == nil || moved.Kind != Moved || !m.Summary().Reliable {
		t.Fatalf("a known kind of field gives %+v", moved)
	}
	raised, _ := firstEvent(m, 3, func(int) Sighting { return Sighting{Probes: w.next(5), Novelty: 2} })
	if raised == nil || !raised.Raised || m.Summary().Reliable {
		t.Errorf("a novel one gives %+v", raised)
	}
}

func TestASweepIsNoAlarmAndAFrozenFeedIs(t *testing.T) {
	m, w := New(usual), newWanderer(0, 2)
	for i := range 1200 {
		w.next(0)
		w.weights[0] = float64(i) / 300
		// Each field comes five times.
		event := m.See(Sighting{Digest: fmt.Sprint(i / 5), Probes: testkit.ToyField(w.weights[:3]...), Novelty: 0.8})
		if event != nil && event.Kind != Moved {
			t.Fatalf("case %d of the sweep gives %+v", i, event)
		}
	}
	frozen, at := firstEvent(m, 30, func(int) Sighting { return Sighting{Digest: "same", Probes: testkit.ToyField(4), Novelty: 0.8} })
	if frozen == nil || !frozen.Raised || frozen.Change != Frozen || at < 15 {
		t.Fatalf("%d equal fields give %+v", at, frozen)
	}
	thawed := m.See(Sighting{Digest: "other", Probes: testkit.ToyField(4, 1), Novelty: 0.8})
	if thawed == nil || thawed.Raised || thawed.Kind != InputAlarm {
		t.Errorf("another field gives %+v", thawed)
	}
}

func TestAnInputAlarmDoesNotSilenceTheAccuracyTests(t *testing.T) {
	m, rng := New(usual), rand.New(rand.NewPCG(1, 1))
	raised, _ := firstEvent(m, 20, func(int) Sighting { return Sighting{Novelty: 10} })
	var fallen *Event
	label := 0
	for ; label < 100 && fallen == nil; label++ {
		fallen = m.SeeOutcome(Outcome{Label: label, Miss: (1 + rng.Float64()) * float64(1+30*(label/60))})
	}
	if raised == nil || raised.Change != UnknownFields || fallen == nil || label < 60 {
		t.Errorf("the fields give %+v, and label %d gives %+v", raised, label, fallen)
	}
}

func TestAnAlarmOfFormatOneStandsUntilItClears(t *testing.T) {
	m, w := New(usual), newWanderer(0, 3)
	testkit.Check(t, json.Unmarshal([]byte(`{"inputs": {"collected": [[1, 2]]}, "calm": 3, "inputs_raised": true}`), m))
	cleared, at := firstEvent(m, 200, func(int) Sighting { return Sighting{Probes: w.next(3), Novelty: 0.5} })
	if cleared == nil || cleared.Raised || at != calmCases {
		t.Errorf("case %d gives %+v", at, cleared)
	}
}

func TestBoundsOfDependentCasesAreThoseOfFewer(t *testing.T) {
	got, want := ProportionOfDependent(80, 100, 0, 10), Proportion(8, 10, 0)
	want.Count = 100
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRunsOfClassesAndOfErrorsWidenTheirBounds(t *testing.T) {
	var widths [2][2]float64
	for i, run := range []int{1, 20} {
		m, rng := New(usual), rand.New(rand.NewPCG(4, 4))
		class := "a"
		for n := range 600 {
			if n%run == 0 {
				class = string(rune('a' + rng.IntN(2)))
			}
			m.See(Sighting{Class: class})
			m.SeeOutcome(Outcome{Audit: true, Novel: true, Answer: "a", Truth: class})
		}
		summary := m.Summary()
		share := summary.Shares(map[string]int{"a": 300, "b": 300}, 600)["a"]
		widths[i] = [2]float64{share.High - share.Low, summary.Audited.High - summary.Audited.Low}
	}
	if widths[0][0] > 0.09 || widths[0][1] > 0.09 || widths[1][0] < 0.3 || widths[1][1] < 0.2 {
		t.Errorf("the bounds of a share and of the accuracy are %.2f wide", widths)
	}
}

func TestAModelGetsTimeToFollowASweep(t *testing.T) {
	for _, c := range []struct {
		rise float64
		want int
	}{{5, 1 + farRun}, {0.5, 9 + calmCases}} {
		event, at := firstEvent(New(usual), 200, func(i int) Sighting { return Sighting{Novelty: c.rise * float64(i)} })
		if event == nil || event.Change != UnknownFields || at != c.want {
			t.Errorf("a novelty that rises by %v gives %+v at case %d, want %d", c.rise, event, at, c.want)
		}
	}
}

func TestRisingMissesAreNoAlarmWhileTheyAreHarmless(t *testing.T) {
	m := New(usual)
	for label := range 120 {
		event := m.SeeOutcome(Outcome{Label: label, Miss: math.Exp(float64(label) / 10), Harmless: label < 100})
		if event != nil && label >= 100 {
			return
		}
		if event != nil {
			t.Fatalf("label %d gives %+v", label, event)
		}
	}
	t.Error("harmful misses raise no alarm")
}
