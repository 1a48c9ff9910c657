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

// grownSet is a pure set with what shows whether a new case changes it.
type grownSet struct {
	PureSet
	seed int
	// reach is the distance from the seed to the case that ended the growth.
	reach float64
	// witness holds the axes on which the set is pure.
	witness []int
}

// grow adds the seed's neighbours, nearest first, for as long as the set stays pure.
func (g *grower) grow(seed int, rng *rand.Rand) grownSet {
	set := grownSet{PureSet: PureSet{Class: g.Classes[seed], Members: []int{seed}}, seed: seed}
	_, set.reach = g.nearest(seed)
	var neighbours []int // a case of another class ends the growth, so only nearer ones matter
	for i := range g.Classes {
		if i != seed && g.Distance(seed, i) < set.reach {
			neighbours = append(neighbours, i)
		}
	}
	slices.SortStableFunc(neighbours, func(i, j int) int { return cmp.Compare(g.Distance(seed, i), g.Distance(seed, j)) })
	for _, next := range neighbours {
		var witness []int
		if len(set.Members) < maxMembers {
			witness = g.findWitness(append(set.Members, next), rng)
		}
		if witness == nil {
			set.reach = g.Distance(seed, next)
			break
		}
		set.Members = append(set.Members, next)
		set.witness = witness
	}
	slices.Sort(set.Members)
	return set
}

// touched reports whether a case from the given one on would have joined the set, ended its growth or spoilt it.
func (g *grower) touched(set grownSet, from int) bool {
	for i := from; i < len(g.Classes); i++ {
		if g.Distance(set.seed, i) < set.reach {
			return true
		}
	}
	return set.witness != nil && !g.pureOn(set.Members, set.witness, from)
}

// findWitness returns a random subspace in which the set is pure, or nil. One is proof, since a projection keeps a
// point of the hull within the projected hull.
func (g *grower) findWitness(members []int, rng *rand.Rand) []int {
	_, features := g.Features.Dims()
	for range subspaceRuns {
		if axes := rng.Perm(features)[:min(features, subspaceSize)]; g.pureOn(members, axes, 0) {
			return slices.Clone(axes)
		}
	}
	return nil
}

// pureOn reports whether every case of another class, from the given one on, lies outside the members' hull on the
// axes: whether [members; 1]·w = [case; 1] has no solution w ≥ 0.
func (g *grower) pureOn(members, axes []int, from int) bool {
	var low, high [subspaceSize]float64
	g.columns = g.columns[:0]
	for m, member := range members {
		for a, axis := range axes {
			v := g.Features.At(member, axis)
			if m == 0 {
				low[a], high[a] = v, v
			}
			low[a] = min(low[a], v)
			high[a] = max(high[a], v)
			g.columns = append(g.columns, v)
		}
		g.columns = append(g.columns, 1)
	}
	var point [subspaceSize + 1]float64
	point[len(axes)] = 1
	for i := from; i < len(g.Classes); i++ {
		if g.Classes[i] == g.Classes[members[0]] {
			continue
		}
		// A gap beyond a face of the bounding box at x leaves a residual of at least gap/√(1+x²), which settles most
		// cases without solving.
		row := g.Features.RawRowView(i)
		square := 1.0
		bound := 0.0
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
