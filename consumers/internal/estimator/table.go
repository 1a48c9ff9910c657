package estimator

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

const (
	pageCases = 4096
	// olderChance is for audits from before chances were recorded. Theirs are all equal, so its size does not matter.
	olderChance = 0.02
)

// table is the cases that an estimate is about, with no more of each than it needs.
type table struct {
	// names lists the quantities of the solved cases, and classes those of the model in service.
	names, classes         []string
	rows                   []row
	beforeChange, readings int
}

type row struct {
	estimate.Case
	// class is the solver's and answer the model's, if they are of the classes that stand.
	class, answer string
	cells         []cell
}

// cell is a case's part in one quantity.
type cell struct {
	isSolved           bool
	solved             float64
	reduced, predicted estimate.StandIn
}

// tabulate leaves out the cases up to the last one that has a label of earlier physics.
func (e *Estimator) tabulate(ctx context.Context) (t table, err error) {
	tried := e.Records.Cases(state.Failed, state.Solved)
	changed := lastRetired(tried, e.Records.Progress().RetiredBefore)
	isBefore := func(c state.Case) bool { return !changed.IsZero() && !c.Arrived.After(changed) }
	tried = slices.DeleteFunc(tried, func(c state.Case) bool { return c.Reconstructed || isBefore(c) })
	results := map[string]state.Case{}
	for _, c := range tried {
		if results[c.Digest].Stage != state.Solved {
			results[c.Digest] = c
		}
	}
	t.names = Names(tried)
	firstDictionary := math.MaxInt
	model := e.Models.Model()
	if model != nil {
		firstDictionary = cmp.Or(model.Refines, model.Dictionary)
	}
	err = e.visit(ctx, func(c state.Case) {
		switch {
		case c.Reconstructed:
			t.readings++
		case isBefore(c):
			t.beforeChange++
		default:
			t.rows = append(t.rows, t.rowOf(c, results[c.Digest], firstDictionary))
		}
	})
	for k, name := range t.names {
		if err == nil && !slices.ContainsFunc(t.rows, func(r row) bool { return r.Fate == estimate.Solved && r.cells[k].isSolved }) {
			err = errclass.Transient.Errorf("the labels with the quantity %q have just been corrected; ask again", name)
		}
	}
	if slices.ContainsFunc(t.rows, func(r row) bool { return r.class != "" }) {
		t.classes = model.Classes
	}
	return t, err
}

// lastRetired takes cases in order of arrival, and returns that of the last with a retired label.
func lastRetired(cases []state.Case, retiredBefore int) (arrived time.Time) {
	for _, c := range cases {
		if c.Stage == state.Solved && c.Label < retiredBefore {
			arrived = c.Arrived
		}
	}
	return arrived
}

// Names lists the quantities that most solved cases have.
func Names(cases []state.Case) []string {
	counts := map[string]int{}
	for _, c := range cases {
		for name := range c.Quantities {
			if c.Stage == state.Solved {
				counts[name]++
			}
		}
	}
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	return names[:min(len(names), romstream.MaxQuantities)]
}

func (e *Estimator) visit(ctx context.Context, see func(state.Case)) error {
	for after := ""; ctx.Err() == nil; {
		page, err := e.Records.CasesAfter(after, pageCases)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, c := range page {
			see(c)
		}
		after = page[len(page)-1].ID
	}
	return ctx.Err()
}

var fates = map[state.Stage]estimate.Fate{state.Solved: estimate.Solved, state.Failed: estimate.Failed}

// rowOf takes the case that has the result for its field, if any has.
func (t table) rowOf(c, result state.Case, firstDictionary int) row {
	if c.Stage == state.Solved && result.Stage == state.Solved {
		result = c
	}
	r := row{cells: make([]cell, len(t.names))}
	r.Fate = fates[result.Stage]
	if result.Verdict != nil && result.Verdict.Dictionary >= firstDictionary {
		r.class = result.Class
	}
	var predicted map[string]romstream.Quantity
	if c.Guess != nil {
		predicted = c.Guess.Quantities
		r.Period = c.Guess.Model
		r.Flagged = c.Guess.Flag == romstream.FlagMayFail
	}
	if c.Guess != nil && c.Guess.Dictionary >= firstDictionary {
		r.answer = c.Guess.Class
	}
	if c.ID == result.ID && c.Guess != nil && budget.Reason(c.Reason).HasChance() {
		r.Chance = cmp.Or(c.Chance, olderChance)
	}
	reduced := c.Reduction.Quantities
	if r.Fate == estimate.Solved && !c.Reduction.Brief.Unseen {
		reduced = nil
	}
	for k, name := range t.names {
		own := &r.cells[k]
		own.solved, own.isSolved = result.Quantities[name]
		own.reduced.Value, own.reduced.Known = reduced[name]
		q, known := predicted[name]
		if known {
			own.predicted = estimate.Bounded(q.Value, q.Low, q.High)
		}
	}
	return r
}

// quantity returns the cases for one of the names. A solve that lacks it counts as failed if the solver was known to
// report it by then, and else as not made.
func (t table) quantity(k int) []estimate.Case {
	cases := make([]estimate.Case, len(t.rows))
	for i, r := range t.rows {
		c, own := r.Case, r.cells[k]
		c.StandIns[estimate.Reduced] = own.reduced
		c.StandIns[estimate.Predicted] = own.predicted
		switch {
		case c.Fate == estimate.Solved && own.isSolved:
			c.Value = own.solved
		case c.Fate == estimate.Solved && c.StandIns[estimate.Predicted].Known:
			c.Fate = estimate.Failed
		case c.Fate == estimate.Solved:
			c.Fate = estimate.Unsolved
		}
		cases[i] = c
	}
	return cases
}

// membership returns the cases for a quantity that is 1 within a class, and 0 outside it.
func (t table) membership(class string) []estimate.Case {
	within := map[string]float64{class: 1}
	cases := make([]estimate.Case, len(t.rows))
	for i, r := range t.rows {
		c := r.Case
		c.Value = within[r.class]
		c.StandIns[estimate.Predicted] = estimate.StandIn{Known: r.answer != "", Value: within[r.answer]}
		if c.Fate == estimate.Solved && r.class == "" {
			c.Fate = estimate.Unsolved
		}
		cases[i] = c
	}
	return cases
}
