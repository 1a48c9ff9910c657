package recommender

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/ensemble"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/ridge"
	"github.com/romstream/romstream/learners/selection"
)

const (
	// minFailures is the fewest failed solves that can make a region.
	minFailures = 3
	// A region must make the answers e^localEvidence times as likely as one chance everywhere does. Tuning alone gains less.
	localEvidence = 2
	// A case is flagged if its solve is more likely to fail than not.
	flaggedRisk = 0.5
	// maxTuningAnswers is lower than a regression's, since each fit takes several factorisations.
	maxTuningAnswers = 250
)

// The most likely logit is surer than the mean over all that fit, so it starts below a weight of 1.
var regionStacking = ensemble.Settings{Prior: []float64{0.7}, WeightRidge: 10}

// region is a part of the fields in which something holds, such as that the solution is zero.
type region struct {
	// Logit reads a field's standardised coefficients, and then how far beyond the known fields it lies.
	Logit *ridge.Regressor `json:"logit"`
	// Weight calibrates the logit.
	Weight float64 `json:"weight"`
}

func (r *region) fits(modes int) bool { return r.Logit.Fits(modes+1, 1) }

// regionInputs adds to the coefficients a column that grows from 0 to 1 for novel fields. Fields that differ only in what
// the modes leave out would else look alike.
func regionInputs(coefficients *mat.Dense, novelty []float64, arena *kernel.Arena) *mat.Dense {
	cases, modes := coefficients.Dims()
	inputs := arena.Dense(cases, modes+1)
	for i := range cases {
		copy(inputs.RawRowView(i), coefficients.RawRowView(i))
		inputs.Set(i, modes, 1-1/max(1, novelty[i]))
	}
	return inputs
}

// probabilities says for each row of regionInputs how likely it is inside.
func (r *region) probabilities(inputs *mat.Dense, arena *kernel.Arena) []float64 {
	values := r.Logit.Predict(inputs, arena).RawMatrix().Data
	for i, logit := range values {
		values[i] = ridge.Sigmoid(r.Weight * logit)
	}
	return values
}

// regionFit is a region, with what is known of its worth.
type regionFit struct {
	region
	// unseen holds each case's logit by a fit that did not see it.
	unseen []float64
	// isLocal says that the field tells more of the answer than the share of cases inside does.
	isLocal bool
}

// fitRegion takes regionInputs, and whether each case is inside.
func fitRegion(r reducer, inputs *mat.Dense, inside []bool, plan folds.Plan) (fit regionFit, err error) {
	fitAt := func(choice kernelChoice, rows []int) (ridge.Logistic, error) {
		settings := choice.settings(r)
		settings.Scales = append(settings.Scales, 2*math.Pow(2, -float64(choice.length)))
		return ridge.FitLogistic(settings, pickRows(inputs, rows), kernel.Pick(inside, rows))
	}
	tuningRows := newestOfBoth(inside, maxTuningAnswers)
	choice := chooseKernel(r, plan, func(choice kernelChoice) float64 {
		logistic, err := fitAt(choice, tuningRows)
		if err != nil {
			return math.Inf(1)
		}
		return -logistic.Evidence
	})
	rows := newestOfBoth(inside, maxCentres)
	logistic, err := fitAt(choice, rows)
	if err != nil {
		return fit, err
	}
	fit.Logit = logistic.Regressor
	fit.unseen = fit.Logit.Predict(inputs, nil).RawMatrix().Data
	for i, row := range rows {
		fit.unseen[row] = logistic.Left[i]
	}
	// Leaving out a block is no small change, so it takes a fit of its own.
	for fold := 0; fold < plan.Count() && plan.Gap > 0; fold++ {
		known, held := plan.Split(fold)
		partial, err := fitAt(choice, known[max(0, len(known)-maxCentres):])
		if err != nil {
			return fit, err
		}
		for i, logit := range partial.Regressor.Predict(pickRows(inputs, held), nil).RawMatrix().Data {
			fit.unseen[held[i]] = logit
		}
	}
	scores := mat.NewDense(len(rows), 2, nil)
	truth := make([]int, len(rows))
	count := 0.0
	for i, row := range rows {
		scores.Set(i, 1, fit.unseen[row])
		if inside[row] {
			truth[i] = 1
			count++
		}
	}
	fit.Weight = ensemble.Fit(regionStacking, 2, scores, truth).Weights[0]
	// The evidence for one chance everywhere, which is uniform from 0 to 1.
	fit.isLocal = logistic.Evidence > localEvidence+mathext.Lbeta(count+1, float64(len(rows))-count+1)
	return fit, nil
}

// newestOfBoth lists up to limit rows, the last of each answer. The rarer one keeps up to half of the places.
func newestOfBoth(answers []bool, limit int) []int {
	yes := slices.DeleteFunc(kernel.UpTo(len(answers)), func(row int) bool { return !answers[row] })
	no := slices.DeleteFunc(kernel.UpTo(len(answers)), func(row int) bool { return answers[row] })
	yes = yes[max(0, len(yes)-max(limit/2, limit-len(no))):]
	no = no[max(0, len(no)-(limit-len(yes))):]
	return slices.Sorted(slices.Values(append(yes, no...)))
}

// findFailures returns the region in which solves fail, or nil if they fail anywhere alike, as for want of a licence.
func (f *Fit) findFailures(failed selection.Fields) (*region, error) {
	if failed == nil || failed.Len() < minFailures {
		return nil, nil
	}
	values, err := selection.Gather(failed, f.Model.Nodes)
	if err != nil {
		return nil, err
	}
	reducer := f.Model.learnt.Reducer
	coefficients, novelty := reducer.reduce(stacked(f.values, f.scaling.Scaled(values)), nil)
	inside := append(make([]bool, len(f.labels.cases)), slices.Repeat([]bool{true}, failed.Len())...)
	fit, err := fitRegion(reducer, regionInputs(coefficients, novelty, nil), inside, folds.Plan{})
	if err != nil || !fit.isLocal {
		return nil, err
	}
	return &fit.region, nil
}

// withZeros takes the probabilities of the other classes, given that the solution is not zero, and adds a column for
// the class of zeros.
func withZeros(others *mat.Dense, ofZero []float64, arena *kernel.Arena) *mat.Dense {
	cases, classes := others.Dims()
	all := arena.Dense(cases, classes+1)
	for i, zero := range ofZero {
		for k, p := range others.RawRowView(i) {
			all.Set(i, k, p*(1-zero))
		}
		all.Set(i, classes, zero)
	}
	return all
}
