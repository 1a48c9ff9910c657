package curator

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// casesPerPrediction is the number of cases that one thread classifies at once.
const casesPerPrediction = 128

// census is every case that a planner knows of, at one moment: the pool's, and then the others whose fields the store
// holds. It implements selection.Fields.
type census struct {
	pool   control.Pool
	stored state.Fields
	// means holds each row's over the patches.
	means [][]float64
	// cases holds the store's record if it has the field, and else only the id and the digest.
	cases []state.Case
	// tried lists the rows that have had a job or a label. open lists those that could get one, each field once.
	tried, open []int
	// repeated counts the rows that have a twin.
	repeated int
}

// takeCensus takes the records' lock. The excluded cases are not open.
func takeCensus(r *records.Records, pool control.Pool, excluded map[string]bool) (c census, err error) {
	r.Lock()
	defer r.Unlock()
	c = census{pool: pool, cases: make([]state.Case, len(pool.IDs))}
	rows := map[string]int{}
	for row, id := range pool.IDs {
		rows[id] = row
		c.cases[row] = state.Case{ID: id, Digest: pool.Digests[row], Time: pool.Times[row]}
	}
	others := map[string]state.Case{}
	var ids []string
	for _, held := range r.Cases(state.Waiting, state.Candidate, state.Queued, state.Solved, state.Failed) {
		row, inPool := rows[held.ID]
		if inPool {
			c.cases[row] = held
		} else {
			others[held.ID] = held
			ids = append(ids, held.ID)
		}
	}
	ids = r.Readable(ids)
	for _, id := range ids {
		c.cases = append(c.cases, others[id])
	}
	c.sort(r, excluded)
	c.stored, err = r.Fields(ids...)
	if err != nil {
		return c, err
	}
	means, err := r.Means(ids...)
	c.means = slices.Concat(pool.Means, means)
	return c, err
}

func (c *census) sort(r *records.Records, excluded map[string]bool) {
	places := map[string]int{} // in open, by digest
	for row, own := range c.cases {
		_, hasTwin := r.Twin(own.ID, own.Digest)
		place, seen := places[own.Digest]
		switch {
		case own.Stage == state.Queued || own.Stage == state.Solved || own.Stage == state.Failed:
			c.tried = append(c.tried, row)
		case hasTwin:
			c.repeated++
		case excluded[own.ID]:
		case !seen:
			places[own.Digest] = len(c.open)
			c.open = append(c.open, row)
		case hasOwnClaim(own) && own.Priority > c.cases[c.open[place]].Priority:
			c.open[place] = row
		}
	}
}

// hasOwnClaim reports whether a case is drawn or asked for by its id, so that a case with the same field cannot take its turn.
func hasOwnClaim(c state.Case) bool {
	reason := budget.Reason(c.Reason)
	return reason.HasChance() || reason == budget.Requested
}

func (c census) Len() int { return len(c.cases) }

// The pool's fields have all been read once. If one no longer can be, its file has changed, and waiting would not help.
func (c census) ReadRange(row, from int, dst []float64) error {
	if row < len(c.pool.IDs) {
		return errclass.BadInput.Wrap(c.pool.Fields.ReadRange(row, from, dst))
	}
	return c.stored.ReadRange(row-len(c.pool.IDs), from, dst)
}

func (c census) ReadNodes(row int, nodes []int, dst []float64) error {
	if row < len(c.pool.IDs) {
		return errclass.BadInput.Wrap(c.pool.Fields.ReadNodes(row, nodes, dst))
	}
	return c.stored.ReadNodes(row-len(c.pool.IDs), nodes, dst)
}

func (c census) field(row, nodes int) (romstream.Field, error) {
	field := make(romstream.Field, nodes)
	err := c.ReadRange(row, 0, field)
	if err == nil && row < len(c.pool.IDs) && streams.Digest(field) != c.pool.Digests[row] {
		err = errclass.BadInput.Errorf("the field of %q has changed in its file since the start; leave the files alone during a run, and start again", c.pool.IDs[row])
	}
	return field, err
}

// predict returns a model's prediction for each row.
func (c census) predict(ctx context.Context, model *recommender.Model) ([]recommender.Prediction, error) {
	predictions := make([]recommender.Prediction, len(c.cases))
	return predictions, kernel.Try((len(c.cases)+casesPerPrediction-1)/casesPerPrediction, func(batch int) error {
		from := batch * casesPerPrediction
		ids := records.IDs(c.cases[from:min(len(c.cases), from+casesPerPrediction)])
		values := mat.NewDense(len(ids), len(model.Nodes), nil)
		for i := range ids {
			err := cmp.Or(ctx.Err(), c.ReadNodes(from+i, model.Nodes, values.RawRowView(i)))
			if err != nil {
				return err
			}
		}
		for i, p := range records.PredictSamples(model, ids, values, c.means[from:]) {
			p.Position = slices.Clone(p.Position) // it would keep all coefficients in memory
			predictions[from+i] = p
		}
		return nil
	})
}
