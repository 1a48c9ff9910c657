package recommender

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/ridge"
)

// A kernel fit costs the cube of its cases, so it takes the newest maxCentres, and is tuned on the newest
// maxTuningCases. With more labels than that the networks lead anyway.
const (
	maxCentres     = 700
	maxTuningCases = 400
)

// kernelChoice is a point of the grid of kernel settings.
type kernelChoice struct{ power, length, ridge int }

// The grid. A step of length doubles the kernel's width, and one of ridge divides the ridge by 10^ridgeDecades. A finer
// or wider grid fits a little better, and costs one factorisation for each point that is visited.
var (
	lowestChoice  = kernelChoice{power: 0, length: -1, ridge: 0}
	highestChoice = kernelChoice{power: 3, length: 6, ridge: 10}
	firstChoice   = kernelChoice{power: 1, length: 2, ridge: 3}

	allMoves    = []kernelChoice{{}, {ridge: 1}, {ridge: -1}, {power: 1}, {power: -1}, {length: 1}, {length: -1}}
	kernelMoves = []kernelChoice{{}, {ridge: 1}, {ridge: -1}, {length: 1}, {length: -1}}
)

const (
	// ownSizes is the power at which distances are those between the fields themselves.
	ownSizes     = 2
	casesPerMode = 4
	ridgeDecades = 0.75
	// leastRidge keeps the kernel matrix positive definite in floating point.
	leastRidge = 1e-10
	// A move on the grid must bring the loss below this share of the best so far. Smaller gains are noise.
	worthwhileLoss = 0.998
	// The axes are learnt in trialRounds, the settings are tuned for those, and the axes are learnt anew in axesRounds.
	trialRounds = 2
	axesRounds  = 3
)

func (c kernelChoice) valid() bool {
	return c.power >= lowestChoice.power && c.power <= highestChoice.power &&
		c.length >= lowestChoice.length && c.length <= highestChoice.length &&
		c.ridge >= lowestChoice.ridge && c.ridge <= highestChoice.ridge
}

// inputPower says how far the inputs keep the modes' own sizes: see reducer.weights.
func (c kernelChoice) inputPower() float64 { return float64(c.power) / 2 }

func (c kernelChoice) settings(r reducer) ridge.Settings {
	scales := r.weights(c.inputPower(), nil)
	floats.Scale(math.Pow(2, -float64(c.length)), scales)
	// A longer kernel is flatter, and needs a smaller ridge for the same smoothing.
	return ridge.Settings{Scales: scales, Ridge: max(leastRidge, math.Pow(10, 1-float64(c.ridge)*ridgeDecades-float64(c.length)))}
}

// kernelTask is something that a kernel regression predicts.
type kernelTask struct {
	reducer         reducer
	plan            folds.Plan
	inputs, targets *mat.Dense // a case in each row
	// loss judges the predictions for some rows.
	loss func(predictions *mat.Dense, rows []int) float64
}

// tuning is what a full training finds out about a kernel, and an update keeps.
type tuning struct {
	choice kernelChoice
	// axes holds those from each fold's cases, and then those from all. It is empty before the first training.
	axes []*mat.Dense
}

// tune chooses the settings by the loss on cases that are left out, and learns the axes if they are wanted.
func (t kernelTask) tune(withAxes bool) (tuning, error) {
	choice := chooseKernel(t.reducer, t.plan, t.lossWith(nil))
	if withAxes {
		return t.withAxes(choice)
	}
	return tuning{choice: choice, axes: make([]*mat.Dense, t.plan.Count()+1)}, nil
}

func (t kernelTask) tuningRows() []int { return newest(t.inputs.RawMatrix().Rows, maxTuningCases) }

func (t kernelTask) lossWith(axes *mat.Dense) func(kernelChoice) float64 {
	rows := t.tuningRows()
	return func(choice kernelChoice) float64 {
		_, left, err := t.fitRows(choice, axes, rows)
		if err != nil {
			return math.Inf(1)
		}
		return t.loss(left, rows)
	}
}

// withAxes learns them, starting from the best choice without.
func (t kernelTask) withAxes(choice kernelChoice) (tuned tuning, err error) {
	axes, err := t.learnAxes(choice, t.tuningRows(), trialRounds)
	if err != nil {
		return tuned, err
	}
	// The axes are for this power.
	tuned = tuning{choice: walkGrid(choice, kernelMoves, t.lossWith(axes)), axes: make([]*mat.Dense, t.plan.Count()+1)}
	return tuned, kernel.Try(len(tuned.axes), func(fold int) (err error) {
		own := t.tuningRows()
		if fold < t.plan.Count() {
			own, _ = t.plan.Split(fold)
		}
		tuned.axes[fold], err = t.learnAxes(tuned.choice, own[max(0, len(own)-maxTuningCases):], axesRounds)
		return err
	})
}

