package augmentation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A seed keeps clear of other classes and is not isolated. Both are measured against the distance from its class's
// centre to the nearest case of another class.
const (
	seedsPerClass = 60
	clearance     = 0.3
	isolation     = 1.0
)

// selectSeeds starts from the class's centre and keeps adding the eligible case farthest from the seeds so far.
func selectSeeds(data Data, class int) []int {
	var own []int
	for i, c := range data.Classes {
		if c == class {
			own = append(own, i)
		}
	}
	if len(own) < 2 {
		return nil
	}
	centre := data.centre(class, own)
	_, reference := data.nearest(centre)
	eligible := slices.DeleteFunc(own, func(i int) bool {
		anyClass, foreign := data.nearest(i)
		return i == centre || foreign <= clearance*reference || anyClass > isolation*reference
	})
	seeds := []int{centre}
	gaps := slices.Repeat([]float64{math.Inf(1)}, len(eligible))
	for len(seeds) < min(seedsPerClass, len(eligible)+1) {
		for p, i := range eligible {
			gaps[p] = min(gaps[p], data.Distance(i, seeds[len(seeds)-1]))
		}
		farthest := floats.MaxIdx(gaps)
		seeds = append(seeds, eligible[farthest])
		gaps[farthest] = -1
	}
	return seeds
}

func (d Data) centre(class int, own []int) int {
	if d.Centres != nil {
		return d.Centres[class]
	}
	sums := make([]float64, len(own))
	for p, i := range own {
		for _, j := range own {
			sums[p] += d.Distance(i, j)
		}
	}
	return own[floats.MinIdx(sums)]
}

// nearest returns the distances from case i to the nearest other case, and to the nearest of another class.
func (d Data) nearest(i int) (anyClass, foreign float64) {
	anyClass, foreign = math.Inf(1), math.Inf(1)
	for j, class := range d.Classes {
		if j != i {
			distance := d.Distance(i, j)
			anyClass = min(anyClass, distance)
			if class != d.Classes[i] {
				foreign = min(foreign, distance)
			}
		}
	}
	return anyClass, foreign
}
