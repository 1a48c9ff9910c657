package recommender

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/pod"
	"github.com/romstream/romstream/learners/internal/table"
)

const (
	// maxFieldModes bounds the networks' inputs. A rough field has more, and loses its finest detail.
	maxFieldModes = 128
	// faintMode is the share of the first singular value below which a mode is taken for rounding.
	faintMode = 1e-3
	// A field is novel if it exceeds noveltyMargin times the noveltyQuantile of the known fields on either measure.
	// Neither counts what is below residualFloor of a usual fluctuation. Lower values notice a
	// change sooner, and spend more solves on ordinary fields.
	noveltyQuantile = 0.95
	noveltyMargin   = 1.6
	residualFloor   = 0.02
	noveltyFolds    = 4
)

// reducer expresses the values at the selected nodes by the POD of the known fields, and measures what that misses.
type reducer struct {
	Mean  []float64            `json:"mean"`
	Modes table.Table[float64] `json:"modes"` // (nodes, rank)
	// Deviations holds the standard deviation of the known fields along each mode.
	Deviations []float64 `json:"deviations"`
	// ResidualLimit bounds the norm of what the modes leave, and ReachLimit that of the standardised coefficients.
	ResidualLimit float64 `json:"residual_limit"`
	ReachLimit    float64 `json:"reach_limit"`
	// Faint is the least deviation that the reach is measured in. It is 0 in format 1.
	Faint float64 `json:"faint,omitempty"`
}

// withLimits sets the limits on cases that the modes were not fitted to, since a POD flatters its own cases.
// order lists the rows in order of time.
func (r reducer) withLimits(values *mat.Dense, order []int, maxModes int) reducer {
	cases, _ := values.Dims()
	var residuals, reaches []float64
	if cases >= 2*noveltyFolds {
		measured := make([][2]float64, cases)
		plan := folds.New(values, order, noveltyFolds)
		kernel.For(plan.Count(), func(fold int) {
			fit, held := plan.Split(fold)
			partial := fitModes(pickRows(values, fit), maxModes)
			for _, row := range held {
				measured[row][0], measured[row][1] = partial.measure(make([]float64, len(partial.Deviations)), values.RawRowView(row))
			}
		})
		for _, m := range measured {
			residuals = append(residuals, m[0])
			reaches = append(reaches, m[1])
		}
	}
	r.ResidualLimit = max(residualFloor*floats.Norm(r.Deviations, 2), noveltyMargin*quantile(residuals, noveltyQuantile))
	r.ReachLimit = noveltyMargin * max(math.Sqrt(float64(len(r.Deviations)))+1, quantile(reaches, noveltyQuantile))
	return r
}

// fitModes returns the POD of values shaped (cases, nodes), about their mean. Fields that are all the same get one mode
// of zeros, so that every reducer has a coefficient. The limits are not set.
func fitModes(values *mat.Dense, maxModes int) reducer {
	centred := mat.DenseCopyOf(values)
	cases, nodes := values.Dims()
	r := reducer{Mean: pod.Centre(centred)}
	basis := pod.Fit(centred, maxModes).Above(faintMode)
	if basis.Modes == nil {
		r.Modes = table.New[float64](nodes, 1)
		r.Deviations = []float64{1}
		return r
	}
	r.Modes = table.From[float64](kernel.Of(mat.DenseCopyOf(basis.Modes.T())))
	r.Deviations = floats.ScaleTo(make([]float64, len(basis.Values)), 1/math.Sqrt(float64(cases)), basis.Values)
	r.Faint = residualFloor * floats.Norm(r.Deviations, 2)
	return r
}

// measure adds a field's standardised coefficients to zeros, and returns the norm of what they leave, and their own norm.
func (r reducer) measure(coefficients, values []float64) (residual, reach float64) {
	for node, v := range values {
		fluctuation := v - r.Mean[node]
		residual += fluctuation * fluctuation
		floats.AddScaled(coefficients, fluctuation, r.Modes.Row(node))
	}
	residual = math.Sqrt(max(0, residual-floats.Dot(coefficients, coefficients)))
	for j, deviation := range r.Deviations {
		coefficients[j] = max(-farOut, min(farOut, coefficients[j]/deviation))
		counted := coefficients[j] * deviation / max(deviation, r.Faint)
		reach += counted * counted
	}
	return residual, math.Sqrt(reach)
}

// reduce takes values shaped (cases, nodes), and returns the standardised coefficients, shaped (cases, modes), and each
// case's novelty. Above 1, the field is unlike the known ones.
func (r reducer) reduce(values *mat.Dense, arena *kernel.Arena) (coefficients *mat.Dense, novelty []float64) {
	cases, _ := values.Dims()
	coefficients = arena.Dense(cases, len(r.Deviations))
	novelty = arena.Floats(cases)
	for i := range cases {
		residual, reach := r.measure(coefficients.RawRowView(i), values.RawRowView(i))
		novelty[i] = min(farOut, max(residual/r.ResidualLimit, reach/r.ReachLimit))
	}
	return coefficients, novelty
}

// weights returns a factor for each standardised coefficient, with unit norm: equal ones for a power of 0, and the
// modes' own deviations for a power of 1.
func (r reducer) weights(power float64, arena *kernel.Arena) []float64 {
	weights := arena.Floats(len(r.Deviations))
	for j, deviation := range r.Deviations {
		weights[j] = math.Pow(deviation/r.Deviations[0], power)
	}
	floats.Scale(1/floats.Norm(weights, 2), weights)
	return weights
}

func (r reducer) fits(nodes int) bool {
	return len(r.Mean) == nodes && r.Modes.Rows == nodes && r.Modes.Cols == len(r.Deviations) && r.Modes.Cols > 0 && r.ResidualLimit > 0 && r.ReachLimit > 0
}

// quantile is 0 for no values.
func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(values))
	return sorted[min(len(sorted)-1, int(share*float64(len(sorted))))]
}
