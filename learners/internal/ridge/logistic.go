package ridge

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
)

const (
	// Newton's method stops when a step gains less than leastGain in the log posterior.
	maxNewtonSteps = 40
	leastGain      = 1e-3
	maxHalvings    = 20
	// leastCurvature keeps the ridge of a case that is far on its own side finite.
	leastCurvature = 1e-9
)

// Logistic is a kernel logistic regression: a Gaussian process over the logit, with the kernel over Ridge as its
// covariance, in Laplace's approximation (Rasmussen and Williams 2006, chapter 3).
type Logistic struct {
	// Regressor predicts the logit, as its one output.
	Regressor *Regressor
	// Left holds each case's logit by a fit to all the others, to first order.
	Left []float64
	// Evidence is the log probability of the answers under the settings.
	Evidence float64
}

// FitLogistic learns a yes or a no for each row of inputs. Each of Newton's steps is a ridge fit with a ridge for each case.
func FitLogistic(settings Settings, inputs *mat.Dense, answers []bool) (Logistic, error) {
	r, gram := centredOn(settings, inputs)
	cases := len(answers)
	signs := make([]float64, cases)
	for i, yes := range answers {
		signs[i] = -1
		if yes {
			signs[i] = 1
		}
	}
	// logPosterior also returns the logits K·weights.
	logPosterior := func(weights []float64) (float64, []float64) {
		logits := make([]float64, cases)
		sum := 0.0
		for i := range logits {
			logits[i] = floats.Dot(gram.Row(i), weights)
			sum -= softplus(-signs[i]*logits[i]) + settings.Ridge*weights[i]*logits[i]/2
		}
		return sum, logits
	}
	weights := make([]float64, cases)
	best, logits := logPosterior(weights)
	var fit Logistic
	var solved solution
	targets := mat.NewDense(cases, 1, nil)
	for step, gain := 0, math.Inf(1); step < maxNewtonSteps && gain > leastGain; step++ {
		ridges := make([]float64, cases)
		logRidges := 0.0
		for i, logit := range logits {
			wrong := Sigmoid(-signs[i] * logit)
			curvature := max(leastCurvature, wrong*(1-wrong))
			ridges[i] = settings.Ridge / curvature
			targets.Set(i, 0, logit+signs[i]*wrong/curvature)
			logRidges += math.Log(ridges[i])
		}
		var err error
		solved, err = solve(kernel.View(cases, cases, slices.Clone(gram.Data)), ridges, targets)
		if err != nil {
			return fit, err
		}
		next := slices.Clone(solved.weights.Data)
		value, nextLogits := logPosterior(next)
		for halving := 0; value < best && halving < maxHalvings; halving++ {
			floats.Add(next, weights)
			floats.Scale(0.5, next)
			value, nextLogits = logPosterior(next)
		}
		gain = value - best
		best = value
		weights, logits = next, nextLogits
		fit.Evidence = best - (solved.logDeterminant-logRidges)/2
	}
	r.Weights = table.Table[float64]{Matrix: kernel.View(cases, 1, weights)}
	fit.Regressor = r
	fit.Left = solved.leftOut(targets, nil).RawMatrix().Data
	return fit, nil
}

// Sigmoid turns a logit into a probability.
func Sigmoid(logit float64) float64 { return 1 / (1 + math.Exp(-logit)) }

// softplus is log(1 + eˣ).
func softplus(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }
