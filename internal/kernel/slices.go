package kernel

import (
	"math"
	"slices"
)

// Sum adds the values in order. gonum's sum rounds differently by where a slice lies in memory, so it does not repeat.
func Sum(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum
}

// Mean is the mean by Sum.
func Mean(values []float64) float64 { return Sum(values) / float64(len(values)) }

// Softmax turns logits into probabilities, in place.
func Softmax(x []float64) {
	top := slices.Max(x)
	for k, v := range x {
		x[k] = math.Exp(v - top)
	}
	scale := 1 / Sum(x)
	for k := range x {
		x[k] *= scale
	}
}

// Pick returns the elements at the indices.
func Pick[T any](all []T, indices []int) []T {
	picked := make([]T, len(indices))
	for p, i := range indices {
		picked[p] = all[i]
	}
	return picked
}

// UpTo lists the indices below count.
func UpTo(count int) []int {
	indices := make([]int, count)
	for i := range indices {
		indices[i] = i
	}
	return indices
}
