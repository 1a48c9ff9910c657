package drift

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
	// The first referenceCases fix the modes that all later fields are measured by, so the test does not depend on
	// the model in service.
	referenceCases = 50
	referenceModes = 24
	historyCases   = 600
	// The newest third of the cases, up to historyLag, stay out of the ranking, so that a change does not hide
	// behind itself.
	historyLag = 150
	// faintResidual is the share of a usual fluctuation below which what the modes leave is no news.
	faintResidual = 0.02
	// trendMemory is about the number of cases that the running means look back on.
	trendMemory = 16
	// The dependence is measured again after every measureEvery cases. Above leastDependence the steps are tested too.
	measureEvery    = 25
	leastDependence = 1.5
	// Up to slightDependence, the cases count as independent.
	slightDependence = 1.1
	// One mode's dependence counts for all if it exceeds slowMode, which chance does not.
	slowMode = 4
	// A run of grossRun cases at grossRatio times the largest of at least grossHistory earlier ones is a change,
	// however the cases depend on each other.
	grossRun     = 5
	grossRatio   = 3
	grossHistory = 10
	grossJump    = 1.5
)

// Change names a way in which the fields can change.
type Change string

// The changes of the fields.
const (
	// NewPattern is a shape that the earlier fields did not have.
	NewPattern Change = "new pattern"
	// WiderSpread is a larger fluctuation in the known shapes.
	WiderSpread Change = "wider spread"
	// ShiftedMean is a move of the mean field.
	ShiftedMean Change = "shifted mean"
	// UnknownFields is a run of fields far from all that the model has learnt from.
	UnknownFields Change = "unknown fields"
	// Frozen is a run of cases that are all the same.
	Frozen Change = "frozen"
)

// The tests. The first four rank a column of the history: the size of what the modes leave and of the standardised
// coefficients, for the field and for its step from the last. The coefficients follow those columns.
const (
	residualTest = iota
	reachTest
	stepResidualTest
	stepReachTest
	meanTest
	tests
	sizeColumns = meanTest
)

var testedChanges = [tests]Change{NewPattern, WiderSpread, NewPattern, WiderSpread, ShiftedMean}

// inputTest watches the fields at the probes, by ranks, so it assumes no distribution. Where cases depend on each other,
// each gives only its share of the evidence, and their steps, which depend far less, are tested as well.
type inputTest struct {
	// Collected holds the reference cases, until there are enough.
	Collected [][]float64          `json:"collected,omitempty"`
	Mean      []float64            `json:"mean,omitempty"`
	Modes     table.Table[float64] `json:"modes"` // (rank, probes)
	Spreads   []float64            `json:"spreads,omitempty"`
	// Step is the usual distance from one reference case to the next.
	Step float64 `json:"step,omitempty"`

	// History is a ring, with a case in each row.
	History table.Table[float32] `json:"history"`
	Seen    int                  `json:"seen"`
	Last    []float64            `json:"last,omitempty"`
	// Trend, Offset and Unexplained are running means of the coefficients, the fluctuation, and its squared residual.
	Trend       []float64 `json:"trend,omitempty"`
	Offset      []float64 `json:"offset,omitempty"`
	Unexplained []float64 `json:"unexplained,omitempty"`

	// Dependence is the number of cases that tell as much as an independent one, and StepDependence that of steps.
	Dependence     float64 `json:"dependence,omitempty"`
	StepDependence float64 `json:"step_dependence,omitempty"`

	Sums [tests]cusum `json:"sums"`
	// Gross counts the latest cases in a row that lie far beyond the history, by residual and by reach.
	Gross [reachTest + 1]int `json:"gross"`
}

// finding says what changed, and at which probe most.
type finding struct {
	Change Change `json:"change"`
	Probe  int    `json:"probe"`
	// Size is in the field's unit.
	Size float64 `json:"size"`
}

