package service

import (
	"cmp"
	"context"
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// input is a campaign's cases, sorted into the usable and the refused ones.
type input struct {
	pool     control.Pool
	refusals []*romstream.Refusal
}

// survey reads each case once. An id belongs to the field that the store has for it, or else to its first.
func survey(ctx context.Context, cases Cases, mesh romstream.Mesh, stored func(id string) (state.Case, error)) (in input, err error) {
	var usable []int
	patches := patch.Of(mesh)
	digests := map[string]string{}
	for row := 0; row < cases.Len() && ctx.Err() == nil; row++ {
		c, refusal := read(cases, row, len(mesh.Points))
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
			usable = append(usable, row)
			in.pool.IDs = append(in.pool.IDs, c.ID)
			in.pool.Digests = append(in.pool.Digests, digest)
			in.pool.Times = append(in.pool.Times, c.Time)
			means := make([]float64, patches.Len())
			patches.Means(means, c.Field)
			in.pool.Means = append(in.pool.Means, means)
		}
	}
	in.pool.Fields = selection.Subset(cases, usable)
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
