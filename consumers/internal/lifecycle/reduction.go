package lifecycle

import (
	"github.com/romstream/romstream/state"
)

// A reduced solve goes from due to sent, and on to done or failed, whatever the case's own stage. It costs no budget.

// WantReduction makes a case's reduced solve due, unless it has one. The store must have its field.
func WantReduction(c state.Case) state.Case {
	if c.Reduction.Stage == "" {
		c.Reduction.Stage = state.ReductionDue
	}
	return c
}

// SendReduction makes a job of one that is due.
func SendReduction(c state.Case) state.Case {
	c.Reduction.Stage = state.ReductionSent
	c.Reduction.Round++
	return c
}

// CloseReduction takes the result of one that is open.
func CloseReduction(c state.Case, result state.Reduction) state.Case {
	result.Round = c.Reduction.Round
	result.Stage = state.ReductionDone
	if result.Failure != nil {
		result.Stage = state.ReductionFailed
		result.Failure = new(*result.Failure)
		result.Failure.Case = c.ID
	}
	c.Reduction = result
	c.LedgerDue = true
	return c
}

// ReopenReduction makes one due again that has failed through no fault of its case.
func ReopenReduction(c state.Case) state.Case {
	c.Reduction = state.Reduction{Stage: state.ReductionDue, Round: c.Reduction.Round}
	c.LedgerDue = true
	return c
}
