package curator

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/plan"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// A campaign with a pool and a reduced model ends in three steps: the last training, a reduced solve of each unsolved case,
// and full solves of those that have failed and of a random draw. No model learns from the last, so all reduced solves
// have one dictionary, and the draw measures it fairly.

const (
	// rescueShare of the budget is kept for the cases on which the reduced model fails, beside the audits' share.
	rescueShare = 0.05
	// handOverValues bounds the values of the fields in one commit.
	handOverValues = 1 << 23
)

// IsLate reports whether a case's label is of the kind that comes after the last training.
func IsLate(c state.Case) bool {
	return c.Reduction.Stage != "" && (c.Reason == string(budget.Audit) || c.Reason == string(budget.Rescued))
}

// lateSolves is the number that the budget keeps for the end, with a share of it.
func (p *Planner) lateSolves(share float64) int {
	policy := p.curator.Monitor.Policy()
	earned := policy.Allowance(p.curator.Records.Tally().Cases) - policy.Bootstrap
	return int(math.Ceil(share * float64(max(0, earned))))
}

// reserved is what of the budget may not be spent yet.
func (p *Planner) reserved() int {
	if !p.pool.Reducing {
		return 0
	}
	spent := p.curator.Records.Select(IsLate, state.Queued, state.Solved, state.Failed)
	return max(0, p.lateSolves(min(1, p.auditShare+rescueShare))-len(spent))
}

// HandOver gives each unsolved case of the pool the answer of the model in service, and makes its reduced solve due. It
// takes them in a random order, so that the first are a fair test of the reduced model, and calls await before each batch.
func (p *Planner) HandOver(ctx context.Context, await func(context.Context) error) error {
	c, predictions, err := p.predictAll(ctx)
	if err != nil {
		return err
	}
	size := max(1, min(state.MaxCasesPerCommit, handOverValues/len(p.curator.Records.Mesh.Points)))
	for rows := range slices.Chunk(plan.Shuffled(p.pool.IDs, 0), size) {
		err = await(ctx)
		if err == nil {
			err = p.handOver(c, rows, predictions)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *Planner) predictAll(ctx context.Context) (census, []recommender.Prediction, error) {
	c, err := takeCensus(p.curator.Records, p.pool, p.excluded)
	if err != nil {
		return c, nil, err
	}
	predictions, err := c.predict(ctx, p.curator.Models.Model())
	return c, predictions, err
}

func (p *Planner) handOver(c census, rows []int, predictions []recommender.Prediction) error {
	r := p.curator.Records
	r.Lock()
	defer r.Unlock()
	change := state.Change{Fields: map[string]romstream.Field{}}
	for _, row := range rows {
		held, err := r.Case(p.pool.IDs[row])
		if err != nil && !errors.Is(err, state.ErrNotFound) {
			return err
		}
		answer := predictions[row].Recommendation
		if held.Digest != p.pool.Digests[row] || held.Stage == state.Solved || held.Reduction.Stage != "" || !needsBasis(p.curator.Models.Model(), answer) {
			continue
		}
		if !held.HasField() {
			change.Fields[held.ID], err = c.field(row, len(r.Mesh.Points))
		}
		if err != nil {
			return err
		}
		guessAgain(&held, answer)
		change.Cases = append(change.Cases, lifecycle.WantReduction(held))
	}
	if len(change.Cases) == 0 {
		return nil
	}
	return r.Commit(change)
}

// guessAgain gives a case without a label the answer of a later model.
func guessAgain(c *state.Case, answer romstream.Recommendation) {
	if c.Guess != nil && c.Guess.Model != answer.Model && !c.Reconstructed {
		c.Guess = nil
	}
	guess(c, answer)
}

// Late returns the last solves, once the reduced ones are done: the failed cases, and a random draw with all that is left.
// The draw gets at least half of its share.
func (p *Planner) Late(ctx context.Context) (*Plan, error) {
	c, predictions, err := p.predictAll(ctx)
	if err != nil {
		return nil, err
	}
	r := p.curator.Records
	policy := p.curator.Monitor.Policy()
	left := min(policy.Left(r.Purse(true)), len(c.open))
	isAudit := func(own state.Case) bool { return IsLate(own) && own.Reason == string(budget.Audit) }
	audited := len(r.Select(isAudit, state.Queued, state.Solved, state.Failed))
	var failed, drawn []pick
	for _, row := range kernel.Pick(c.open, plan.Shuffled(records.IDs(kernel.Pick(c.cases, c.open)), policy.Seed+1)) {
		own := pick{id: c.cases[row].ID, row: row, claim: budget.Drawing()}
		if c.cases[row].Reduction.Stage == state.ReductionFailed {
			own.claim = budget.Rescue()
			failed = append(failed, own)
		} else {
			drawn = append(drawn, own)
		}
	}
	audits := min(len(drawn), left, max(0, p.lateSolves(p.auditShare/2)-audited))
	picks := failed[:min(len(failed), left-audits)]
	audits = min(len(drawn), left-len(picks), max(0, p.lateSolves(p.auditShare+rescueShare)-audited))
	if p.pool.Precision > 0 {
		precise, err := p.isPrecise()
		if err != nil {
			return nil, err
		}
		audits = min(audits, roundOf(audited, p.pool.Workers, precise))
	}
	for i := range audits {
		drawn[i].chance = float64(audited+audits) / float64(audited+len(drawn))
	}
	if p.auditShare > 0 {
		picks = append(picks, drawn[:audits]...)
	}
	for _, own := range picks {
		err = p.hold(ctx, c, own, predictions)
		if err != nil {
			return nil, err
		}
	}
	return &Plan{picks}, nil
}
