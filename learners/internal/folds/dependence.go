package folds

import (
	"math"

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
	for limit > 1 && correlation(limit) <= least {
		limit--
	}
	return limit
}

// Inflation is the number of consecutive values that tell as much about their mean as one independent value would:
// 1 + 2·Σ correlations, over the lags up to the first whose correlation chance explains.
func Inflation(series []float64) float64 {
	if len(series) < 2 {
		return 1
	}
	centred := make([]float64, len(series))
	floats.AddConst(-kernel.Mean(series), centred)
	floats.Add(centred, series)
	square := floats.Dot(centred, centred)
	inflation := 1.0
	least := standardErrors / math.Sqrt(float64(len(series)))
	for lag := 1; lag < min(maxMemory, len(series)) && floats.Max(series) > floats.Min(series); lag++ {
		correlation := floats.Dot(centred[lag:], centred[:len(series)-lag]) / square
		if !(correlation > least) {
			break
		}
		inflation += 2 * correlation
		// Once there is dependence, its tail counts too.
		least = 0
	}
	return inflation
}
