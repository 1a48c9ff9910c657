package curator

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/plan"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	// drawnShare of a bootstrap is drawn at random, and the rest covers the fields. The drawn cases keep the medoids
	// typical, and give a fair measure of the first model.
	drawnShare = 0.5
	// At the end of a campaign, a model is trained after each minRound solves, or one for each labelsPerRound labels.
	minRound       = 8
	labelsPerRound = 25
	// besideFailure lowers the distance of a case whose nearest tried neighbour has failed.
	besideFailure = 0.1
)

// Plan lists the cases to solve next, in order.
type Plan struct{ picks []pick }

type pick struct {
	id    string
	row   int
	claim budget.Claim
	// chance, if set, takes the place of the policy's.
	chance float64
}

// covers reports whether a case is chosen for where it lies. The plan may be nil.
func (p *Plan) covers(id string) bool {
	return p != nil && slices.ContainsFunc(p.picks, func(own pick) bool { return own.id == id && own.claim.Reason == budget.Covering })
}

// Planner chooses the solves among all cases of a pool, be they published or not, and whatever earlier models thought of
// them. One goroutine uses it, without the records' lock.
type Planner struct {
	curator *Curator
	pool    control.Pool
	// medoids lists the cases that the user has named for the first dictionary.
	medoids []string
	// excluded lists the cases whose ids stand for other fields.
	excluded map[string]bool
	// auditShare is the policy's, as the user has set it.
	auditShare float64
	// estimator says how precise the estimates are.
	estimator Estimator
}

// NewPlanner returns a planner.
func NewPlanner(curator *Curator, pool control.Pool, medoids []string, auditShare float64, estimator Estimator) *Planner {
	return &Planner{curator: curator, pool: pool, medoids: medoids, excluded: map[string]bool{}, auditShare: auditShare, estimator: estimator}
}

// Next returns what to solve before the next training, and has the store hold those cases. last says that all cases are
// published, so that what the doubts leave of the budget goes to distant cases.
func (p *Planner) Next(ctx context.Context, last bool) (*Plan, error) {
	err := p.curator.Reassess(ctx)
	if err != nil || p.curator.Records.Progress().Halted != "" {
		return &Plan{}, err
	}
	c, err := takeCensus(p.curator.Records, p.pool, p.excluded)
	if err != nil || c.Len() == 0 {
		return &Plan{}, err
	}
	picks, predictions, err := p.pick(ctx, c, last)
	if err != nil {
		return nil, err
	}
	for _, own := range picks {
		err = p.hold(ctx, c, own, predictions)
		refusal, refused := errors.AsType[*romstream.Refusal](err)
		if refused && refusal.Conflict {
			p.excluded[own.id] = true
			return p.Next(ctx, last)
		}
		if err != nil {
			return nil, err
		}
	}
	return &Plan{picks}, nil
}

// pick returns no predictions before the first model.
func (p *Planner) pick(ctx context.Context, c census, last bool) (picks []pick, predictions []recommender.Prediction, err error) {
	model := p.curator.Models.Model()
	if model == nil {
		picks, err = p.bootstrap(c)
		return picks, nil, err
	}
	predictions, err = c.predict(ctx, model)
	if err == nil && p.curator.Monitor.Policy().Strategy == budget.Estimate {
		picks, err = p.sample(c, last)
	} else if err == nil {
		picks, err = p.choose(c, predictions, last)
	}
	return picks, predictions, err
}

