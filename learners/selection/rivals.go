package selection

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

// mostRelevant is the mutual-information filter.
func mostRelevant(candidates []int, relevance []float32, count int) []int {
	ranked := slices.SortedStableFunc(slices.Values(candidates), func(a, b int) int { return cmp.Compare(relevance[b], relevance[a]) })
	return slices.Clone(ranked[:count])
}

// farthestApart is the geometric filter: a random node, and then always the one farthest from those so far.
func farthestApart(candidates []int, where space, count int, rng *rand.Rand) (chosen []int) {
	// Shuffling spreads the ties of a regular grid over the mesh.
	candidates = slices.Clone(candidates)
	rng.Shuffle(len(candidates), func(i, j int) { candidates[i], candidates[j] = candidates[j], candidates[i] })
	gaps := slices.Repeat([]float64{math.Inf(1)}, len(candidates))
	for next := 0; len(chosen) < count; next = floats.MaxIdx(gaps) {
		chosen, gaps[next] = append(chosen, candidates[next]), -1
		for p, node := range candidates {
			gaps[p] = min(gaps[p], where.square(node, candidates[next]))
		}
	}
	return chosen
}

// exactMRMR is greedy with the measured redundancies of the candidates' variables. Information is never negative, so
// a part of a node's sum bounds its score, and the rest is measured only while the node could still win.
func exactMRMR(ctx context.Context, candidates []int, variables []variable, relevance []float32, count int) (nodes []int) {
	const group = 16 // rivals that are measured at once
	type rival struct {
		node, terms int
		variable
		redundancy float64 // summed over the first terms chosen nodes
	}
	rivals, cases := make([]*rival, len(candidates)), 0
	for p, node := range candidates {
		rivals[p] = &rival{node: node, variable: variables[p]}
		cases = max(cases, len(variables[p].values))
	}
	var chosen []variable
	digamma := digammaTable(cases)
	bound := func(r *rival) float64 { return float64(relevance[r.node]) - r.redundancy/float64(max(1, len(chosen))) }
	byBound := func(a, b *rival) int { return cmp.Or(cmp.Compare(bound(b), bound(a)), a.node-b.node) }
	for len(nodes) < count && ctx.Err() == nil {
		slices.SortFunc(rivals, byBound)
		best := math.Inf(-1)
		for part := range slices.Chunk(rivals, group) {
			if bound(part[0]) < best {
				break
			}
			kernel.For(len(part), func(p int) {
				for r := part[p]; r.terms < len(chosen) && bound(r) >= best; r.terms++ {
					r.redundancy += r.information(chosen[r.terms], digamma)
				}
			})
			best = max(best, bound(slices.MinFunc(part, byBound)))
		}
		winner := slices.MinFunc(rivals, byBound)
		nodes = append(nodes, winner.node)
		chosen = append(chosen, winner.variable)
		rivals = slices.DeleteFunc(rivals, func(r *rival) bool { return r == winner })
	}
	return nodes
}
