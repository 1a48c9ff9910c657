// Package folds allows for cases that resemble their neighbours in time. It measures that dependence, and deals the cases
// into folds so that none is tested by a model that has learnt from its neighbours.
package folds

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// A block is blockGaps gaps long, and the gaps around a fold's blocks hold no more cases than the blocks do.
const blockGaps = 4

// Plan deals cases into folds: in turn if they are independent, and else in blocks of neighbours.
type Plan struct {
	// Gap is the number of cases on either side of a block that its fold does not learn from. It is 0 if the cases are
	// independent.
	Gap int
	// Untested is the share of the dependence that outlasts a fold's part of the cases. About that share of later cases
	// will be stranger than any that a fold is tested on.
	Untested     float64
	count, block int
	// of holds each row's fold, and order the rows in order of time.
	of, order []int
}

// Order lists the rows by their times, or as they are if those are nil.
func Order(rows int, times []float64) []int {
	order := kernel.UpTo(rows)
	if times != nil {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
	}
	return order
}

// New deals into at most count folds. points holds a case in each row, and order lists the rows in order of time.
func New(points *mat.Dense, order []int, count int) Plan {
	p := Plan{count: min(count, len(order)), block: 1}
	longest := len(order) / p.count
	p.Gap = min(Memory(points, order, longest), longest/2)
	if p.Gap > 0 {
		p.Untested = max(0, shownInflation(points, order)-float64(longest)) / float64(len(order)-longest)
		p.block = min(blockGaps*p.Gap, (len(order)+p.count-1)/p.count)
		p.count = min(p.count, (len(order)+p.block-1)/p.block)
	}
	return p.Extend(order)
}

// Extend returns the plan for more rows, in which the known ones keep their folds.
func (p Plan) Extend(order []int) Plan {
	known := len(p.of)
	p.of = append(slices.Clone(p.of), make([]int, len(order)-known)...)
	p.order = order
	for place, row := range order {
		if p.Gap == 0 {
			place = row
		}
		if row >= known {
			p.of[row] = p.foldOf(place / p.block)
		}
	}
	return p
}

// foldOf deals blocks in rounds. Each round begins at another fold, by the golden ratio, so that no fold falls in step
// with a cycle in the cases, such as the hours of a day.
func (p Plan) foldOf(block int) int {
	round := block / p.count
	_, turn := math.Modf(float64(round) * math.Phi)
	return (block + int(turn*float64(p.count))) % p.count
}

// Effective is about the number of independent cases that would tell as much.
func (p Plan) Effective() int { return len(p.of) / (1 + p.Gap) }

// Count is the number of folds.
func (p Plan) Count() int { return p.count }

// Split returns the rows that a fold learns from, and those that it is tested on. Both ascend.
func (p Plan) Split(fold int) (fit, held []int) {
	barred := make([]bool, len(p.of))
	for place, row := range p.order {
		if p.of[row] != fold {
			continue
		}
		for _, neighbour := range p.order[max(0, place-p.Gap):min(len(p.order), place+p.Gap+1)] {
			barred[neighbour] = true
		}
	}
	for row, own := range p.of {
		if own == fold {
			held = append(held, row)
		} else if !barred[row] {
			fit = append(fit, row)
		}
	}
	return fit, held
}

// Group is cases that are tested together, with the neighbours that are left out beside them.
type Group struct{ Held, Beside []int }

// Groups returns the blocks among some rows, as indices into those. It is nil if the cases are independent.
func (p Plan) Groups(rows []int) (groups []Group) {
	if p.Gap == 0 {
		return nil
	}
	index := map[int]int{}
	for i, row := range rows {
		index[row] = i
	}
	among := func(from, to int) (indices []int) {
		for _, row := range p.order[max(0, from):min(len(p.order), to)] {
			i, found := index[row]
			if found {
				indices = append(indices, i)
			}
		}
		return indices
	}
	for from, to := 0, 0; from < len(p.order); from = to {
		for to < len(p.order) && p.of[p.order[to]] == p.of[p.order[from]] {
			to++
		}
		group := Group{Held: among(from, to), Beside: append(among(from-p.Gap, from), among(to, to+p.Gap)...)}
		if len(group.Held) > 0 {
			groups = append(groups, group)
		}
	}
	return groups
}
