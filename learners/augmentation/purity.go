package augmentation

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/romstream/romstream/learners/internal/nnls"
)

const (
	subspaceSize = 5  // features in each test of purity
	subspaceRuns = 10 // tests that a set must fail before it counts as impure
	// hullTolerance is the relative residual below which a case counts as within a hull. The margin matters: a hull
	// of a few cases is thin, and holds no case at all even where it crosses another class.
	hullTolerance = 0.05
	// maxMembers ends the growth of a set in a class that nothing borders on.
	maxMembers = 64
)

// grower holds one thread's work space.
type grower struct {
	Data
	tolerance float64
	solver    nnls.Solver
	columns   []float64
}

// grow adds the seed's neighbours, nearest first, for as long as the set stays pure.
func (g *grower) grow(seed int, rng *rand.Rand) PureSet {
	class := g.Classes[seed]
	_, foreign := g.nearest(seed)
	var neighbours []int // a case of another class ends the growth, so only nearer ones matter
	for i := range g.Classes {
		if i != seed && g.Distance(seed, i) < foreign {
			neighbours = append(neighbours, i)
		}
	}
	slices.SortStableFunc(neighbours, func(i, j int) int { return cmp.Compare(g.Distance(seed, i), g.Distance(seed, j)) })
	members := []int{seed}
	for _, next := range neighbours {
		if len(members) == maxMembers || !g.pure(append(members, next), rng) {
			break
		}
		members = append(members, next)
	}
	slices.Sort(members)
	return PureSet{Class: class, Members: members}
}

// pure looks for a random subspace in which the set is pure. One is proof, since a projection keeps a point of the
// hull within the projected hull.
func (g *grower) pure(members []int, rng *rand.Rand) bool {
	_, features := g.Features.Dims()
	for range subspaceRuns {
		if g.pureOn(members, rng.Perm(features)[:min(features, subspaceSize)]) {
			return true
		}
	}
	return false
}

// pureOn reports whether every case of another class lies outside the members' hull on the given axes: whether
// [members; 1]·w = [case; 1] has no solution w ≥ 0.
func (g *grower) pureOn(members, axes []int) bool {
	var low, high [subspaceSize]float64
	g.columns = g.columns[:0]
	for m, member := range members {
		for a, axis := range axes {
			v := g.Features.At(member, axis)
			if m == 0 {
				low[a], high[a] = v, v
			}
			low[a], high[a], g.columns = min(low[a], v), max(high[a], v), append(g.columns, v)
		}
		g.columns = append(g.columns, 1)
	}
	var point [subspaceSize + 1]float64
	point[len(axes)] = 1
	for i, class := range g.Classes {
		if class == g.Classes[members[0]] {
			continue
		}
		// A gap beyond a face of the bounding box at x leaves a residual of at least gap/√(1+x²), which settles most
		// cases without solving.
		row, square, bound := g.Features.RawRowView(i), 1.0, 0.0
		for a, axis := range axes {
			v := row[axis]
			point[a], square = v, square+v*v
			if face := max(low[a], min(high[a], v)); face != v {
				bound = max(bound, (v-face)*(v-face)/(1+face*face))
			}
		}
		if bound >= g.tolerance*g.tolerance*square {
			continue
		}
		if _, residual := g.solver.Solve(g.columns, point[:len(axes)+1]); residual < g.tolerance*math.Sqrt(square) {
			return false
		}
	}
	return true
}
