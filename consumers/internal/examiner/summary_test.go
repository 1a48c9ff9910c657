package examiner

import (
	"math"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

func TestOnlyRandomCasesThatNoBasisHasSeenCount(t *testing.T) {
	label := func(reason budget.Reason, unseen bool, reduced state.Miss) state.Case {
		return state.Case{
			ID: "a", Reason: string(reason), Guess: &romstream.Recommendation{}, Seconds: 60,
			BasisError: &state.Miss{Value: 0.004, Against: 0.003}, GuessError: &state.Miss{Value: 0.05, Against: 0.04},
			Reduction: state.Reduction{Stage: state.ReductionDone, Seconds: 2, Brief: romstream.Brief{Unseen: unseen}, Error: &reduced},
		}
	}
	labels := []state.Case{
		label(budget.Audit, true, state.Miss{Value: 0.01}), label(budget.Audit, true, state.Miss{Value: 0.02}), label(budget.Drawn, true, state.Miss{Value: 0.015}),
		label(budget.Audit, false, state.Miss{Value: 0}), label(budget.Uncertain, true, state.Miss{Value: 0.9}), label(budget.Bootstrap, true, state.Miss{Value: 0.9}),
		label(budget.Audit, true, state.Miss{Fault: "other values"}),
	}
	e, warning := Summarise(labels, 0)
	if e.Reduced.Count != 3 || math.Abs(e.Reduced.Value-0.015) > 1e-12 || e.Predicted.Count != 5 || math.Abs(e.Expected-0.04) > 1e-12 ||
		math.Abs(e.Loss-0.25) > 1e-12 || e.SpeedUp != 30 || e.Use != control.UseReduced {
		t.Errorf("%+v", e)
	}
	testkit.WantText(t, warning, "other values")
	rebuilt, _ := Summarise(labels, 1)
	if e.Basis.Count != 5 || rebuilt.Basis.Count != 0 {
		t.Errorf("%d audits count for the bases, and %d for those of a new dictionary", e.Basis.Count, rebuilt.Basis.Count)
	}
}
