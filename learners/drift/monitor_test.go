package drift

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

var usual = Settings{FalseAlarmEvery: 1_000_000, AuditRate: 0.02, SolveRate: 0.1}

// The values are those of scipy.stats.binomtest(...).proportion_ci(method="exact").
func TestProportionMatchesSciPy(t *testing.T) {
	for _, test := range []struct {
		hits, count, unknown int
		low, high            float64
	}{{0, 0, 0, 0, 1}, {0, 10, 0, 0, 0.30849711}, {10, 10, 0, 0.69150289, 1}, {8, 10, 0, 0.44390454, 0.97478927}, {8, 8, 2, 0.44390454, 1}} {
		if got := Proportion(test.hits, test.count, test.unknown); math.Abs(got.Low-test.low)+math.Abs(got.High-test.high) > 1e-7 {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

// The weights have heavy tails, which a test that assumed a distribution would take for drift.
func steadyWeights(rng *rand.Rand) []float64 {
	size := math.Exp(0.3 * rng.NormFloat64())
	return []float64{size * rng.NormFloat64(), size * rng.NormFloat64(), size * rng.NormFloat64()}
}

func TestEachChangeOfTheFieldsIsNamedPlacedAndCleared(t *testing.T) {
	for change, test := range map[Change]struct {
		alter  func(field []float64)
		within int
	}{
		NewPattern: {func(field []float64) { field[31] += 15 }, 12},
		WiderSpread: {func(field []float64) {
			for node := range field {
				field[node] = 900 + 10*(field[node]-900)
			}
		}, 25},
		ShiftedMean: {func(field []float64) {
			for node, v := range testkit.ToyField(1.5) {
				field[node] += v - 900
			}
		}, 80},
	} {
		rng, m := rand.New(rand.NewPCG(1, 2)), New(usual)
		for i := range 600 {
			if event := m.SeeField(testkit.ToyField(steadyWeights(rng)...)); event != nil {
				t.Fatalf("steady case %d gave %+v", i, event)
			}
		}
		var events []Event
		for i := range 300 {
			field := testkit.ToyField(steadyWeights(rng)...)
			test.alter(field)
			if event := m.SeeField(field); event != nil {
				events = append(events, *event)
				if event.Raised && i >= test.within {
					t.Errorf("%s took %d cases", change, i+1)
				}
			}
		}
		if len(events) != 2 || events[0].Change != change || events[1].Raised {
			t.Fatalf("%s gave %+v", change, events)
		}
		if probe := events[0].Probe; (change == NewPattern && probe != 31) || (change == ShiftedMean && (probe < 12 || probe > 36)) {
			t.Errorf("%s was placed at %d", change, probe)
		}
	}
}

func TestFalseAlarmsKeepToTheirSetting(t *testing.T) {
	const cases, every = 40_000, 1000
	rng := rand.New(rand.NewPCG(3, 4))
	m := New(Settings{FalseAlarmEvery: every})
	alarms := 0
	for range cases {
		if event := m.SeeField(testkit.ToyField(steadyWeights(rng)...)); event != nil && event.Raised {
			alarms++
		}
	}
	if alarms > cases/every {
		t.Errorf("%d alarms in %d steady cases", alarms, cases)
	}
}

func TestAFallInAccuracyIsFoundByEitherTestAndDated(t *testing.T) {
	const changeAt = 2000
	for change, within := range map[Change]int{MoreErrors: 150, OtherSolutions: 15} {
		rng, m := rand.New(rand.NewPCG(5, 6)), New(usual)
		var event *Event
		for label := 0; event == nil && label < changeAt+within; label++ {
			outcome, errorRate := Outcome{Label: label, Audit: true, Answer: "a", Truth: "a", Miss: rng.ExpFloat64()}, 0.02
			if label >= changeAt && change == MoreErrors {
				errorRate = 0.25
			} else if label >= changeAt {
				outcome.Miss = 20 * (0.5 + rng.Float64())
			}
			if rng.Float64() < errorRate {
				outcome.Truth = "b"
			}
			m.SeeAnswer(0.98, 0.5)
			event = m.SeeOutcome(outcome)
		}
		if event == nil || event.Change != change || event.Since < changeAt-30 || event.Since > changeAt+30 || m.Summary().Reliable {
			t.Fatalf("%s gave %+v", change, event)
		}
		if cleared := m.Relearnt(); cleared == nil || cleared.Raised || m.Summary().EstimatedFrom > 0 {
			t.Errorf("relearning gave %+v", cleared)
		}
	}
}

func TestARestartChangesNothingAndFailedAuditsWidenTheBounds(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	kept := New(usual)
	restarted := New(usual)
	for i := range 130 {
		field := testkit.ToyField(steadyWeights(rng)...)
		for _, m := range []*Monitor{kept, restarted} {
			m.SeeField(field)
			m.SeeAnswer(0.9, float64(i/120*2))
			m.SeeOutcome(Outcome{Label: i, Audit: i < 10, Answer: "a", Truth: string(rune('a' + i/8)), Miss: field[9]})
		}
		saved := testkit.Must(json.Marshal(restarted))(t)
		restarted = New(usual)
		testkit.Check(t, json.Unmarshal(saved, restarted))
	}
	if !reflect.DeepEqual(testkit.Must(json.Marshal(kept))(t), testkit.Must(json.Marshal(restarted))(t)) {
		t.Error("the restarted monitor has another state")
	}
	before := kept.Summary()
	kept.SeeFailedAudit()
	after := kept.Summary()
	if before.Audited != Proportion(8, 10, 0) || before.ByClass["b"] != Proportion(0, 2, 0) || before.Reliable || math.Abs(before.Estimated-0.9) > 1e-9 ||
		after.Audited.Value != 0.8 || after.Audited.Low >= before.Audited.Low || after.Recent != after.Audited {
		t.Errorf("before %+v, after %+v", before, after)
	}
}