func (t kernelTask) settings(choice kernelChoice) ridge.Settings {
	settings := choice.settings(t.reducer)
	settings.Linear = true
	return settings
}

func (t kernelTask) learnAxes(choice kernelChoice, rows []int, rounds int) (*mat.Dense, error) {
	return ridge.LearnAxes(t.settings(choice), pickRows(t.inputs, rows), pickRows(t.targets, rows), rounds)
}

func (t kernelTask) fitRows(choice kernelChoice, axes *mat.Dense, rows []int) (*ridge.Regressor, *mat.Dense, error) {
	settings := t.settings(choice)
	settings.Axes = axes
	settings.Groups = t.plan.Groups(rows)
	return ridge.Fit(settings, pickRows(t.inputs, rows), pickRows(t.targets, rows))
}

// chooseKernel keeps the modes' own sizes if the cases count as few. The modes come from all cases, and the faint ones
// are then those in which the held-out cases happen to wander least. Stretching them would leak that into each fold.
func chooseKernel(r reducer, plan folds.Plan, lossAt func(kernelChoice) float64) kernelChoice {
	if plan.Gap > 0 && plan.Effective() < casesPerMode*len(r.Deviations) {
		start := firstChoice
		start.power = ownSizes
		return walkGrid(start, kernelMoves, lossAt)
	}
	return walkGrid(firstChoice, allMoves, lossAt)
}

// walkGrid walks downhill on a loss, which is not negative.
func walkGrid(best kernelChoice, moves []kernelChoice, lossAt func(kernelChoice) float64) kernelChoice {
	least := math.Inf(1)
	tried := map[kernelChoice]bool{}
	for improved := true; improved; {
		improved = false
		for _, move := range moves {
			choice := kernelChoice{best.power + move.power, best.length + move.length, best.ridge + move.ridge}
			if tried[choice] || !choice.valid() {
				continue
			}
			tried[choice] = true
			loss := lossAt(choice)
			if loss < worthwhileLoss*least {
				best = choice
				least = loss
				improved = true
			}
		}
	}
	return best
}

// fit returns the regressor, and for each case a prediction by weights and axes that did not see it. It fills a tuning
// that is empty.
func (t kernelTask) fit(tuned *tuning, withAxes bool) (regressor *ridge.Regressor, unseen *mat.Dense, err error) {
	if len(tuned.axes) == 0 {
		*tuned, err = t.tune(withAxes)
	}
	if err != nil {
		return nil, nil, err
	}
	cases, _ := t.targets.Dims()
	rows := newest(cases, maxCentres)
	predictions := make([]*mat.Dense, t.plan.Count())
	var allLeft *mat.Dense
	if tuned.axes[0] == nil { // one fit then serves every fold
		regressor, allLeft, err = t.fitRows(tuned.choice, nil, rows)
	}
	if err != nil {
		return nil, nil, err
	}
	shared := regressor
	err = kernel.Try(len(tuned.axes), func(fold int) (err error) {
		own, left := shared, allLeft
		if own == nil {
			own, left, err = t.fitRows(tuned.choice, tuned.axes[fold], rows)
		}
		if err != nil {
			return err
		}
		if fold == t.plan.Count() {
			regressor = own
			return nil
		}
		_, held := t.plan.Split(fold)
		predictions[fold] = own.Predict(pickRows(t.inputs, held), nil)
		for i, row := range held {
			if row >= rows[0] {
				predictions[fold].SetRow(i, left.RawRowView(row-rows[0]))
			}
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	return regressor, joinFolds(t.plan, cases, predictions), nil
}

// fitEither is fit that tunes anew unless the tuning suits the plan. Axes suit smooth fields and not local ones, so with
// tryAxes it tries both.
func (t kernelTask) fitEither(tuned *tuning, tryAxes bool) (*ridge.Regressor, *mat.Dense, error) {
	if len(tuned.axes) == t.plan.Count()+1 {
		return t.fit(tuned, false)
	}
	*tuned = tuning{}
	plain, unseen, err := t.fit(tuned, false)
	if err != nil || !tryAxes {
		return plain, unseen, err
	}
	turned, err := t.withAxes(tuned.choice)
	if err != nil {
		return nil, nil, err
	}
	other, otherUnseen, err := t.fit(&turned, true)
	rows := kernel.UpTo(t.inputs.RawMatrix().Rows)
	if err != nil || t.loss(otherUnseen, rows) >= t.loss(unseen, rows) {
		return plain, unseen, err
	}
	*tuned = turned
	return other, otherUnseen, nil
}

// newest lists the last rows, at most limit of them.
func newest(rows, limit int) []int { return kernel.UpTo(rows)[max(0, rows-limit):] }