// bootstrap fills its open places: with the named medoids and the requested cases, then with first or drawn cases, then
// with covering ones.
func (p *Planner) bootstrap(c census) (picks []pick, err error) {
	policy := p.curator.Monitor.Policy()
	stages := p.curator.Records.Tally().Stages
	places := min(policy.Bootstrap-stages[state.Queued]-stages[state.Solved], policy.UnderLimit(p.curator.Records.Purse(false)))
	take := func(row int, reason budget.Reason) {
		picks = append(picks, pick{id: c.cases[row].ID, row: row, claim: budget.Claim{Reason: reason}})
		c.tried = append(c.tried, row)
		c.open = slices.DeleteFunc(c.open, func(other int) bool { return c.cases[other].Digest == c.cases[row].Digest })
	}
	for _, id := range p.medoids {
		row := slices.IndexFunc(c.cases, func(own state.Case) bool { return own.ID == id })
		if row < 0 {
			return nil, missingMedoid(id)
		}
		if !slices.Contains(c.tried, row) {
			take(row, budget.Bootstrap)
		}
	}
	for _, row := range slices.Clone(c.open) {
		if turn(c.cases[row]) < 0 && len(picks) < places {
			take(row, budget.Bootstrap)
		}
	}
	// Cases that have failed before are left out, as long as there are others.
	fresh := slices.DeleteFunc(slices.Clone(c.open), func(row int) bool { return turn(c.cases[row]) > 0 })
	if len(fresh) >= places-len(picks) {
		c.open = fresh
	}
	order := slices.Clone(c.open)
	fair := places
	if len(c.open) > places-len(picks) && (!p.pool.FirstCases || stages[state.Failed] > 0) {
		order = kernel.Pick(c.open, plan.Shuffled(records.IDs(kernel.Pick(c.cases, c.open)), policy.Seed))
		fair = min(places, len(picks)+int(drawnShare*float64(policy.Bootstrap))-len(c.tried))
	}
	for i := 0; i < len(order) && len(picks) < fair; i++ {
		take(order[i], budget.Bootstrap)
	}
	if len(picks) >= places || len(c.open) == 0 {
		return picks, nil
	}
	positions, err := recommender.Positions(p.curator.Records.Mesh, c)
	if err != nil {
		return nil, err
	}
	for _, row := range c.covering(positions, places-len(picks)) {
		take(row, budget.Covering)
	}
	return picks, nil
}

// covering returns open rows that lie far from the tried ones, and that are nearer to a success than to a failure.
func (c census) covering(positions [][]float64, count int) []int {
	var failed, others [][]float64
	for _, row := range c.tried {
		if c.cases[row].Stage == state.Failed {
			failed = append(failed, positions[row])
		} else {
			others = append(others, positions[row])
		}
	}
	worth := slices.Repeat([]float64{1}, len(c.open))
	for i, row := range c.open {
		if plan.Gap(positions[row], failed) < plan.Gap(positions[row], others) {
			worth[i] = besideFailure
		}
	}
	return kernel.Pick(c.open, plan.Farthest(kernel.Pick(positions, c.open), worth, kernel.Pick(positions, c.tried), count))
}

// choose spends what the budget allows.
func (p *Planner) choose(c census, predictions []recommender.Prediction, last bool) (picks []pick, err error) {
	r := p.curator.Records
	policy := p.curator.Monitor.Policy()
	purse := r.Purse(last)
	purse.Spent += p.reserved()
	satisfied := c.appraise(predictions).Cause == control.StopAccuracy
	limit := policy.Left(purse)
	if last {
		limit = min(limit, max(minRound, p.pool.Workers, len(c.tried)/labelsPerRound))
	}
	rows, bids, err := p.bids(c, predictions, satisfied)
	if err != nil {
		return nil, err
	}
	var pending [][]float64
	for _, row := range c.tried {
		if c.cases[row].AssessedBy == predictions[row].Model {
			pending = append(pending, predictions[row].Position)
		}
	}
	for _, i := range policy.Choose(bids, pending, purse, limit) {
		picks = append(picks, pick{id: c.cases[rows[i]].ID, row: rows[i], claim: bids[i].Claim})
	}
	if last && !satisfied && policy.Strategy == budget.Doubt {
		picks = append(picks, c.distant(predictions, picks, limit-len(picks))...)
	}
	return picks, nil
}

