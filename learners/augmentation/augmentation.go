// Package augmentation makes new labelled cases without solving. It grows pure sets, groups of one class whose convex
// hull holds no case of another, and mixes their members.
package augmentation

import (
	"context"
	"math/rand/v2"
	"slices"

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
	seedsByClass := make([][]int, slices.Max(data.Classes)+1)
	kernel.For(len(seedsByClass), func(class int) { seedsByClass[class] = selectSeeds(data, class) })
	seeds := slices.Concat(seedsByClass...)
	sets := make([]PureSet, len(seeds))
	kernel.ForWith(len(seeds), func() *grower { return &grower{Data: data, tolerance: hullTolerance} }, func(g *grower, i int) {
		if ctx.Err() == nil {
			sets[i] = g.grow(seeds[i], rand.New(rand.NewPCG(seed, uint64(seeds[i]))))
		}
	})
	return mergeIncluded(sets), ctx.Err()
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
		floats.Scale(1/floats.Sum(weights), weights)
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
