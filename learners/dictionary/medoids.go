package dictionary

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

// sameSpan is the distance below which two cases count as one: arccos cannot resolve much smaller angles.
const sameSpan = 1e-6

// Medoids picks k cases that make the sum of each case's distance to its nearest medoid small, by PAM: a greedy
// start, then the best swap of a medoid for another case until no swap helps.
func Medoids(d Distances, k int) ([]int, error) {
	medoids := partition(d, k)
	err := CheckFilled(d.Len(), len(medoids), k)
	if err != nil {
		return nil, err
	}
	return medoids, nil
}

// CheckFilled explains why a clustering of some cases has found fewer classes than were wanted, if it has.
func CheckFilled(cases, found, wanted int) error {
	switch {
	case wanted < 1 || cases < wanted:
		return fmt.Errorf("%d classes need at least %d solved cases and there are %d; add cases or ask for fewer classes", wanted, max(wanted, 1), cases)
	case found < wanted:
		return fmt.Errorf("the snapshots of the %d solved cases span only %d different spaces, too few for %d classes; "+
			"check that the solver's result depends on the field, or ask for fewer classes", cases, found, wanted)
	}
	return nil
}

// partition is PAM. It returns fewer than k medoids if every case is the same as one of them.
func partition(d Distances, k int) (medoids []int) {
	for len(medoids) < k {
		near := nearestTwo(d, medoids)
		if !slices.ContainsFunc(near, func(n neighbours) bool { return n.first > sameSpan }) {
			return medoids
		}
		costs := make([]float64, d.Len())
		kernel.For(d.Len(), func(candidate int) {
			for i, n := range near {
				costs[candidate] += min(n.first, d.At(candidate, i))
			}
		})
		medoids = append(medoids, floats.MinIdx(costs))
	}
	for len(medoids) > 0 && swapBest(d, medoids) {
	}
	return medoids
}

// neighbours holds a case's distances to its two nearest medoids, and the slot of the nearest.
type neighbours struct {
	slot          int
	first, second float64
}

func nearestTwo(d Distances, medoids []int) []neighbours {
	near := make([]neighbours, d.Len())
	for i := range near {
		n := neighbours{first: math.Inf(1), second: math.Inf(1)}
		for slot, medoid := range medoids {
			if distance := d.At(i, medoid); distance < n.first {
				n = neighbours{slot, distance, n.first}
			} else {
				n.second = min(n.second, distance)
			}
		}
		near[i] = n
	}
	return near
}

// swapBest makes the swap that lowers the cost most, and reports whether there was one. One pass over the cases
// prices a candidate for all slots: a case either moves to the candidate, or cares only about its own medoid's slot.
func swapBest(d Distances, medoids []int) bool {
	near := nearestTwo(d, medoids)
	changes := kernel.New[float64](d.Len(), len(medoids))
	kernel.For(d.Len(), func(candidate int) {
		change, moved := changes.Row(candidate), 0.0
		for i, n := range near {
			if distance := d.At(candidate, i); distance < n.first {
				moved += distance - n.first
			} else {
				change[n.slot] += min(distance, n.second) - n.first
			}
		}
		floats.AddConst(moved, change)
	})
	best := floats.MinIdx(changes.Data)
	if changes.Data[best] > -1e-9 {
		return false
	}
	medoids[best%len(medoids)] = best / len(medoids)
	return true
}
