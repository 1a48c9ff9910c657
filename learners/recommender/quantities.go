package recommender

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/ridge"
)

const (
	// leastValues is the fewest labels that a quantity is learnt from.
	leastValues = 4
	// heldShare of the solver's values lie within the bounds.
	heldShare = 0.9
	// The modes and the kernel's settings have seen the cases that are left out, so their misses are too small: by about
	// the share flattery/√labels.
	flattery = 2.0
	// evenShare of a case's weight is the same for all, so that none is out of the draws' reach.
	evenShare = 0.5
	maxWeight = 6
	// limitShare of the rest goes by the chance of lying on the wrong side of a limit, if there is one.
	limitShare = 0.4
)

// gauge predicts one quantity, in units of Scale about Centre.
type gauge struct {
	Name   string           `json:"name"`
	Centre float64          `json:"centre"`
	Scale  float64          `json:"scale"`
	Kernel *ridge.Regressor `json:"kernel"`
	// Sign is 1 or −1 if no value has had the other.
	Sign float64 `json:"sign,omitempty"`
	// The expected miss is the sum of these, each times one of its signs. The bounds lie Reach such misses away.
	Miss  [4]float64 `json:"miss"`
	Reach float64    `json:"reach"`
	// UsualMiss and UsualNearness are means over the labels.
	UsualMiss     float64   `json:"usual_miss"`
	Limits        []float64 `json:"limits,omitempty"`
	UsualNearness float64   `json:"usual_nearness,omitempty"`
}

// signsOfMiss are 1, how far a prediction lies above and below the centre, and how far out its field lies.
func signsOfMiss(predicted float64, position []float64) [4]float64 {
	return [4]float64{1, max(0, predicted), max(0, -predicted), floats.Dot(position, position)}
}

func (g gauge) expectedMiss(predicted float64, position []float64) float64 {
	signs := signsOfMiss(predicted, position)
	return max(floats.Dot(g.Miss[:], signs[:]), g.UsualMiss/floorDivisor)
}

// nearness goes with the standard deviation of being above the nearest limit, if a miss is a Laplace variable.
func (g gauge) nearness(predicted, miss float64) (most float64) {
	for _, limit := range g.Limits {
		most = max(most, math.Exp(-math.Abs(predicted-limit)/(2*miss)))
	}
	return most
}

// read returns the quantity, and how much more than usual a solve would tell of it.
func (g gauge) read(predicted float64, p *Prediction) (q romstream.Quantity, worth float64) {
	miss := g.expectedMiss(predicted, p.Position) * max(1, p.Novelty)
	at := func(misses float64) float64 {
		value := g.Centre + g.Scale*(predicted+misses*miss)
		if value*g.Sign < 0 {
			return 0
		}
		return value
	}
	worth = miss / g.UsualMiss
	if len(g.Limits) > 0 {
		worth += limitShare * (g.nearness(predicted, miss)/g.UsualNearness - worth)
	}
	return romstream.Quantity{Value: at(0), Low: at(-g.Reach), High: at(g.Reach)}, worth
}

// gauged returns the kernels' predictions, shaped (cases, gauges).
func (m *Model) gauged(coefficients *mat.Dense, arena *kernel.Arena) kernel.Matrix[float64] {
	cases, _ := coefficients.Dims()
	all := kernel.View(cases, len(m.learnt.Gauges), arena.Floats(cases*len(m.learnt.Gauges)))
	for k, g := range m.learnt.Gauges {
		own := g.Kernel.Predict(coefficients, arena)
		for i := range cases {
			all.Row(i)[k] = own.At(i, 0)
		}
	}
	return all
}

// addQuantities takes a prediction that has its position and its novelty.
func (m *Model) addQuantities(p *Prediction, gauged []float64) {
	if len(gauged) == 0 {
		return
	}
	p.Quantities = make(map[string]romstream.Quantity, len(gauged))
	p.Weight = evenShare
	for k, g := range m.learnt.Gauges {
		quantity, worth := g.read(gauged[k], p)
		p.Quantities[g.Name] = quantity
		p.Weight = min(maxWeight, p.Weight+(1-evenShare)*worth/float64(len(gauged)))
	}
}

