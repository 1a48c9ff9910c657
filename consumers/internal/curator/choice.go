package curator

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/plan"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// open makes up to limit jobs, and charges the budget before any can run. Jobs for export name their batch.
func (d *Dispatcher) open(limit int, batch string, closing bool) (jobs []state.Case, err error) {
	jobs = d.choose(limit, closing)
	for i := 0; i < len(jobs) && err == nil; i++ {
		jobs[i], err = lifecycle.Next(jobs[i], lifecycle.Queue{Batch: batch, Covering: d.plan.covers(jobs[i].ID)})
	}
	if err != nil || len(jobs) == 0 {
		return nil, err
	}
	return jobs, d.curator.Records.Commit(state.Change{Cases: jobs})
}

// choose returns up to limit cases that deserve a solve now, the most deserving first.
func (d *Dispatcher) choose(limit int, closing bool) (chosen []state.Case) {
	r := d.curator.Records
	model := d.curator.Models.Model()
	if r.Progress().Halted != "" {
		return nil
	}
	policy := d.curator.Monitor.Policy()
	purse := r.Purse(closing)
	switch {
	case model == nil && d.plan == nil:
		return d.chooseForBootstrap(min(limit, policy.UnderLimit(purse)), policy.Bootstrap)
	case model == nil:
		return d.choosePlanned(min(limit, policy.UnderLimit(purse)), state.Waiting)
	case d.plan != nil:
		return d.choosePlanned(min(limit, policy.Left(purse)), state.Candidate)
	case r.Tally().Stages[state.Candidate] == 0 || policy.Left(purse) == 0:
		return nil
	}
	candidates := d.distinct(ranked(r.Cases(state.Candidate)), math.MaxInt)
	bids := make([]budget.Bid, len(candidates))
	for i, c := range candidates {
		bids[i] = budget.Bid{Claim: budget.Claim{Reason: budget.Reason(c.Reason), Priority: c.Priority}, Position: c.Position}
	}
	var pending [][]float64
	for _, c := range r.Select(func(c state.Case) bool { return c.AssessedBy == model.Version }, state.Queued, state.Solved, state.Failed) {
		pending = append(pending, c.Position)
	}
	for _, i := range policy.Choose(bids, pending, purse, limit) {
		chosen = append(chosen, candidates[i])
	}
	return chosen
}

// distinct returns the first cases, up to limit, whose fields are neither each other's nor a twin's.
func (d *Dispatcher) distinct(cases []state.Case, limit int) (kept []state.Case) {
	seen := map[string]bool{}
	for i := 0; i < len(cases) && len(kept) < limit; i++ {
		c := cases[i]
		_, hasTwin := d.curator.Records.Twin(c.ID, c.Digest)
		if c.Reconstructed || (!hasTwin && !seen[c.Digest]) {
			kept = append(kept, c)
		}
		seen[c.Digest] = true
	}
	return kept
}

func (d *Dispatcher) choosePlanned(limit int, stage state.Stage) (chosen []state.Case) {
	for i := 0; i < len(d.plan.picks) && len(chosen) < limit; i++ {
		c, err := d.curator.Records.Case(d.plan.picks[i].id)
		if err == nil && c.Stage == stage {
			chosen = append(chosen, c)
		}
	}
	return chosen
}

// chooseForBootstrap takes the cases in order of arrival, unless they resemble their neighbours. It keeps a place for
// each medoid that the user has named.
func (d *Dispatcher) chooseForBootstrap(limit, bootstrap int) (chosen []state.Case) {
	r := d.curator.Records
	stages := r.Tally().Stages
	places := bootstrap - stages[state.Queued] - stages[state.Solved]
	for _, id := range d.medoids {
		c, err := r.Case(id)
		if err != nil {
			places--
		} else if c.Stage == state.Waiting {
			chosen = append(chosen, c)
			places--
		}
	}
	if places > 0 {
		others := r.Select(func(c state.Case) bool { return !slices.Contains(d.medoids, c.ID) }, state.Waiting)
		// In a sorted sweep the next case is like the last, so failures in a row send it elsewhere in the queue.
		_, jump := math.Modf(math.Phi * float64(max(0, len(r.Progress().Streak)-1)))
		start := int(jump * float64(len(others)))
		others = slices.Concat(others[start:], others[:start])
		others = d.differing(others, min(limit, places))
		slices.SortStableFunc(others, func(a, b state.Case) int { return cmp.Compare(turn(a), turn(b)) })
		chosen = append(chosen, d.distinct(others, min(limit, places))...)
	}
	return chosen[:min(limit, len(chosen))]
}

