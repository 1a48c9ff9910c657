package recommender

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/nnls"
)

const (
	// reweightings is the number of least-squares fits that approach the least absolute error.
	reweightings = 6
	// sumWeight is the weight of the equation that makes the members' weights sum to 1. It outweighs all cases.
	sumWeight = 1e3
	// The expected error is at least the mean error over floorDivisor, however well the members agree. A higher
	// divisor trusts agreement more, and is too sure where all members are wrong together.
	floorDivisor = 4
	// dissentWeight lets a member with no weight in the blend raise the expected error when it disagrees.
	dissentWeight = 0.1
	// These keep divisors above 0 when the members are exact.
	leastMiss         = 1e-9
	leastDisagreement = 1e-12
)

// A case's margin is how much farther its second-nearest medoid is than its nearest. It says how close a prediction
// came even where the class is right, so it judges members far more finely than a count of errors.
type margins struct {
	first, second []int
	values        []float64
}

// marginsOf takes distances shaped (cases, classes).
func marginsOf(distances *mat.Dense) (m margins) {
	for i := range distances.RawMatrix().Rows {
		first, second := leastTwo(distances.RawRowView(i))
		m.first = append(m.first, first)
		m.second = append(m.second, second)
		m.values = append(m.values, distances.At(i, second)-distances.At(i, first))
	}
	return m
}

func leastTwo(values []float64) (first, second int) {
	first, second = floats.MinIdx(values), -1
	for k, v := range values {
		if k != first && (second < 0 || v < values[second]) {
			second = k
		}
	}
	return first, max(0, second)
}

// predicted returns the margins that predicted distances, one row for each of the rows, give to the true pairs.
func (m margins) predicted(distances *mat.Dense, rows []int) []float64 {
	values := make([]float64, len(rows))
	for i, row := range rows {
		values[i] = distances.At(i, m.second[row]) - distances.At(i, m.first[row])
	}
	return values
}

// miss is the mean absolute error of the predicted margins.
func (m margins) miss(distances *mat.Dense, rows []int) float64 {
	return floats.Distance(m.predicted(distances, rows), kernel.Pick(m.values, rows), 1) / float64(len(rows))
}

// blend is a weighted mean of the members' predicted distances, with the size of its error.
type blend struct {
	Weights []float64 `json:"weights"`
	// The expected error of a margin is Floor + Slope × the members' disagreement about it.
	Floor float64 `json:"floor"`
	Slope float64 `json:"slope"`
}

// fitBlend takes each member's distances, shaped (cases, classes), for cases that it did not see. It minimises the
// absolute error of the margins, by reweighted non-negative least squares.
func fitBlend(members []*mat.Dense, truth margins) blend {
	rows := kernel.UpTo(len(truth.values))
	predicted := make([][]float64, len(members))
	for m, distances := range members {
		predicted[m] = truth.predicted(distances, rows)
	}
	misses := func(weights []float64) []float64 {
		miss := floats.ScaleTo(make([]float64, len(rows)), -1, truth.values)
		for m, weight := range weights {
			floats.AddScaled(miss, weight, predicted[m])
		}
		for i, v := range miss {
			miss[i] = math.Abs(v)
		}
		return miss
	}
	b := blend{Weights: make([]float64, len(members))}
	floats.AddConst(1/float64(len(members)), b.Weights)
	var solver nnls.Solver
	for range reweightings {
		miss := misses(b.Weights)
		typical := max(leastMiss, quantile(miss, 0.5))
		// One more equation makes the weights sum to 1.
		var columns []float64
		for _, member := range append(predicted, truth.values) {
			for i, v := range member {
				columns = append(columns, v/math.Sqrt(typical*max(typical, miss[i])))
			}
			columns = append(columns, sumWeight)
		}
		weights, _ := solver.Solve(columns[:len(members)*(len(rows)+1)], columns[len(members)*(len(rows)+1):])
		copy(b.Weights, weights)
	}
	miss := misses(b.Weights)
	ones := make([]float64, len(rows))
	disagreements := make([]float64, len(rows))
	for i := range rows {
		_, disagreements[i] = b.mean(members, i, nil)
		ones[i] = 1
	}
	// Least squares on the errors, each relative to a first guess at its size.
	mean := kernel.Sum(miss) / float64(len(rows))
	meanDisagreement := max(leastDisagreement, kernel.Sum(disagreements)/float64(len(rows)))
	for i := range rows {
		guess := 1 + disagreements[i]/meanDisagreement
		ones[i] = 1 / guess
		disagreements[i] = disagreements[i] / guess
		miss[i] = miss[i] / guess
	}
	line, _ := solver.Solve(append(ones, disagreements...), miss)
	b.Floor = max(line[0], mean/floorDivisor, leastMiss)
	b.Slope = line[1]
	return b
}

// mean returns the blended distances of one row, and how far the members are from agreeing on its margin.
func (b blend) mean(members []*mat.Dense, row int, arena *kernel.Arena) (distances []float64, disagreement float64) {
	distances = arena.Floats(members[0].RawMatrix().Cols)
	for m, weight := range b.Weights {
		floats.AddScaled(distances, weight, members[m].RawRowView(row))
	}
	first, second := leastTwo(distances)
	for m, weight := range b.Weights {
		own := members[m].RawRowView(row)
		disagreement += (weight + dissentWeight) * math.Abs(own[second]-own[first]-distances[second]+distances[first])
	}
	return distances, disagreement
}

func (b blend) expected(disagreement float64) float64 { return b.Floor + b.Slope*disagreement }

// scores returns for each class how many expected errors nearer it is than the nearest: 0 or less.
func (b blend) scores(dst []float64, members []*mat.Dense, row int, arena *kernel.Arena) {
	distances, disagreement := b.mean(members, row, arena)
	for k, distance := range distances {
		dst[k] = (floats.Min(distances) - distance) / b.expected(disagreement)
	}
}
