package estimator_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/estimator"
	"github.com/romstream/romstream/consumers/internal/fixture"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/state"
)

// campaign stores 100 cases with the prediction 1 and the value 3, of which each fifth is an audit, after an edit.
func campaign(t *testing.T, edit func(i int, c *state.Case)) (*estimator.Estimator, fixture.Campaign) {
	f := fixture.New(t)
	var change state.Change
	for i := range 100 {
		id := fmt.Sprint("c", i)
		c := state.Case{ID: id, Digest: id, Arrived: time.Unix(int64(i+1), 0), Stage: state.Answered}
		c.Guess = &romstream.Recommendation{Case: id, Quantities: map[string]romstream.Quantity{"q": {Value: 1, Low: 1, High: 1}}}
		if i%5 == 0 {
			c.Stage = state.Solved
			c.Reason = string(budget.Audit)
			c.Label = i + 1
			c.Quantities = map[string]float64{"q": 3}
		}
		edit(i, &c)
		change.Cases = append(change.Cases, c)
	}
	testkit.Check(t, f.Records.Commit(change))
	return estimator.New(estimator.Options{Records: f.Records, Models: f.Registry, Monitor: f.Monitor}), f
}

func wantMean(t *testing.T, e *estimator.Estimator, want float64) control.Estimate {
	t.Helper()
	got := testkit.Must(e.Estimate(t.Context(), control.Question{}))(t)
	if !(math.Abs(got.Quantities["q"].Mean.Value-want) < 1e-9) {
		t.Errorf("%+v, want the mean %v", got, want)
	}
	return got
}

func TestOnlyDrawnSolvesCorrectAndTwinsAreKnown(t *testing.T) {
	e, _ := campaign(t, func(i int, c *state.Case) {
		switch i {
		case 5:
			c.Reason = string(budget.Uncertain)
			c.Quantities["q"] = 103
		case 6:
			c.Digest = "c5"
		}
	})
	d := wantMean(t, e, 5).Quantities["q"]
	if d.Random != 19 || d.Solved != 21 {
		t.Errorf("%+v", d.Counts)
	}
	_, err := e.Estimate(t.Context(), control.Question{Above: []string{"p=1"}})
	testkit.WantError(t, err, "the campaign has q")
}

func TestEarlierPhysicsReadingsAndMissingValuesAreLeftOut(t *testing.T) {
	e, f := campaign(t, func(i int, c *state.Case) {
		c.Reconstructed = i == 99
		if i <= 20 && c.Stage == state.Solved {
			c.Quantities["q"] = 1000
		}
		if i == 50 {
			c.Quantities = nil
		}
	})
	testkit.Check(t, f.Records.EditProgress(func(p *state.Progress) { p.RetiredBefore = 22 }))
	got := wantMean(t, e, 3)
	if got.BeforeChange != 21 || got.Readings != 1 || got.Cases != 78 || got.Quantities["q"].Failed != 1 || got.Quantities["q"].LikelyFailed != 4 {
		t.Errorf("%+v", got)
	}
}

func TestAReducedValueCountsUnlessItsBasisHasSeenTheCase(t *testing.T) {
	e, _ := campaign(t, func(i int, c *state.Case) {
		c.Chance = 0.2
		c.Reduction = state.Reduction{Stage: state.ReductionDone, Brief: romstream.Brief{Unseen: i >= 25}, Quantities: map[string]float64{"q": 2.5}}
		if i < 25 && c.Stage == state.Solved {
			c.Reduction.Quantities["q"] = 3
		}
	})
	d := wantMean(t, e, 3).Quantities["q"]
	answers := []romstream.Recommendation{{Case: "c1"}}
	testkit.Check(t, e.Refine(answers))
	if d.Reduced != 80 || d.Random != 15 || answers[0].Quantities["q"] != (romstream.Quantity{Value: 2.5, Low: 2, High: 3}) {
		t.Errorf("%+v, and the answer %+v", d.Counts, answers[0])
	}
}

func TestSharesFollowTheAnswersUnlessTheDrawsRuleThemOut(t *testing.T) {
	shareWith := func(wrong int) drift.Interval {
		var held []state.Case
		for i := range 100 {
			answer := &romstream.Recommendation{Class: []string{"a", "b"}[i%2]}
			held = append(held, state.Case{Stage: state.Solved, Reason: string(budget.Audit), Guess: answer, Verdict: answer})
			if i < 2*wrong {
				held[i].Verdict = &romstream.Recommendation{Class: "a"}
			}
		}
		return estimator.Shares(map[string]int{"a": 500_000, "b": 500_000}, held, 0, 1)["a"]
	}
	// No mistake in 50 draws leaves room for 7.1% of each half. Half of b's being a's makes the truth 75%.
	sound, poor := shareWith(0), shareWith(25)
	if sound.Value != 0.5 || math.Abs(sound.High-0.5356) > 1e-3 || math.Abs(sound.Low-0.4644) > 1e-3 || poor.Low < 0.65 || poor.High < 0.75 {
		t.Errorf("%+v and %+v", sound, poor)
	}
}
