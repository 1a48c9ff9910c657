package curator

import (
	"cmp"
	"errors"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// With the Estimate strategy each case is drawn by its first answer, as it is published. At the end the rate is raised
// until the budget is spent, or the estimates are precise enough.

const (
	// With a precision to reach, the cases are drawn at firstRate of the budget, so that it is not overshot.
	firstRate = 0.25
	// Fewer than leastSample draws could look precise by chance. Each round adds one part in roundDivisor to them.
	leastSample  = 30
	roundDivisor = 4
)

// Estimator has a campaign's estimates.
type Estimator interface {
	// Precision is the largest half-width of a quantity's mean over its size. It is +Inf if any has no bounds, or there is none.
	Precision() (float64, error)
	// Refine puts the reduced model's quantities in the place of predicted ones.
	Refine(answers []romstream.Recommendation) error
}

// sample returns the published cases with the lowest keys that the budget allows.
func (p *Planner) sample(c census, last bool) ([]pick, error) {
	policy := p.curator.Monitor.Policy()
	limit := policy.Left(p.curator.Records.Purse(last))
	keyed, err := p.keyed(c, last)
	if err != nil {
		return nil, err
	}
	rate := policy.Share
	if p.pool.Precision > 0 {
		rate *= firstRate
	}
	due := count(keyed, func(own keyedPick) bool { return own.key < rate })
	if last {
		due, err = p.lastRound(c, keyed)
	}
	var picks []pick
	for _, own := range keyed[:min(len(keyed), due, limit)] {
		picks = append(picks, own.pick)
	}
	return picks, err
}

// keyedPick has a key of 0 if it is due at any rate.
type keyedPick struct {
	pick
	key float64
}

// keyed lists the open cases that may be drawn, by their keys. Before the end, those are the candidates.
func (p *Planner) keyed(c census, last bool) (keyed []keyedPick, err error) {
	policy := p.curator.Monitor.Policy()
	for _, row := range c.open {
		own := c.cases[row]
		if last {
			own, err = p.curator.Records.Case(own.ID)
		}
		if err != nil && !errors.Is(err, state.ErrNotFound) {
			return nil, err
		}
		if own.Guess == nil {
			continue
		}
		next := keyedPick{pick: pick{id: own.ID, row: row, claim: policy.Assess(*own.Guess)}}
		switch {
		case own.Reason == string(budget.Requested):
			next.claim = budget.Request()
		case next.claim.Reason == budget.Audit:
		case own.Guess.Flag != "" || own.Reconstructed:
			continue
		default:
			next.key = policy.Key(*own.Guess)
			next.claim = budget.Claim{Reason: budget.Sampled, Priority: max(0, 1-next.key)}
		}
		keyed = append(keyed, next)
	}
	slices.SortStableFunc(keyed, func(a, b keyedPick) int { return cmp.Compare(a.key, b.key) })
	return keyed, nil
}

// lastRound returns how many of the keyed cases to solve before the next look.
func (p *Planner) lastRound(c census, keyed []keyedPick) (int, error) {
	drawn := slices.DeleteFunc(kernel.Pick(c.cases, c.tried), func(own state.Case) bool { return own.Chance == 0 || own.Guess == nil })
	err := p.restateChances(drawn)
	if err != nil || p.pool.Precision == 0 {
		return len(keyed), err
	}
	precise, err := p.isPrecise()
	always := count(keyed, func(own keyedPick) bool { return own.key == 0 })
	return max(always, roundOf(len(drawn), p.pool.Workers, precise)), err
}

// roundOf is the number of further draws before the next look at the precision.
func roundOf(drawn, workers int, precise bool) int {
	if precise {
		return max(0, leastSample-drawn)
	}
	return max(leastSample-drawn, minRound, workers, drawn/roundDivisor)
}

func (p *Planner) isPrecise() (bool, error) {
	precision, err := p.estimator.Precision()
	return precision <= p.pool.Precision, err
}

// restateChances records those of the rate that the draws have reached.
func (p *Planner) restateChances(drawn []state.Case) error {
	r := p.curator.Records
	policy := p.curator.Monitor.Policy()
	rate := 0.0
	for _, own := range drawn {
		if own.Reason == string(budget.Sampled) {
			rate = max(rate, policy.Key(*own.Guess))
		}
	}
	if rate == 0 {
		return nil
	}
	r.Lock()
	defer r.Unlock()
	for batch := range slices.Chunk(drawn, state.MaxCasesPerCommit) {
		var change state.Change
		for _, own := range batch {
			stored, err := r.Case(own.ID)
			if err != nil {
				return err
			}
			stored.Chance = cmp.Or(policy.Chance(*own.Guess, rate), stored.Chance)
			change.Cases = append(change.Cases, stored)
		}
		err := r.Commit(change)
		if err != nil {
			return err
		}
	}
	return nil
}

func count(keyed []keyedPick, counts func(keyedPick) bool) (n int) {
	for _, own := range keyed {
		if counts(own) {
			n++
		}
	}
	return n
}