// see takes a field's values at the probes, and returns a finding once a test has passed the threshold.
func (t *inputTest) see(values []float64, threshold float64, seed uint64) *finding {
	if t.Mean == nil {
		t.collect(values)
		return nil
	}
	fluctuation := floats.SubTo(make([]float64, len(values)), values, t.Mean)
	coefficients, residual := t.split(fluctuation)
	stepCoefficients, stepResidual := t.split(floats.SubTo(t.Last, values, t.Last))
	copy(t.Last, values)
	row := t.History.Row(t.Seen % historyCases)
	for column, vector := range [sizeColumns][]float64{residual, coefficients, stepResidual, stepCoefficients} {
		row[column] = float32(min(1e30, floats.Norm(vector, 2)))
	}
	kernel.Convert(row[sizeColumns:], coefficients)
	t.weigh(row, seed)
	t.Seen++
	if t.Seen%measureEvery == 0 && t.Seen >= 2*referenceCases {
		t.measureDependence()
	}
	floats.Mul(residual, residual)
	follow(t.Trend, coefficients)
	follow(t.Offset, fluctuation)
	follow(t.Unexplained, residual)
	for test, sum := range t.Sums {
		if sum.Sum > threshold || (test < len(t.Gross) && t.Gross[test] >= grossRun) {
			return t.locate(testedChanges[test], fluctuation, residual)
		}
	}
	return nil
}

// takes reports whether the cases so far had this many probes.
func (t *inputTest) takes(probes int) bool {
	if len(t.Collected) > 0 {
		return len(t.Collected[0]) == probes
	}
	return t.Mean == nil || len(t.Mean) == probes
}

// split returns a fluctuation's standardised coefficients, and what the modes leave of it.
func (t *inputTest) split(fluctuation []float64) (coefficients, residual []float64) {
	residual = slices.Clone(fluctuation)
	coefficients = make([]float64, len(t.Spreads))
	for j, spread := range t.Spreads {
		coefficient := floats.Dot(fluctuation, t.Modes.Row(j))
		floats.AddScaled(residual, -coefficient, t.Modes.Row(j))
		coefficients[j] = max(-1e6, min(1e6, coefficient/spread))
	}
	return coefficients, residual
}

func follow(mean, values []float64) {
	for i, v := range values {
		mean[i] += (v - mean[i]) / trendMemory
	}
}

// collect measures the dependence early, for the bootstrap's sake.
func (t *inputTest) collect(values []float64) {
	t.Collected = append(t.Collected, slices.Clone(values))
	cases, probes := len(t.Collected), len(values)
	if cases%(referenceCases/5) != 0 {
		return
	}
	x := mat.NewDense(cases, probes, slices.Concat(t.Collected...))
	mean := pod.Centre(x)
	basis := pod.Fit(x, referenceModes).Above(1e-3)
	t.Dependence = 1
	if basis.Modes != nil {
		t.Dependence = dependenceOf(basis.Project(x), basis.Values)
	}
	if cases < referenceCases {
		return
	}
	t.Mean = mean
	t.Last = t.Collected[cases-1]
	t.Collected = nil
	t.Modes = table.New[float64](0, probes)
	if basis.Modes != nil {
		t.Modes = table.From[float64](kernel.Of(basis.Modes))
		t.Spreads = floats.ScaleTo(make([]float64, len(basis.Values)), 1/math.Sqrt(referenceCases), basis.Values)
	}
	steps := make([]float64, cases-1)
	for i := range steps {
		steps[i] = floats.Distance(x.RawRowView(i+1), x.RawRowView(i), 2)
	}
	t.Step = kernel.Mean(steps)
	t.StepDependence = folds.Inflation(steps)
	t.History = table.New[float32](historyCases, sizeColumns+len(t.Spreads))
	t.Trend = make([]float64, len(t.Spreads))
	t.Offset = make([]float64, probes)
	t.Unexplained = make([]float64, probes)
}

// dependenceOf takes coefficients shaped (cases, modes), and the modes' sizes.
func dependenceOf(coefficients *mat.Dense, sizes []float64) float64 {
	mean, slowest := 0.0, 1.0
	for j, size := range sizes {
		inflation := folds.Inflation(mat.Col(nil, j, coefficients))
		mean += (inflation - 1) * size * size / floats.Dot(sizes, sizes)
		if inflation > slowMode {
			slowest = max(slowest, inflation)
		}
	}
	return max(1+mean, slowest)
}

// ranked returns the range of the cases that a new one is ranked among.
func (t *inputTest) ranked() (from, to int) {
	return max(0, t.Seen-historyCases+1), t.Seen - min(historyLag, t.Seen/3)
}

// floors holds for each column the size below which its values count as equal.
func (t *inputTest) floors() [sizeColumns]float32 {
	return [sizeColumns]float32{residualTest: float32(faintResidual * floats.Norm(t.Spreads, 2)), stepResidualTest: float32(faintResidual * t.Step)}
}

