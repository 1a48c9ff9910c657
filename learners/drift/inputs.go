package drift

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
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
)

// Change names a way in which the fields can change.
type Change string

// The changes, one for each test.
const (
	// NewPattern is a shape that the earlier fields did not have.
	NewPattern Change = "new pattern"
	// WiderSpread is a larger fluctuation in the known shapes.
	WiderSpread Change = "wider spread"
	// ShiftedMean is a move of the mean field.
	ShiftedMean Change = "shifted mean"
)

var inputChanges = [...]Change{NewPattern, WiderSpread, ShiftedMean}

// inputTest watches the fields at the probes, by ranks: it assumes only that cases come in no particular order.
type inputTest struct {
	// Collected holds the reference cases, until there are enough.
	Collected [][]float64          `json:"collected,omitempty"`
	Mean      []float64            `json:"mean,omitempty"`
	Modes     table.Table[float64] `json:"modes"` // (rank, probes)
	Spreads   []float64            `json:"spreads,omitempty"`

	// History is a ring. Each row holds a case's residual, its reach, and its standardised coefficients.
	History table.Table[float32] `json:"history"`
	Seen    int                  `json:"seen"`
	// Trend, Offset and Unexplained are running means of the coefficients, the fluctuation, and its squared residual.
	Trend       []float64 `json:"trend,omitempty"`
	Offset      []float64 `json:"offset,omitempty"`
	Unexplained []float64 `json:"unexplained,omitempty"`

	Sums [len(inputChanges)]cusum `json:"sums"`
}

// finding says what changed, and at which probe most.
type finding struct {
	change Change
	probe  int
	// size is in the field's unit.
	size float64
}

// see takes a field's values at the probes, and returns a finding once a test has passed the threshold.
func (t *inputTest) see(values []float64, threshold float64, seed uint64) *finding {
	if t.Mean == nil {
		t.Collected = append(t.Collected, values)
		if len(t.Collected) == referenceCases {
			t.fixReference()
		}
		return nil
	}
	fluctuation := floats.SubTo(make([]float64, len(values)), values, t.Mean)
	residual := append([]float64(nil), fluctuation...)
	coefficients := make([]float64, len(t.Spreads))
	for j, spread := range t.Spreads {
		coefficient := floats.Dot(fluctuation, t.Modes.Row(j))
		floats.AddScaled(residual, -coefficient, t.Modes.Row(j))
		coefficients[j] = max(-1e6, min(1e6, coefficient/spread))
	}
	row := t.History.Row(t.Seen % historyCases)
	row[0] = float32(min(1e30, max(floats.Norm(residual, 2), faintResidual*floats.Norm(t.Spreads, 2))))
	row[1] = float32(floats.Norm(coefficients, 2))
	kernel.Convert(row[2:], coefficients)
	for test, r := range t.rank(row) {
		if p := r.pValue(seed+uint64(test), t.Seen); inputChanges[test] == ShiftedMean {
			t.Sums[test].add(betOnShift(p, 1), t.Seen)
		} else {
			t.Sums[test].add(bet(p), t.Seen)
		}
	}
	t.Seen++
	floats.Mul(residual, residual)
	follow(t.Trend, coefficients)
	follow(t.Offset, fluctuation)
	follow(t.Unexplained, residual)
	for test, sum := range t.Sums {
		if sum.Sum > threshold {
			return t.locate(inputChanges[test], fluctuation, residual)
		}
	}
	return nil
}

func follow(mean, values []float64) {
	for i, v := range values {
		mean[i] += (v - mean[i]) / trendMemory
	}
}

func (t *inputTest) fixReference() {
	probes := len(t.Collected[0])
	x := mat.NewDense(referenceCases, probes, nil)
	for i, values := range t.Collected {
		x.SetRow(i, values)
	}
	t.Collected = nil
	t.Mean = pod.Centre(x)
	t.Modes = table.New[float64](0, probes)
	if basis := pod.Fit(x, referenceModes).Above(1e-3); basis.Modes != nil {
		t.Modes = table.From[float64](kernel.Of(basis.Modes))
		t.Spreads = floats.ScaleTo(make([]float64, len(basis.Values)), 1/math.Sqrt(referenceCases), basis.Values)
	}
	t.History = table.New[float32](historyCases, 2+len(t.Spreads))
	t.Trend = make([]float64, len(t.Spreads))
	t.Offset = make([]float64, probes)
	t.Unexplained = make([]float64, probes)
}

// rank places a case among the earlier ones for each test. The third looks along the direction in which the latest
// cases lie from the history's centre, which is known before the case is.
func (t *inputTest) rank(row []float32) (ranks [len(inputChanges)]rank) {
	from := max(0, t.Seen-historyCases+1)
	to := t.Seen - min(historyLag, t.Seen/3)
	if to <= from {
		return ranks
	}
	direction := make([]float32, len(t.Trend))
	for i := from; i < to; i++ {
		for j, v := range t.History.Row(i % historyCases)[2:] {
			direction[j] += v
		}
	}
	for j, trend := range t.Trend {
		direction[j] = float32(trend) - direction[j]/float32(to-from)
	}
	along := func(row []float32) (sum float32) {
		for j, v := range row[2:] {
			sum += v * direction[j]
		}
		return sum
	}
	own := along(row)
	for i := from; i < to; i++ {
		earlier := t.History.Row(i % historyCases)
		ranks[0].add(float64(earlier[0]), float64(row[0]))
		ranks[1].add(float64(earlier[1]), float64(row[1]))
		ranks[2].add(float64(along(earlier)), float64(own))
	}
	return ranks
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
