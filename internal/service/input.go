package service

import (
	"cmp"
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// input is a campaign's cases, sorted into the usable and the refused ones.
type input struct {
	pool     control.Pool
	refusals []*romstream.Refusal
}

// someRows is a part of some fields.
type someRows struct {
	all  selection.Fields
	rows []int
}

func (s someRows) Len() int { return len(s.rows) }

func (s someRows) ReadRange(row, from int, dst []float64) error {
	return s.all.ReadRange(s.rows[row], from, dst)
}

func (s someRows) ReadNodes(row int, nodes []int, dst []float64) error {
	return s.all.ReadNodes(s.rows[row], nodes, dst)
}

// survey reads each case once. An id belongs to the field that the store has for it, or else to its first.
func survey(ctx context.Context, cases Cases, nodes int, stored func(id string) (state.Case, error)) (in input, err error) {
	usable := someRows{all: cases}
	digests := map[string]string{}
	for row := 0; row < cases.Len() && ctx.Err() == nil; row++ {
		c, refusal := read(cases, row, nodes)
		if refusal != nil {
			in.refusals = append(in.refusals, refusal)
			continue
		}
		known, err := stored(c.ID)
		if err != nil && !errors.Is(err, state.ErrNotFound) {
			return in, err
		}
		digest := streams.Digest(c.Field)
		switch {
		case cmp.Or(known.Digest, digests[c.ID], digest) != digest:
			in.refusals = append(in.refusals, streams.IDReused(c.ID, "").Refusal)
		case digests[c.ID] == "":
			digests[c.ID] = digest
			usable.rows = append(usable.rows, row)
			in.pool.IDs = append(in.pool.IDs, c.ID)
			in.pool.Digests = append(in.pool.Digests, digest)
		}
	}
	in.pool.Fields = usable
	return in, ctx.Err()
}

// read returns a case that suits the mesh, or its refusal.
func read(cases Cases, i, nodes int) (romstream.Case, *romstream.Refusal) {
	c, refusal := cases.Read(i)
	if refusal != nil {
		return c, refusal
	}
	err := c.Field.Check(nodes)
	if err != nil {
		return c, &romstream.Refusal{Case: c.ID, Reason: err.Error()}
	}
	return c, nil
}

// conclude gives each case the solver's answer for its field if there is one, and else the last model's.
func (s *Service) conclude(ctx context.Context, pool control.Pool) (answers []romstream.Recommendation, err error) {
	// A case's own job counts first, and else the newest label for the same field, or a failure.
	byID, byDigest := map[string]state.Case{}, map[string]state.Case{}
	for _, c := range s.store.Cases(state.Solved, state.Failed) {
		byID[c.ID] = c
		other, known := byDigest[c.Digest]
		isCurrent := c.Stage == state.Solved && c.Label >= s.store.Progress().RetiredBefore
		if (isCurrent && (other.Stage != state.Solved || c.Label > other.Label)) || (c.Stage == state.Failed && !known) {
			byDigest[c.Digest] = c
		}
	}
	model := s.Learner.Model()
	values := mat.NewDense(1, len(model.Nodes), nil)
	for row, id := range pool.IDs {
		job, hasOwn := byID[id]
		if !hasOwn {
			job = byDigest[pool.Digests[row]]
		}
		if job.Stage == state.Solved && job.Verdict != nil {
			answer := *job.Verdict
			answer.Case = id
			answers = append(answers, answer)
			continue
		}
		err = cmp.Or(ctx.Err(), pool.Fields.ReadNodes(row, model.Nodes, values.RawRowView(0)))
		if err != nil {
			return nil, err
		}
		answer := model.Predict([]string{id}, values)[0].Recommendation
		if job.Stage == state.Failed {
			answer.Flag = romstream.FlagFailed
		}
		answers = append(answers, answer)
	}
	return answers, nil
}