func (t *inputTest) measureDependence() {
	from, to := t.ranked()
	history := mat.NewDense(to-from, t.History.Cols, nil)
	for i := from; i < to; i++ {
		kernel.Convert(history.RawRowView(i-from), t.History.Row(i%historyCases))
	}
	var sizes [sizeColumns]float64
	for column, floor := range t.floors() {
		series := mat.Col(nil, column, history)
		sizes[column] = 1
		if floats.Max(series) > float64(floor)/grossRatio { // else it could not reach the floor by wandering
			sizes[column] = folds.Inflation(series)
		}
	}
	t.Dependence = max(sizes[residualTest], sizes[reachTest])
	if len(t.Spreads) > 0 {
		t.Dependence = max(t.Dependence, dependenceOf(mat.DenseCopyOf(history.Slice(0, to-from, sizeColumns, t.History.Cols)), t.Spreads))
	}
	t.StepDependence = max(sizes[stepResidualTest], sizes[stepReachTest])
}

// weigh adds a case's evidence to each test.
func (t *inputTest) weigh(row []float32, seed uint64) {
	ranks, largest := t.rank(row)
	for test, r := range ranks {
		p := r.pValue(seed+uint64(test), t.Seen)
		switch {
		case test == meanTest:
			t.Sums[test].add(math.Pow(betOnShift(p, 1), 1/t.Dependence), t.Seen)
		case test <= reachTest:
			t.Sums[test].add(math.Pow(bet(p), 1/t.Dependence), t.Seen)
		case t.Dependence > leastDependence:
			t.Sums[test].add(math.Pow(bet(p), 1/max(leastDependence, t.StepDependence)), t.Seen)
		}
	}
	for test := range t.Gross {
		// A run starts with a jump. What grows smoothly is a sweep.
		isGross := ranks[test].all >= grossHistory && row[test] > grossRatio*largest[test] &&
			(t.Gross[test] > 0 || row[test] > grossJump*t.History.Row((t.Seen - 1) % historyCases)[test])
		t.Gross[test]++
		if !isGross {
			t.Gross[test] = 0
		}
	}
}

// rank places a case among the earlier ones for each test, and returns the largest earlier sizes.
func (t *inputTest) rank(row []float32) (ranks [tests]rank, largest [sizeColumns]float32) {
	from, to := t.ranked()
	if to <= from {
		return ranks, largest
	}
	direction := t.direction(from, to)
	along := func(row []float32) (sum float32) {
		for j, v := range row[sizeColumns:] {
			sum += v * direction[j]
		}
		return sum
	}
	own := along(row)
	floors := t.floors()
	columns := reachTest + 1
	if t.Dependence > leastDependence {
		columns = sizeColumns
	}
	for i := from; i < to; i++ {
		earlier := t.History.Row(i % historyCases)
		for column, floor := range floors[:columns] {
			size := max(floor, earlier[column])
			ranks[column].add(float64(size), float64(max(floor, row[column])))
			largest[column] = max(largest[column], size)
		}
		ranks[meanTest].add(float64(along(earlier)), float64(own))
	}
	return ranks, largest
}

// direction is that in which the latest cases lie from the centre of the ranked ones. The test of the mean looks along
// it, so it must not come from cases that the new one resembles. It is zero if all recent ones may.
func (t *inputTest) direction(from, to int) []float32 {
	direction := make([]float32, len(t.Trend))
	kernel.Convert(direction, t.Trend)
	if t.Dependence > slightDependence {
		clear(direction)
		end := t.Seen - int(math.Ceil(2*t.Dependence))
		if end-trendMemory < to {
			return direction
		}
		t.addMean(direction, 1, end-trendMemory, end)
	}
	t.addMean(direction, -1, from, to)
	return direction
}

// addMean adds a multiple of some cases' mean coefficients.
func (t *inputTest) addMean(sum []float32, factor float32, from, to int) {
	factor /= float32(to - from)
	for i := from; i < to; i++ {
		for j, v := range t.History.Row(i % historyCases)[sizeColumns:] {
			sum[j] += factor * v
		}
	}
}

func (t *inputTest) locate(change Change, fluctuation, squaredResidual []float64) *finding {
	largest := func(values []float64) int {
		if -floats.Min(values) > floats.Max(values) {
			return floats.MinIdx(values)
		}
		return floats.MaxIdx(values)
	}
	switch change {
	case NewPattern:
		probe := floats.MaxIdx(t.Unexplained)
		return &finding{change, probe, math.Sqrt(max(t.Unexplained[probe], squaredResidual[probe]))}
	case WiderSpread:
		probe := largest(fluctuation)
		return &finding{change, probe, math.Abs(fluctuation[probe])}
	}
	probe := largest(t.Offset)
	return &finding{change, probe, t.Offset[probe]}
}