// trainGauges learns each quantity from the cases that have it. An update keeps the kernels' tunings.
func (f *Fit) trainGauges(data Data, settings Settings, previous *Fit) error {
	rows := map[string][]int{}
	for row, quantities := range data.Quantities {
		for name := range quantities {
			rows[name] = append(rows[name], row)
		}
	}
	maps.DeleteFunc(rows, func(_ string, own []int) bool { return len(own) < leastValues })
	// A solver that makes up new names must not make the model grow without end.
	names := slices.Sorted(maps.Keys(rows))
	slices.SortStableFunc(names, func(a, b string) int { return len(rows[b]) - len(rows[a]) })
	names = names[:min(len(names), romstream.MaxQuantities)]
	gauges, tunings := make([]gauge, len(names)), make([]tuning, len(names))
	err := kernel.Try(len(names), func(k int) (err error) {
		if f.Incremental {
			tunings[k] = previous.gaugeTunings[names[k]]
		}
		gauges[k], err = f.trainGauge(names[k], data.Subset(rows[names[k]]), pickRows(f.values, rows[names[k]]), settings.Limits[names[k]], &tunings[k])
		return err
	})
	f.gaugeTunings = map[string]tuning{}
	for k, name := range names {
		f.gaugeTunings[name] = tunings[k]
	}
	// Values near the largest float overflow.
	f.Model.learnt.Gauges = slices.DeleteFunc(gauges, func(g gauge) bool { return g.Kernel == nil })
	return err
}

// trainGauge returns one without a kernel if the values have no finite spread.
func (f *Fit) trainGauge(name string, data Data, values *mat.Dense, limits []float64, tuned *tuning) (g gauge, err error) {
	targets := make([]float64, len(data.Cases))
	for row, quantities := range data.Quantities {
		targets[row] = quantities[name]
	}
	g = gauge{Name: name, Sign: one(floats.Min(targets) >= 0) - one(floats.Max(targets) <= 0)}
	g.Centre, g.Scale = stat.MeanStdDev(targets, nil)
	if math.IsInf(g.Scale, 0) || math.IsNaN(g.Scale) {
		return g, nil
	}
	standardised := func(v float64) float64 {
		if g.Scale == 0 {
			return 0
		}
		return max(-farOut, min(farOut, (v-g.Centre)/g.Scale))
	}
	for row, v := range targets {
		targets[row] = standardised(v)
	}
	for _, limit := range limits {
		g.Limits = append(g.Limits, standardised(limit))
	}
	reducer := f.Model.learnt.Reducer
	coefficients, _ := reducer.reduce(values, nil)
	task := kernelTask{
		reducer: reducer, inputs: coefficients, targets: mat.NewDense(len(targets), 1, targets), plan: folds.New(values, data.timeOrder(), maxFolds),
		loss: func(predictions *mat.Dense, rows []int) float64 {
			return floats.Distance(predictions.RawMatrix().Data, kernel.Pick(targets, rows), 2)
		},
	}
	var unseen *mat.Dense
	g.Kernel, unseen, err = task.fitEither(tuned, true)
	if err != nil {
		return g, err
	}
	positions, weights := make([][]float64, len(targets)), reducer.weights(positionPower, nil)
	for row := range positions {
		positions[row] = position(slices.Clone(coefficients.RawRowView(row)), weights)
	}
	g.judge(unseen.RawMatrix().Data, targets, positions)
	return g, nil
}

// judge sets the expected miss and the bounds, from predictions by fits that did not learn from their cases.
func (g *gauge) judge(predicted, targets []float64, positions [][]float64) {
	count := float64(len(targets))
	misses := make([]float64, len(targets))
	signs := kernel.New[float64](len(g.Miss), len(targets))
	for i := range misses {
		misses[i] = math.Abs(predicted[i] - targets[i])
		for k, sign := range signsOfMiss(predicted[i], positions[i]) {
			signs.Row(k)[i] = sign
		}
	}
	g.UsualMiss = max(leastMiss, kernel.Mean(misses))
	copy(g.Miss[:], fitErrors(signs, misses))
	// One case more, so that a limit which no label is near gives no endless weight.
	g.UsualNearness = 1 / count
	for i := range misses {
		expected := g.expectedMiss(predicted[i], positions[i])
		misses[i] /= expected
		g.UsualNearness += g.nearness(predicted[i], expected) / count
	}
	g.Reach = quantile(misses, heldShare) * (1 + flattery/math.Sqrt(count))
}

func (g gauge) fits(inputs int) bool {
	return g.Kernel.Fits(inputs, 1) && g.UsualMiss > 0 && g.UsualNearness > 0
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
