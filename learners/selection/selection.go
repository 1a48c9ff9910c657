// Package selection picks the few mesh nodes whose values tell the classes apart, by geostatistical mRMR: each node
// is relevant to the class, and far enough from the others not to repeat them.
package selection

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
)

// The stopping rule: selection ends when the best score has moved by less than tolerance, as a share of its whole
// range so far, over the last patience steps.
const (
	patience  = 20
	tolerance = 0.02
	maxNodes  = 160
)

// Result is a selection of nodes.
type Result struct {
	// Nodes ascend.
	Nodes []int
	// Relevance is each mesh node's mutual information with the class, in nats.
	Relevance []float32
}

// Select runs geostatistical mRMR. classes holds each case's class, from 0. Constant and spare nodes are never
// selected, and parameters that vary always.
func Select(ctx context.Context, mesh romstream.Mesh, fields Fields, classes []int, seed uint64) (Result, error) {
	s, err := runSearch(ctx, mesh, fields, classes, seed)
	if err != nil {
		return Result{}, err
	}
	return s.result(), nil
}

// search is a run of geostatistical mRMR, with what it measured on the way.
type search struct {
	where     space
	pairs     []pair
	model     metamodel
	relevance []float32 // −1 for a constant node
	nodes     []int     // in the order of their choice
}

func runSearch(ctx context.Context, mesh romstream.Mesh, fields Fields, classes []int, seed uint64) (s search, err error) {
	rng := rand.New(rand.NewPCG(seed, 0x5e1ec7))
	s.where = spaceOf(mesh)
	s.pairs = designPairs(s.where, rng)
	if err := measurePairs(s.pairs, fields, seed); err != nil {
		return s, err
	}
	s.relevance, err = scanRelevance(ctx, fields, len(mesh.Points), newLabelled(classes, rng))
	if err != nil {
		return s, err
	}
	s.model = fitMetamodel(s.pairs)
	for node := range s.relevance {
		if parts.IsSpare(mesh, node) {
			s.relevance[node] = -1
		}
	}
	onMesh := len(s.where.points)
	s.nodes = greedy(s.where, s.relevance[:onMesh], s.model)
	for i, relevance := range s.relevance[onMesh:] {
		if relevance >= 0 {
			s.nodes = append(s.nodes, onMesh+i)
		}
	}
	if len(s.nodes) == 0 {
		return s, errors.New("all labelled cases have the same field, so there is nothing to learn from; add cases that differ")
	}
	return s, nil
}

// result hands over the relevance, so it ends the search's use.
func (s search) result() Result {
	for node, v := range s.relevance {
		s.relevance[node] = max(0, v)
	}
	return Result{Nodes: slices.Sorted(slices.Values(s.nodes)), Relevance: s.relevance}
}

// greedy adds, one by one, the node whose relevance most exceeds its mean redundancy with the nodes chosen so far.
// Nodes of negative relevance are skipped.
func greedy(where space, relevance []float32, model metamodel) []int {
	const tableSize, part = 4096, 1 << 14
	perStep := (tableSize - 1) / max(where.diagonal, 1e-300)
	var table [tableSize]float64
	for i := range table {
		table[i] = model.at(float64(i) / perStep)
	}
	redundancy := make([]float64, len(relevance)) // summed over the chosen nodes; +Inf bars a node
	for node, v := range relevance {
		if v < 0 {
			redundancy[node] = math.Inf(1)
		}
	}
	type candidate struct {
		node  int
		score float64
	}
	var chosen []int
	var scores []float64
	bests := make([]candidate, (len(relevance)+part-1)/part)
	for len(chosen) < maxNodes && !hasConverged(scores) && len(bests) > 0 {
		kernel.For(len(bests), func(p int) {
			best := candidate{-1, math.Inf(-1)}
			share := 1 / float64(max(1, len(chosen)))
			for node := p * part; node < min(len(relevance), (p+1)*part); node++ {
				if len(chosen) > 0 {
					distance := math.Sqrt(where.square(node, chosen[len(chosen)-1]))
					redundancy[node] += table[min(tableSize-1, int(distance*perStep+0.5))]
				}
				if score := float64(relevance[node]) - redundancy[node]*share; score > best.score {
					best = candidate{node, score}
				}
			}
			bests[p] = best
		})
		best := bests[0]
		for _, other := range bests {
			if other.score > best.score {
				best = other
			}
		}
		if best.node < 0 {
			break
		}
		chosen = append(chosen, best.node)
		scores = append(scores, best.score)
		redundancy[best.node] = math.Inf(1)
	}
	return chosen
}

func hasConverged(scores []float64) bool {
	if len(scores) < 2*patience {
		return false
	}
	recent := scores[len(scores)-patience:]
	return slices.Max(recent)-slices.Min(recent) <= tolerance*(slices.Max(scores)-slices.Min(scores))
}
