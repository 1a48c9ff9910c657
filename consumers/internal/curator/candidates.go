package curator

import (
	"cmp"
	"context"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// The candidates are bounded in number, and in the number of their fields' values.
const (
	minCandidates   = 16
	maxCandidates   = 512
	candidateValues = 1 << 29
)

// retriedShare lowers the claim of a case that has failed before, so that others are tried first.
const retriedShare = 1e-6

// assess takes predictions of the model in service into their cases: as the guess of one that has none, and as the
// claim to a solve of one that has no job.
func (cu *Curator) assess(cases []state.Case, predictions []recommender.Prediction) (err error) {
	policy := cu.Monitor.Policy()
	for i, prediction := range predictions {
		c := &cases[i]
		guess(c, prediction.Recommendation)
		if policy.Reducing && needsBasis(cu.Models.Model(), *c.Guess) {
			*c = lifecycle.WantReduction(*c)
		}
		if c.Stage == state.Queued || c.Stage == state.Failed {
			continue
		}
		claim := claimOf(policy, *c, prediction)
		twin, hasTwin := cu.Records.Twin(c.ID, c.Digest)
		if hasTwin && twin.Stage != state.Queued {
			claim = budget.Claim{}
			shareVerdict(c, twin)
		}
		var event lifecycle.Event = lifecycle.Dismiss{}
		if claim != (budget.Claim{}) {
			event = lifecycle.Nominate{Claim: claim, Chance: chanceOf(policy, *c, claim), Position: prediction.Position, Model: prediction.Model}
		}
		*c, err = lifecycle.Next(*c, event)
		if err != nil {
			return err
		}
	}
	return nil
}

// needsBasis is false for an answer that says that the solution is zeros.
func needsBasis(model *recommender.Model, answer romstream.Recommendation) bool {
	return !model.ZeroClass || answer.Dictionary != model.Dictionary || answer.Class != model.Classes[len(model.Classes)-1]
}

// guess gives a case its first answer, if it has none.
func guess(c *state.Case, answer romstream.Recommendation) {
	if c.Guess == nil {
		answer.Time = c.Time
		c.Guess = &answer
		c.LedgerDue = true
		c.AnswerDue = true
	}
}

// claimOf weighs the policy's claim by the chance that a solve gives a label.
func claimOf(policy budget.Policy, c state.Case, prediction recommender.Prediction) budget.Claim {
	claim := policy.Assess(prediction.Recommendation)
	if policy.Strategy == budget.Estimate && c.Guess != nil { // a draw is made once
		claim = policy.Assess(*c.Guess)
	}
	switch {
	case c.Reason == string(budget.Requested):
		return budget.Request()
	case claim.Reason.IsRandom(), claim.Reason.HasChance():
	case c.Reduction.Stage == state.ReductionFailed && c.Round == 0:
		return budget.Rescue()
	case c.Round > 0:
		claim.Priority *= retriedShare
	default:
		claim.Priority *= 1 - prediction.Risk
	}
	return claim
}

// chanceOf takes a case that has its first answer.
func chanceOf(policy budget.Policy, c state.Case, claim budget.Claim) float64 {
	if !claim.Reason.HasChance() {
		return 0
	}
	return policy.Chance(*c.Guess, policy.Share)
}

// shareVerdict gives a case the solver's answer for another with the same field, if that has one.
func shareVerdict(c *state.Case, twin state.Case) {
	if twin.Stage != state.Solved || twin.Verdict == nil {
		return
	}
	c.Class = twin.Class
	c.Verdict = new(*twin.Verdict)
	c.Verdict.Case = c.ID
	c.Verdict.Time = c.Time
	c.LedgerDue = true
	c.AnswerDue = true
}

// Reassess shows a new model the cases that wait for an answer or for a solve. A candidate that it is sure of gives up
// its place. It does nothing if the model in service has seen them all.
func (cu *Curator) Reassess(ctx context.Context) error {
	cu.Records.Lock()
	defer cu.Records.Unlock()
	return cu.reassess(ctx)
}

func (cu *Curator) isAssessed() bool { return cu.assessedBy == cu.Models.Model() }

func (cu *Curator) reassess(ctx context.Context) error {
	if cu.isAssessed() {
		return nil
	}
	model := cu.Models.Model()
	// A label that came during the first training was not held against the others' shape.
	err := cu.failOtherShapes(cu.Records.Progress().Width)
	if err != nil {
		return err
	}
	lacksVerdict := func(c state.Case) bool {
		return c.Verdict == nil || c.Verdict.Dictionary != model.Dictionary || len(cu.Quantities.Lacking(c.Quantities, c.Width)) > 0
	}
	giveVerdicts := func(cases []state.Case) error { return cu.giveVerdicts(ctx, cases) }
	err = inBatches(ctx, cu.Records.Select(lacksVerdict, state.Solved), giveVerdicts, cu.logDamaged)
	if err != nil {
		return err
	}
	isOpen := func(c state.Case) bool {
		return c.Guess == nil || c.Stage == state.Waiting || (c.Stage == state.Candidate && c.AssessedBy != model.Version)
	}
	err = inBatches(ctx, cu.Records.Select(isOpen, state.Waiting, state.Candidate, state.Queued, state.Failed), cu.assessStored, cu.abandon)
	if err != nil {
		return err
	}
	err = cu.excuseFailures(model)
	if err != nil {
		return err
	}
	cu.assessedBy = model
	return cu.trimCandidates()
}

func inBatches(ctx context.Context, cases []state.Case, work func([]state.Case) error, giveUp func(state.Case, error) error) error {
	for batch := range slices.Chunk(cases, state.MaxCasesPerCommit) {
		err := ctx.Err()
		if err == nil {
			err = records.Isolate(batch, work, giveUp)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (cu *Curator) logDamaged(c state.Case, damage error) error {
	cu.Log.Error().Err(damage).Str("case", c.ID).Msg("a case is passed over; run `romstream verify`")
	return nil
}

func (cu *Curator) assessStored(cases []state.Case) error {
	predictions, err := cu.Records.Predict(cu.Models.Model(), records.IDs(cases)...)
	if err == nil {
		err = cu.assess(cases, predictions)
	}
	if err != nil {
		return err
	}
	return cu.Records.Commit(state.Change{Cases: cases})
}

// ranked puts the most deserving case first. Among equals the newer says more about now.
func ranked(cases []state.Case) []state.Case {
	slices.SortFunc(cases, func(a, b state.Case) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), b.Arrived.Compare(a.Arrived), cmp.Compare(b.ID, a.ID))
	})
	return cases
}

// withinRoom takes cases that are about to be committed, and dismisses the candidates for which there is then no room.
// The cases keep their places, and dismissed ones from the store follow them.
func (cu *Curator) withinRoom(changed []state.Case) ([]state.Case, error) {
	room := min(maxCandidates, max(minCandidates, candidateValues/len(cu.Records.Mesh.Points)))
	if cu.Records.Tally().Stages[state.Candidate]+len(changed) <= room {
		return changed, nil
	}
	places := map[string]int{}
	for i, c := range changed {
		places[c.ID] = i
	}
	candidates := cu.Records.Select(func(c state.Case) bool {
		_, isChanged := places[c.ID]
		return !isChanged
	}, state.Candidate)
	for _, c := range changed {
		if c.Stage == state.Candidate {
			candidates = append(candidates, c)
		}
	}
	for _, c := range ranked(candidates)[min(room, len(candidates)):] {
		dismissed, err := lifecycle.Next(c, lifecycle.Dismiss{})
		if err != nil {
			return nil, err
		}
		place, isChanged := places[c.ID]
		if isChanged {
			changed[place] = dismissed
		} else if len(changed) < state.MaxCasesPerCommit {
			changed = append(changed, dismissed)
		}
	}
	return changed, nil
}

// trimCandidates lets go of the fields of the least deserving candidates.
func (cu *Curator) trimCandidates() error {
	for {
		dismissed, err := cu.withinRoom(nil)
		if err != nil || len(dismissed) == 0 {
			return err
		}
		err = cu.Records.Commit(state.Change{Cases: dismissed})
		if err != nil {
			return err
		}
	}
}
