package selection

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// pairInformation estimates the mutual information of two continuous variables (Kraskov, Stögbauer and Grassberger
// 2004): ψ(N) + ψ(k) − ⟨ψ(n_x) + ψ(n_y)⟩, where n_x and n_y count the cases, itself included, that are nearer to a
// case on that axis than its k-th neighbour is in the maximum norm. digamma reaches to len(x).
func pairInformation(x, y, digamma []float64, rng *rand.Rand) float64 {
	return newVariable(x, rng).information(newVariable(y, rng), digamma)
}

// variable is a node's values, standardised and sorted once for all its pairs. It is empty if they tell nothing.
type variable struct {
	values, sorted []float64
	order          []int // the case at each place of sorted
}

func newVariable(values []float64, rng *rand.Rand) variable {
	if len(values) <= neighbourCount || !varies(values) {
		return variable{}
	}
	v := variable{values: standardised(values, rng), order: make([]int, len(values))}
	v.sorted = slices.Clone(v.values)
	floats.Argsort(v.sorted, v.order)
	return v
}

func (x variable) information(y variable, digamma []float64) float64 {
	n := len(x.values)
	if n == 0 || len(y.values) == 0 {
		return 0
	}
	yByX := make([]float64, n)
	for i, row := range x.order {
		yByX[i] = y.values[row]
	}
	sum := 0.0
	for i := range n {
		radius := neighbourRadius(x.sorted, yByX, i)
		sum += digamma[countWithin(x.sorted, x.sorted[i], radius)] + digamma[countWithin(y.sorted, yByX[i], radius)]
	}
	return max(0, digamma[n]+digamma[neighbourCount]-sum/float64(n))
}

func varies(values []float64) bool {
	return slices.ContainsFunc(values, func(v float64) bool { return v != values[0] })
}

func standardised(values []float64, rng *rand.Rand) []float64 {
	mean, deviation := stat.MeanStdDev(values, nil)
	result := make([]float64, len(values))
	for i, v := range values {
		result[i] = (v-mean)/deviation + jitter*rng.NormFloat64()
	}
	return result
}

// neighbourRadius is the distance from point i to its k-th neighbour. It walks outwards along the sorted x until x
// alone is too far.
func neighbourRadius(x, y []float64, i int) float64 {
	const last = neighbourCount - 1
	var nearest [neighbourCount]float64
	for k := range nearest {
		nearest[k] = math.Inf(1)
	}
	for step, open := 1, true; open; step++ {
		open = false
		for _, j := range [2]int{i - step, i + step} {
			if j < 0 || j >= len(x) || math.Abs(x[j]-x[i]) >= nearest[last] {
				continue
			}
			open = true
			if dy := math.Abs(y[j] - y[i]); dy < nearest[last] {
				nearest[last] = max(dy, math.Abs(x[j]-x[i]))
				for k := last; k > 0 && nearest[k] < nearest[k-1]; k-- {
					nearest[k], nearest[k-1] = nearest[k-1], nearest[k]
				}
			}
		}
	}
	return nearest[last]
}

func countWithin(sorted []float64, centre, radius float64) int {
	from := sort.Search(len(sorted), func(j int) bool { return centre-sorted[j] < radius })
	to := sort.Search(len(sorted), func(j int) bool { return sorted[j]-centre >= radius })
	return max(1, to-from)
}