// differing puts first, if the fields depend on each other, up to count of the waiting cases that differ most from the
// tried ones. Those lie evenly along the stream's path, so they are still a fair sample of it.
func (d *Dispatcher) differing(waiting []state.Case, count int) []state.Case {
	const alike, mostCompared = 3, 500
	r := d.curator.Records
	if len(waiting) <= count || d.curator.Monitor.Dependence() < alike {
		return waiting
	}
	compared := make([]state.Case, min(mostCompared, len(waiting)))
	for i := range compared {
		compared[i] = waiting[i*len(waiting)/len(compared)]
	}
	means, err := r.Means(records.IDs(slices.Concat(compared, r.Cases(state.Queued, state.Solved, state.Failed)))...)
	if err != nil { // the job of a damaged field says so
		return waiting
	}
	all := mat.NewDense(len(means), r.Patches().Len(), slices.Concat(means...))
	scaled := r.Patches().Scaling(r.Mesh, all).Scaled(all)
	means = slices.Collect(slices.Chunk(scaled.RawMatrix().Data, r.Patches().Len()))
	picks := plan.Farthest(means[:len(compared)], slices.Repeat([]float64{1}, len(compared)), means[len(compared):], count)
	return append(kernel.Pick(compared, picks), waiting...)
}

// turn orders the cases that wait for the bootstrap: below 0 if the user asks for them, and above if they have failed before.
func turn(c state.Case) int {
	if c.Reason == string(budget.Requested) {
		return -1
	}
	return c.Round
}

// MoreLabelsComing reports whether a job is open, or could be.
func (d *Dispatcher) MoreLabelsComing() bool {
	d.curator.Records.Lock()
	defer d.curator.Records.Unlock()
	return d.hasWork()
}

func (d *Dispatcher) hasWork() bool {
	return d.curator.Records.Tally().Stages[state.Queued] > 0 || len(d.choose(1, d.closing)) > 0
}

// FirstLabels returns the labels for the first model, once at least minLabels are fit for it. It fixes their shape by
// majority, and fails the cases that differ.
func (d *Dispatcher) FirstLabels(minLabels int) (labels records.Labels, ready bool, err error) {
	r := d.curator.Records
	r.Lock()
	defer r.Unlock()
	if d.curator.Monitor.Policy().UnderLimit(r.Purse(false)) == 0 && r.Tally().Stages[state.Queued] == 0 {
		minLabels = 1 // no more can come
	}
	if r.Tally().Stages[state.Solved] < minLabels {
		return labels, false, nil
	}
	width := majorityWidth(r.Cases(state.Solved))
	err = d.curator.failOtherShapes(width)
	if err != nil {
		return labels, false, err
	}
	ready, err = d.medoidsSolved(d.closing)
	labels = r.Labels()
	labels.Width = width
	return labels, ready && len(labels.Cases) >= minLabels, err
}

// medoidsSolved reports whether the medoids that the user has named all have their labels, and fails if one never will.
func (d *Dispatcher) medoidsSolved(closing bool) (bool, error) {
	for _, id := range d.medoids {
		c, err := d.curator.Records.Case(id)
		missing := errors.Is(err, state.ErrNotFound)
		switch {
		case missing && closing:
			return false, missingMedoid(id)
		case err != nil && !missing:
			return false, err
		case c.Stage == state.Failed:
			return false, errclass.BadInput.Errorf("the medoid %q could not be solved: %s; name other --medoids", id, c.Failure.Reason)
		case c.Stage != state.Solved:
			return false, nil
		}
	}
	return true, nil
}

func missingMedoid(id string) error {
	return errclass.BadInput.Errorf("the medoid %q is not among the cases; add its field, or name other --medoids", id)
}
