package folds

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/pod"
)

const (
	// Cases that correlate by less than alike are no nearer to each other than many others are by chance.
	alike = 0.3
	// A correlation counts if it lies this many standard errors above 0.
	standardErrors = 2.5
	// A likeness fades if neighbours differ by less than fadeShare of what cases at fadeLag do, in the mean square.
	fadeLag   = 4
	fadeShare = 0.75
	// maxMemory bounds the work on a long series.
	maxMemory = 200
)

// Memory returns the longest lag, up to a limit, at which cases are alike. It is 0 unless neighbours are. points holds
// a case in each row, and order lists the rows in order of time.
func Memory(points *mat.Dense, order []int, limit int) int {
	centred := mat.DenseCopyOf(points)
	pod.Centre(centred)
	// Half the mean square difference of two cases is their variance times 1 less their correlation.
	variance := math.Pow(mat.Norm(centred, 2), 2) / float64(max(1, len(order)-1))
	correlation := func(lag int) float64 {
		sum := 0.0
		for i, row := range order[lag:] {
			sum += math.Pow(floats.Distance(centred.RawRowView(row), centred.RawRowView(order[i]), 2), 2)
		}
		return 1 - sum/float64(2*(len(order)-lag))/variance
	}
	limit = min(limit, maxMemory, len(order)-1)
	least := max(alike, standardErrors/math.Sqrt(float64(len(order))))
	if limit < 1 || !(correlation(1) > least) {
		return 0
	}
	// Cases that are merely sorted, by their class or by one of many inputs, correlate with their neighbours too, but no
	// more than with those a little farther off.
	fades := len(order) > 2*fadeLag && 1-correlation(1) < fadeShare*(1-correlation(fadeLag))
	if !fades && !nearestAreAdjacent(points, order) {
		return 0
	}
	for limit > 1 && correlation(limit) <= least {
		limit--
	}
	return limit
}

// nearestAreAdjacent reports whether a third of the cases resemble none as much as one close by in time.
func nearestAreAdjacent(points *mat.Dense, order []int) bool {
	const sample = 60
	closeBy := max(2, len(order)/100)
	count := min(sample, len(order))
	adjacent := 0
	for i := range count {
		place := i * len(order) / count
		nearest, least := 0, math.Inf(1)
		for other, row := range order {
			distance := floats.Distance(points.RawRowView(order[place]), points.RawRowView(row), 2)
			if other != place && distance < least {
				nearest, least = other, distance
			}
		}
		if max(nearest-place, place-nearest) <= closeBy {
			adjacent++
		}
	}
	return 3*adjacent >= count
}

// Inflation is the number of consecutive values that tell as much about their mean as one independent value would:
// 1 + 2·Σ correlations. It is 1 unless neighbours correlate by more than chance explains. A short series understates its
// later correlations, so they count at least as those of an autoregression.
func Inflation(series []float64) float64 {
	count := len(series)
	if count < 2 || floats.Max(series) == floats.Min(series) {
		return 1
	}
	centred := slices.Clone(series)
	floats.AddConst(-kernel.Mean(series), centred)
	square := floats.Dot(centred, centred)
	first := 1 - math.Pow(floats.Distance(centred[1:], centred[:count-1], 2), 2)/(2*square)
	if !(first > standardErrors/math.Sqrt(float64(count))) {
		return 1
	}
	sum := 1.0
	for lag := 1; lag < min(maxMemory, count); lag++ {
		correlation := floats.Dot(centred[lag:], centred[:count-lag]) / square
		if correlation <= 0 {
			break
		}
		sum += 2 * correlation
	}
	return min(float64(count), max(sum, (1+first)/(1-first)))
}

// Unvisited says how much wider a wandering series will spread than it has so far, as a factor on the covariance of its
// steps. It is 0 for independent cases. points holds a case in each row, in order of time.
//
// n cases of an autoregression with the inflation τ show a τ that is short by the share τ/n.
// They count as n/τ independent ones, so they have not explored all of that variance in each of rank directions.
func Unvisited(points *mat.Dense, rank int) float64 {
	cases, _ := points.Dims()
	if Memory(points, Order(cases, nil), 1) == 0 {
		return 0
	}
	count := float64(cases)
	shown := shownInflation(points, Order(cases, nil))
	inflation := shown / (1 - shown/count)
	return inflation / 4 * min(2, float64(rank+2)*inflation/count)
}

// shownInflation is at most 0.8 times the number of cases. An autoregression with the inflation τ has (τ+1)/4 times the
// variance of its steps.
func shownInflation(points *mat.Dense, order []int) float64 {
	centred := mat.DenseCopyOf(points)
	pod.Centre(centred)
	steps := 0.0
	for i, row := range order[1:] {
		steps += math.Pow(floats.Distance(centred.RawRowView(row), centred.RawRowView(order[i]), 2), 2)
	}
	return min(4*math.Pow(mat.Norm(centred, 2), 2)/steps-1, 0.8*float64(len(order)))
}
