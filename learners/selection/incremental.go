package selection

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
)

// clearGain is the gain in relevance less redundancy, in nats, that makes a selection clearly better. Estimates of
// relevance from a few hundred cases scatter by about half of it.
const clearGain = 0.05

// Review is Select for a campaign that has a selection. It returns the kept nodes, which ascend, unless a new
// selection of the same size or smaller is clearly better.
func Review(ctx context.Context, mesh romstream.Mesh, fields Fields, classes []int, seed uint64, kept []int) (Result, error) {
	result, err := Select(ctx, mesh, fields, classes, seed)
	if err != nil || len(kept) == 0 {
		return result, err
	}
	// Both sets were spread out by the same rule, so they differ mostly in relevance. Redundancy is measured on the
	// fields, since the two metamodels would each favour their own set.
	var merits [2]float64
	for i, nodes := range [][]int{kept, result.Nodes} {
		merits[i], err = merit(fields, nodes, result.Relevance, seed)
		if err != nil {
			return Result{}, err
		}
	}
	// With few cases the best of many nodes is mostly luck, which falls as 1/√cases.
	if merits[1] < merits[0]+clearGain+1/math.Sqrt(float64(fields.Len())) {
		result.Nodes = kept
	}
	return result, nil
}

// merit is the mean relevance of the nodes, less the mean mutual information of a sample of their pairs.
func merit(fields Fields, nodes []int, relevance []float32, seed uint64) (float64, error) {
	const sample = 60
	sum := 0.0
	for _, node := range nodes {
		sum += float64(relevance[node]) / float64(len(nodes))
	}
	if len(nodes) < 2 {
		return sum, nil
	}
	rng := rand.New(rand.NewPCG(seed, 0x3e417))
	pairs := make([]pair, sample)
	for i := range pairs {
		drawn := rng.Perm(len(nodes))
		pairs[i] = pair{a: nodes[drawn[0]], b: nodes[drawn[1]]}
	}
	err := measurePairs(pairs, fields, seed)
	information := make([]float64, sample)
	for i, p := range pairs {
		information[i] = p.information
	}
	slices.Sort(information) // the median, since one pair of close nodes would sway a mean
	return sum - information[sample/2], err
}

// Spread adds to the nodes all parameters and then, up to the total, always the node that is farthest from all before. It
// leaves out spare nodes. The result ascends.
func Spread(mesh romstream.Mesh, nodes []int, total int) []int {
	where := spaceOf(mesh)
	onMesh := len(where.points)
	if total >= onMesh {
		nodes = kernel.UpTo(onMesh)
	} else {
		nodes = spread(where, slices.DeleteFunc(slices.Clone(nodes), func(node int) bool { return node >= onMesh }), total)
	}
	nodes = slices.DeleteFunc(nodes, func(node int) bool { return parts.IsSpare(mesh, node) })
	for parameter := onMesh; parameter < len(mesh.Points); parameter++ {
		nodes = append(nodes, parameter)
	}
	return nodes
}

func spread(where space, nodes []int, total int) []int {
	// A random sample of a large mesh covers it as well as all its nodes.
	const maxPool, part = 1 << 14, 1 << 12
	pool := make([]int, min(maxPool, len(where.points)))
	rng := rand.New(rand.NewPCG(0, 0x5b8ead))
	for i := range pool {
		pool[i] = i
		if len(where.points) > maxPool {
			pool[i] = rng.IntN(len(where.points))
		}
	}
	gaps := slices.Repeat([]float64{math.Inf(1)}, len(pool))
	for seen := 0; len(nodes) < total; {
		kernel.For((len(pool)+part-1)/part, func(p int) {
			for i := p * part; i < min(len(pool), (p+1)*part); i++ {
				for _, node := range nodes[seen:] {
					gaps[i] = min(gaps[i], where.square(pool[i], node))
				}
			}
		})
		farthest := floats.MaxIdx(gaps)
		if gaps[farthest] == 0 {
			break
		}
		seen, nodes = len(nodes), append(nodes, pool[farthest])
	}
	slices.Sort(nodes)
	return nodes
}
