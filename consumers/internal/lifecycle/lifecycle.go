// Package lifecycle is a case's life as a pure state machine. Nothing else sets a case's stage or its charge.
// docs/architecture.md has the diagram.
//
// A case holds at most one charge: Queue makes it, and every way back to a stage from which it can be queued again
// refunds it.
package lifecycle

import (
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// New is the stage of a case that the store does not have yet.
const New state.Stage = ""

// Event is something that happens to a case.
type Event interface {
	// from lists the stages at which it can happen.
	from() []state.Stage
	apply(c *state.Case)
}

// Next returns a case after an event. An event that cannot happen at its stage is a conflict.
func Next(c state.Case, event Event) (state.Case, error) {
	if !slices.Contains(event.from(), c.Stage) {
		return c, errclass.Conflict.Errorf("case %q is at the stage %q, where %T cannot happen", c.ID, c.Stage, event)
	}
	event.apply(&c)
	return c, nil
}

// Wait keeps a case that comes before the first model.
type Wait struct{}

func (Wait) from() []state.Stage { return []state.Stage{New} }

func (Wait) apply(c *state.Case) { c.Stage = state.Waiting }

// Dismiss leaves a case with the model's answer and no claim to a solve. The store then drops its field, once
// no reduced solve needs it.
type Dismiss struct{}

func (Dismiss) from() []state.Stage { return []state.Stage{New, state.Waiting, state.Candidate} }

func (Dismiss) apply(c *state.Case) {
	c.Stage = state.Answered
	setClaim(c, Nominate{})
}

// Nominate gives a case a claim to a solve, or a new one. An answered case needs its field again.
type Nominate struct {
	Claim budget.Claim
	// Chance is the probability with which the claim was drawn, if it was.
	Chance float64
	// Position is the case's under the model with this version. Both are empty if no model has assessed the claim.
	Position []float64
	Model    int
}

func (Nominate) from() []state.Stage {
	return []state.Stage{New, state.Waiting, state.Candidate, state.Answered}
}

func (e Nominate) apply(c *state.Case) {
	c.Stage = state.Candidate
	setClaim(c, e)
}

func setClaim(c *state.Case, e Nominate) {
	c.Reason = string(e.Claim.Reason)
	c.Priority = e.Claim.Priority
	c.Chance = e.Chance
	c.Position = slices.Clone(e.Position)
	c.AssessedBy = e.Model
}

// Queue makes a job, and charges the budget. A case that still waits for a model is one of the bootstrap.
type Queue struct {
	// Batch names the folder of a job that is exported, and is empty for a labeler's.
	Batch string
	// Covering says that a case of the bootstrap is chosen for where it lies, and so is no fair sample.
	Covering bool
}

func (Queue) from() []state.Stage { return []state.Stage{state.Waiting, state.Candidate} }

func (e Queue) apply(c *state.Case) {
	if c.Stage == state.Waiting {
		c.Reason = string(budget.Bootstrap)
	}
	if c.Stage == state.Waiting && e.Covering {
		c.Reason = string(budget.Covering)
	}
	c.Stage = state.Queued
	c.Round++
	c.Charges++
	c.Batch = e.Batch
}

// Label is what a solver has said of a case.
type Label struct {
	// Number orders the labels in time.
	Number int
	// Class is the solver's name for it, or else Width is the number of values in each snapshot.
	Class string
	Width int
	// Digest is that of the snapshots.
	Digest     string
	Quantities map[string]float64
}

func (l Label) apply(c *state.Case) {
	c.Stage = state.Solved
	c.Label = l.Number
	c.Class = l.Class
	c.Width = l.Width
	c.ResultDigest = l.Digest
	c.Quantities = l.Quantities
	c.BasisError = nil
	c.GuessError = nil
	c.Reduction.Error = nil
	c.Failure = nil
	c.LedgerDue = true
}

// Solve is the result of one of the campaign's own jobs. It may come late, after the job was failed or taken back.
type Solve struct {
	Label
	Seconds float64
}

func (Solve) from() []state.Stage {
	return []state.Stage{state.Queued, state.Failed, state.Waiting, state.Candidate}
}

func (e Solve) apply(c *state.Case) {
	e.Label.apply(c)
	c.Seconds = e.Seconds
}

// Import is a label that the campaign did not buy, or a correction. A correction keeps the reason for the solve.
type Import struct{ Label }

func (Import) from() []state.Stage {
	return []state.Stage{New, state.Waiting, state.Answered, state.Candidate, state.Failed, state.Solved}
}

func (e Import) apply(c *state.Case) {
	if c.Stage != state.Solved {
		c.Reason = string(budget.Imported)
		c.Priority = 0
		c.Chance = 0
	}
	e.Label.apply(c)
}

// Fail closes a job without a label, or takes away a label of the wrong shape. The case has used its place in the
// budget, unless it is one of the bootstrap, which is replaced since the first model needs its labels.
type Fail struct{ Failure romstream.Failure }

func (Fail) from() []state.Stage { return []state.Stage{state.Queued, state.Solved} }

func (e Fail) apply(c *state.Case) {
	e.Failure.Case = c.ID
	c.Stage = state.Failed
	c.Class = ""
	c.Failure = &e.Failure
	c.LedgerDue = true
	if c.Reason == string(budget.Bootstrap) || c.Reason == string(budget.Covering) {
		c.Charges = 0
	}
}

// Abandon closes a case that cannot be solved, since its field is damaged. No solver ran, so it costs nothing.
type Abandon struct{ Failure romstream.Failure }

func (Abandon) from() []state.Stage {
	return []state.Stage{state.Waiting, state.Candidate, state.Queued}
}

func (e Abandon) apply(c *state.Case) {
	Fail(e).apply(c)
	c.Charges = 0
}

// Reopen refunds a job that gave no label, so that its next round fits a budget that is spent.
type Reopen struct {
	// Requested puts the case ahead of the model's own choices. A drawn case stays one, since its id draws it again.
	Requested bool
}

func (Reopen) from() []state.Stage { return []state.Stage{state.Queued, state.Failed} }

func (e Reopen) apply(c *state.Case) {
	c.Stage = state.Waiting
	c.Charges = 0
	c.Batch = ""
	c.Failure = nil
	c.LedgerDue = true
	if e.Requested && !budget.Reason(c.Reason).HasChance() {
		c.Reason = string(budget.Requested)
	}
}