// bids returns the open rows that have a claim. Once the goal is met, only audits and requests do.
func (p *Planner) bids(c census, predictions []recommender.Prediction, satisfied bool) (rows []int, bids []budget.Bid, err error) {
	policy := p.curator.Monitor.Policy()
	for _, row := range c.open {
		claim := claimOf(policy, c.cases[row], predictions[row])
		if claim.Reason == budget.Audit {
			// An audit waits for its turn in the stream, so that each model gets some.
			_, err = p.curator.Records.Case(c.cases[row].ID)
			if errors.Is(err, state.ErrNotFound) {
				continue
			}
			if err != nil {
				return nil, nil, err
			}
		}
		if claim.Reason == budget.Audit || claim.Reason == budget.Requested || (claim.Reason != "" && !satisfied) {
			rows = append(rows, row)
			bids = append(bids, budget.Bid{Claim: claim, Position: predictions[row].Position})
		}
	}
	return rows, bids, nil
}

// distant returns the open cases that lie farthest from the tried and the picked ones, outside the failing region.
func (c census) distant(predictions []recommender.Prediction, picked []pick, count int) (picks []pick) {
	var rows []int
	var positions, tried [][]float64
	var worth []float64
	for _, row := range c.tried {
		tried = append(tried, predictions[row].Position)
	}
	for _, row := range c.open {
		prediction := predictions[row]
		switch {
		case slices.ContainsFunc(picked, func(own pick) bool { return own.row == row }):
			tried = append(tried, prediction.Position)
		case prediction.Flag == "":
			rows = append(rows, row)
			positions = append(positions, prediction.Position)
			worth = append(worth, 1-2*prediction.Risk)
		}
	}
	for _, row := range kernel.Pick(rows, plan.Farthest(positions, worth, tried, count)) {
		picks = append(picks, pick{id: c.cases[row].ID, row: row, claim: budget.Claim{Reason: budget.Distant}})
	}
	return picks
}

// hold has the store keep a picked case with its field, ready for a job. predictions is nil before the first model.
// A case whose id stands for another field is a *romstream.Refusal.
func (p *Planner) hold(ctx context.Context, c census, own pick, predictions []recommender.Prediction) error {
	r := p.curator.Records
	fresh := state.Case{ID: own.id, Digest: c.cases[own.row].Digest, Arrived: time.Now().UTC(), Time: c.cases[own.row].Time, LedgerDue: true}
	_, err := r.Case(own.id)
	if errors.Is(err, state.ErrNotFound) {
		err = p.curator.Outbox.ClaimID(ctx, fresh)
	}
	if err != nil {
		return err
	}
	field, err := c.field(own.row, len(r.Mesh.Points))
	if err != nil {
		return err
	}
	r.Lock()
	defer r.Unlock()
	held, err := r.Case(own.id)
	if errors.Is(err, state.ErrNotFound) {
		held, err = fresh, nil
	}
	if err != nil {
		return err
	}
	before, hadField := held.Stage, held.HasField()
	var event lifecycle.Event = lifecycle.Wait{}
	switch {
	case held.Digest != fresh.Digest:
		return streams.IDReused(own.id, fresh.Digest).Refusal
	case predictions == nil && before != lifecycle.New, before == state.Queued, before == state.Solved, before == state.Failed:
		return nil
	case predictions != nil:
		prediction := &predictions[own.row]
		guess(&held, prediction.Recommendation)
		if p.pool.Reducing && own.claim.Reason == budget.Audit {
			guessAgain(&held, prediction.Recommendation)
		}
		chance := cmp.Or(own.chance, chanceOf(p.curator.Monitor.Policy(), held, own.claim))
		event = lifecycle.Nominate{Claim: own.claim, Chance: chance, Position: prediction.Position, Model: prediction.Model}
	}
	held, err = lifecycle.Next(held, event)
	if err != nil {
		return err
	}
	change := state.Change{Cases: []state.Case{held}}
	if !hadField {
		change.Fields = map[string]romstream.Field{own.id: field}
	}
	err = r.Commit(change)
	if err == nil && before == lifecycle.New {
		p.curator.Monitor.CountCase()
	}
	return err
}
