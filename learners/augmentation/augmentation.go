// Package augmentation makes new labelled cases without solving. It grows pure sets, groups of one class whose convex
// hull holds no case of another, and mixes their members.
package augmentation

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// Data is a labelled training set.
type Data struct {
	// Features is standardised, and shaped (cases, features).
	Features *mat.Dense
	// Classes holds each case's class, from 0.
	Classes []int
	// Distance is the dissimilarity of two cases, which decides who is a neighbour.
	Distance func(i, j int) float64
	// Centres holds each class's medoid. If it is nil, each class's most central case stands in.
	Centres []int
}

// PureSet is a group of cases of one class.
type PureSet struct {
	Class int
	// Members ascend.
	Members []int
}

// PureSets grows a set from each of the well-spread seeds of each class. Sets that another includes, and sets of one
// case, are left out.
func PureSets(ctx context.Context, data Data, seed uint64) ([]PureSet, error) {
	growth, err := Growth{}.Extend(ctx, data, seed)
	return growth.Sets(), err
}

// Growth holds the set that has grown from each seed. The zero value has seen no case.
type Growth struct {
	cases int
	sets  []grownSet
	// Regrown counts the sets that the last Extend had to grow.
	Regrown int
}

// Extend returns the growth on data, whose first cases are those that g has seen. It regrows only the sets that a
// new case touches, and takes new cases as seeds while their class has too few.
func (g Growth) Extend(ctx context.Context, data Data, seed uint64) (Growth, error) {
	sets := slices.Clone(g.sets)
	for _, start := range g.newSeeds(data) {
		sets = append(sets, grownSet{seed: start})
	}
	var regrown atomic.Int64
	kernel.ForWith(len(sets), func() *grower { return &grower{Data: data, tolerance: hullTolerance} }, func(grower *grower, i int) {
		if ctx.Err() == nil && (i >= len(g.sets) || grower.touched(sets[i], g.cases)) {
			sets[i] = grower.grow(sets[i].seed, rand.New(rand.NewPCG(seed, uint64(sets[i].seed))))
			regrown.Add(1)
		}
	})
	return Growth{len(data.Classes), sets, int(regrown.Load())}, ctx.Err()
}

func (g Growth) newSeeds(data Data) (seeds []int) {
	byClass := make([][]int, slices.Max(data.Classes)+1)
	if g.cases == 0 {
		kernel.For(len(byClass), func(class int) { byClass[class] = selectSeeds(data, class) })
		return slices.Concat(byClass...)
	}
	counts := make([]int, len(byClass))
	for _, set := range g.sets {
		counts[set.Class]++
	}
	for i := g.cases; i < len(data.Classes); i++ {
		counts[data.Classes[i]]++
		if counts[data.Classes[i]] <= seedsPerClass {
			seeds = append(seeds, i)
		}
	}
	return seeds
}

// Sets returns the sets of several cases that no other includes.
func (g Growth) Sets() []PureSet {
	sets := make([]PureSet, len(g.sets))
	for i, set := range g.sets {
		sets[i] = set.PureSet
	}
	return mergeIncluded(sets)
}

func mergeIncluded(sets []PureSet) []PureSet {
	slices.SortStableFunc(sets, func(a, b PureSet) int { return len(b.Members) - len(a.Members) })
	var kept []PureSet
	for _, set := range sets {
		if len(set.Members) > 1 && !slices.ContainsFunc(kept, func(larger PureSet) bool { return larger.includes(set) }) {
			kept = append(kept, set)
		}
	}
	return kept
}

func (s PureSet) includes(other PureSet) bool {
	return !slices.ContainsFunc(other.Members, func(member int) bool {
		_, found := slices.BinarySearch(s.Members, member)
		return !found
	})
}

// Mixture is a convex combination of a pure set's members, and takes its class.
type Mixture struct {
	PureSet
	// Weights are positive and sum to 1.
	Weights []float64
}

// Mix draws count mixtures, each from a random set, with weights uniform on the simplex. No sets give no mixtures.
func Mix(sets []PureSet, count int, seed uint64) []Mixture {
	if len(sets) == 0 {
		return nil
	}
	rng := rand.New(rand.NewPCG(seed, 0x313))
	mixtures := make([]Mixture, count)
	for i := range mixtures {
		set := sets[rng.IntN(len(sets))]
		weights := make([]float64, len(set.Members))
		for j := range weights {
			weights[j] = rng.ExpFloat64()
		}
		floats.Scale(1/kernel.Sum(weights), weights)
		mixtures[i] = Mixture{set, weights}
	}
	return mixtures
}

// Combine sets dst to the mixture of the rows of values, which is shaped (cases, len(dst)).
func (m Mixture) Combine(dst []float64, values *mat.Dense) {
	clear(dst)
	for j, member := range m.Members {
		floats.AddScaled(dst, m.Weights[j], values.RawRowView(member))
	}
}
