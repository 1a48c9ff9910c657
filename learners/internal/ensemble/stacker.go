// Package ensemble combines the opinions of several classifiers by ridge logistic stacking.
package ensemble

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/romstream/romstream/internal/kernel"
)

// leastShare leaves a useless member just enough weight to break ties.
const leastShare = 0.01

// Stacker turns the members' scores into class probabilities. A score is any number that is larger for a likelier
// class, such as a logit. The logit of class k is Σₘ Weights[m]·score[m][k] + Table[k]·(p, 1), where p lists every
// member's softmax of its scores.
type Stacker struct {
	Classes int       `json:"classes"`
	Weights []float64 `json:"weights"`
	// Table is shaped (classes, members·classes + 1), in row-major order. It may be empty.
	Table []float64 `json:"table,omitempty"`
}

// Settings say what the stacker falls back on when the cases tell it little.
type Settings struct {
	// Prior holds the weight that each member is drawn towards.
	Prior []float64
	// WeightRidge and TableRidge multiply half the squared distance from the prior, beside the summed log loss.
	// With no TableRidge there is no table.
	WeightRidge, TableRidge float64
}

// Fit learns from scores shaped (cases, members·classes), member after member, on cases that the members did not
// train on. With no cases it returns the prior.
//
// No weight falls below a share of its prior. A member that lacks some cases errs against them, so a negative weight
// would read their classes off its errors, and be wrong on all other cases.
func Fit(settings Settings, classes int, scores *mat.Dense, truth []int) Stacker {
	members := len(settings.Prior)
	prior := slices.Clone(settings.Prior)
	ridge := slices.Repeat([]float64{settings.WeightRidge}, members)
	if settings.TableRidge > 0 {
		size := classes * (members*classes + 1)
		prior = append(prior, make([]float64, size)...)
		ridge = append(ridge, slices.Repeat([]float64{settings.TableRidge}, size)...)
	}
	unpack := func(x []float64) Stacker { return Stacker{classes, x[:members], x[members:]} }
	if len(truth) == 0 {
		return unpack(prior)
	}
	bounded := make([]bool, members)
	objective := func(gradient, x []float64) (loss float64) {
		for p := range x {
			gradient[p] = ridge[p] * (x[p] - prior[p])
			loss += gradient[p] * (x[p] - prior[p]) / 2
		}
		for i, class := range truth {
			loss += unpack(x).addGradient(unpack(gradient), scores.RawRowView(i), class)
		}
		for m, isBounded := range bounded {
			if isBounded {
				gradient[m] = 0
			}
		}
		return loss
	}
	for x := prior; ; {
		x = minimise(objective, x)
		excess := floats.AddScaledTo(make([]float64, members), x[:members], -leastShare, settings.Prior)
		lowest := floats.MinIdx(excess)
		if !(excess[lowest] < 0) || bounded[lowest] {
			return unpack(x)
		}
		bounded[lowest] = true
		x[lowest] = leastShare * settings.Prior[lowest]
	}
}

// minimise takes a convex objective, which fills the gradient.
func minimise(objective func(gradient, x []float64) float64, start []float64) []float64 {
	spare := make([]float64, len(start))
	// A line search fails only from rounding near the minimum; the best point stands.
	result, _ := optimize.Minimize(optimize.Problem{
		Func: func(x []float64) float64 { return objective(spare, x) },
		Grad: func(gradient, x []float64) { objective(gradient, x) },
	}, start, &optimize.Settings{GradientThreshold: 1e-5, MajorIterations: 200}, &optimize.LBFGS{})
	if result == nil {
		return slices.Clone(start)
	}
	return result.X
}

// addGradient adds one case's gradient of the log loss, and returns that loss.
func (s Stacker) addGradient(gradient Stacker, scores []float64, class int) float64 {
	residuals, features := s.logits(scores, nil)
	loss := floats.LogSumExp(residuals) - residuals[class]
	kernel.Softmax(residuals)
	residuals[class]--
	for m := range s.Weights {
		gradient.Weights[m] += floats.Dot(residuals, scores[m*s.Classes:][:s.Classes])
	}
	for k, residual := range residuals {
		floats.AddScaled(gradient.Table[k*len(features):][:len(features)], residual, features)
	}
	return loss
}

// Probabilities combines scores with one case in each row.
func (s Stacker) Probabilities(scores *mat.Dense, arena *kernel.Arena) *mat.Dense {
	probabilities := arena.Dense(scores.RawMatrix().Rows, s.Classes)
	for i := range scores.RawMatrix().Rows {
		logits, _ := s.logits(scores.RawRowView(i), arena)
		kernel.Softmax(logits)
		copy(probabilities.RawRowView(i), logits)
	}
	return probabilities
}

func (s Stacker) logits(scores []float64, arena *kernel.Arena) (logits, features []float64) {
	logits = arena.Floats(s.Classes)
	for m, weight := range s.Weights {
		floats.AddScaled(logits, weight, scores[m*s.Classes:][:s.Classes])
	}
	if len(s.Table) > 0 {
		features = arena.Floats(len(scores) + 1)
		features[copy(features, scores)] = 1
		for member := range slices.Chunk(features[:len(scores)], s.Classes) {
			kernel.Softmax(member)
		}
		for k := range logits {
			logits[k] += floats.Dot(s.Table[k*len(features):][:len(features)], features)
		}
	}
	return logits, features
}

// Fits reports whether the stacker was made for this many members and classes.
func (s Stacker) Fits(members, classes int) bool {
	return s.Classes == classes && len(s.Weights) == members && (len(s.Table) == 0 || len(s.Table) == classes*(members*classes+1))
}
