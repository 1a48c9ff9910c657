package recommender

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
)

const (
	ridgeDecades = 0.75
	// leastRidge keeps the kernel matrix positive definite in floating point.
	leastRidge = 1e-10
	// A move on the grid must bring the loss below this share of the best so far. Smaller gains are noise.
	worthwhileLoss = 0.998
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
	inputs, targets *mat.Dense // a case in each row
	// loss judges the predictions for some rows.
	loss func(predictions *mat.Dense, rows []int) float64
}

// tune chooses by the loss of the leave-one-out predictions.
func (t kernelTask) tune() kernelChoice {
	rows := newest(t.inputs.RawMatrix().Rows, maxTuningCases)
	inputs := pickRows(t.inputs, rows)
	targets := pickRows(t.targets, rows)
	return walkGrid(func(choice kernelChoice) float64 {
		_, left, err := ridge.Fit(choice.settings(t.reducer), inputs, targets)
		if err != nil {
			return math.Inf(1)
		}
		return t.loss(left, rows)
	})
}

// walkGrid walks downhill on a loss, which is not negative.
func walkGrid(lossAt func(kernelChoice) float64) kernelChoice {
	best := firstChoice
	least := math.Inf(1)
	tried := map[kernelChoice]bool{}
	for improved := true; improved; {
		improved = false
		for _, move := range []kernelChoice{{}, {0, 0, 1}, {0, 0, -1}, {1, 0, 0}, {-1, 0, 0}, {0, 1, 0}, {0, -1, 0}} {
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

// fit returns the regressor, and for each case a prediction that did not see it.
func (t kernelTask) fit(choice kernelChoice) (*ridge.Regressor, *mat.Dense, error) {
	cases, outputs := t.targets.Dims()
	rows := newest(cases, maxCentres)
	regressor, left, err := ridge.Fit(choice.settings(t.reducer), pickRows(t.inputs, rows), pickRows(t.targets, rows))
	if err != nil || len(rows) == cases {
		return regressor, left, err
	}
	unseen := mat.NewDense(cases, outputs, nil)
	unseen.Stack(regressor.Predict(pickRows(t.inputs, upTo(rows[0])), nil), left)
	return regressor, unseen, nil
}

// newest lists the last rows, at most limit of them.
func newest(rows, limit int) []int { return upTo(rows)[max(0, rows-limit):] }
