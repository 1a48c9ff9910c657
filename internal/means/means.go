// Package means bounds and compares the means of errors, which are not negative and have a long upper tail.
package means

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/romstream/romstream/learners/drift"
)

// faint, as a share of the mean, stands in for an error of 0 under the logarithm.
const faint = 0.05

func quantile(count int, share float64) float64 {
	return distuv.StudentsT{Sigma: 1, Nu: float64(count - 1)}.Quantile(share)
}

// OfSkewed returns the mean of a random sample, with 95% bounds. A sample that lacks the rare large values shows too low a
// mean and too low a spread at once, so Student's bounds fail upwards. They are taken on the logarithm of the mean here, and the
// upper one is at least Cox's for a log-normal variable. It goes no higher than 1, or twice the mean.
func OfSkewed(values []float64) drift.Interval {
	if len(values) == 0 {
		return drift.Interval{}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	bounds := drift.Interval{Count: len(values), Value: mean, High: max(1, 2*mean)}
	if len(values) == 1 {
		return bounds
	}
	if mean == 0 {
		return drift.Interval{Count: len(values)}
	}
	n, t := float64(len(values)), quantile(len(values), 0.975)
	logs := make([]float64, len(values))
	for i, v := range values {
		logs[i] = math.Log(max(v, faint*mean))
	}
	centre, variance := stat.MeanVariance(logs, nil)
	cox := math.Exp(centre + variance/2 + t*math.Sqrt(variance/n+variance*variance/(2*(n-1))))
	spread := deviation / mean / math.Sqrt(n)
	bounds.Low = mean * math.Exp(-t*spread)
	bounds.High = min(bounds.High, max(cox, mean*math.Exp(quantile(len(values), 0.99)*spread)))
	return bounds
}

// IsLower reports whether the mean of some cases' errors is below that of their others, by a paired test at 5%.
func IsLower(errors, others []float64) bool {
	if len(errors) < 3 {
		return false
	}
	// Each gap counts relative to its pair, so that one large case cannot hide what all others show.
	gaps := make([]float64, len(errors))
	for i := range gaps {
		gaps[i] = (others[i] - errors[i]) / max(others[i]+errors[i], math.SmallestNonzeroFloat64)
	}
	gap, deviation := stat.MeanStdDev(gaps, nil)
	return gap > quantile(len(gaps), 0.95)*deviation/math.Sqrt(float64(len(gaps))) && stat.Mean(errors, nil) < stat.Mean(others, nil)
}
