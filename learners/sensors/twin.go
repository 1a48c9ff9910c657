package sensors

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/learners/recommender"
)

const (
	// draws is the number of fields from the posterior that the model classifies for one reading.
	draws = 64
	// A value beyond outOfRange deviations of the known fields is wild, whatever the other sensors say.
	outOfRange = 12
	// EnoughSeen is the share of the variance below which the sensors are too few.
	EnoughSeen = 0.99
	// coverage is the probability that the plausible classes hold.
	coverage = 0.9
)

// Twin classifies the readings of one layout. It is safe for concurrent use.
type Twin struct {
	prior *Prior
	judge
	layout romstream.Layout
	index  map[string]int
	gauges []gauge
	// allSeen is the share of the variance that all sensors together resolve.
	allSeen float64
}

// NewTwin joins a layout to a model and a prior of the same mesh.
func NewTwin(prior *Prior, model *recommender.Model, layout romstream.Layout) (_ *Twin, err error) {
	if err := layout.Check(); err != nil {
		return nil, err
	}
	t := &Twin{prior: prior, layout: layout, gauges: make([]gauge, len(layout.Sensors))}
	t.judge, err = prior.judge(model)
	if err != nil {
		return nil, err
	}
	for i, sensor := range layout.Sensors {
		t.gauges[i], err = prior.gauge(sensor)
		if err != nil {
			return nil, err
		}
	}
	return t.complete(), nil
}

// complete derives the rest from the layout and the gauges.
func (t *Twin) complete() *Twin {
	t.index = map[string]int{}
	witnesses := make([]witness, len(t.gauges))
	for i, sensor := range t.layout.Sensors {
		t.index[sensor.Name] = i
		witnesses[i].gauge = t.gauges[i]
	}
	t.allSeen = t.seen(condition(witnesses, t.prior.rank()))
	return t
}

// Estimate is what a reading says of its field.
type Estimate struct {
	romstream.Recommendation
	// Memory goes with the layout's next reading.
	Memory Memory
	// Report is for the monitor. It is also set if no sensor is usable.
	//
	// Deprecated: This is plumbing between the roles.
	Report health.Report

	prior *Prior
	fit   posterior
}

// Field returns the reconstructed field, at the nodes that the prior covers.
func (e Estimate) Field() romstream.Field { return e.prior.field(e.fit.mean) }

// Draw returns a field that could have given the reading. Unlike Field, it has the detail that the sensors cannot see.
func (e Estimate) Draw(seed uint64) romstream.Field {
	weights := e.fit.deviate(rand.New(rand.NewPCG(seed, 0xd7a3)))
	floats.Add(weights, e.fit.mean)
	return e.prior.field(weights)
}

// Classify answers a reading, or says why it cannot. The confidence is the model's mean probability over fields that
// could have given the reading, so it falls with what the sensors cannot see.
func (t *Twin) Classify(reading romstream.Reading, memory Memory) (Estimate, error) {
	for _, name := range slices.Sorted(maps.Keys(reading.Values)) {
		if _, known := t.index[name]; !known {
			return Estimate{}, fmt.Errorf("the layout %q has no sensor %.80q; use the names that it was registered with", t.layout.Name, name)
		}
	}
	memory = memory.after(t, reading.Values)
	witnesses, faults := t.screen(reading.Values, memory)
	if len(witnesses) == 0 {
		return Estimate{Memory: memory, Report: t.report(reading.Values, faults)}, fmt.Errorf("too few sensors: none of the %d gave a usable value%s", len(t.gauges), t.unitHint(reading.Values, faults))
	}
	rank := t.prior.rank()
	explanations := explain(witnesses, rank)
	best := condition(without(witnesses, explanations[0].wild), rank)
	novelty := best.novelty()
	sharp := best
	offset, offsetError := commonOffset(witnesses, explanations[0], rank)
	// When all the blame that is allowed has been given, the fault more likely lies with the prior.
	if blamed := len(explanations[0].wild); novelty > 1 || (blamed > 2 && blamed == mostWild(witnesses)) {
		sharp = condition(witnesses, rank)
		novelty = sharp.novelty()
		best = loosened(witnesses, rank)
		explanations = []explanation{{}}
	}
	for _, sensor := range explanations[0].wild {
		faults[t.layout.Sensors[sensor].Name] = romstream.SensorWild
	}
	memory.noteWild(faults)
	e := Estimate{Recommendation: t.recommend(t.draw(best, witnesses, explanations), novelty), Memory: memory, prior: t.prior, fit: best}
	seen := t.seen(best)
	e.Report = t.report(reading.Values, faults)
	e.Report.Seen = t.seen(sharp) // a new kind of field is no fault of the sensors
	e.Report.Offset = offset
	e.Report.OffsetError = offsetError
	for _, g := range t.gauges {
		e.Report.Fitted = append(e.Report.Fitted, g.mean+floats.Dot(g.modes, best.mean))
	}
	e.Case = reading.Case
	e.Time = reading.Time
	e.Sensing = &romstream.Sensing{Layout: t.layout.Name, Used: len(best.witnesses), LeftOut: faults, Seen: seen, TooFew: seen < EnoughSeen}
	return e, nil
}

func (t *Twin) report(values map[string]float64, faults map[string]romstream.SensorFault) health.Report {
	r := health.Report{Layout: t.layout.Name, AllSeen: t.allSeen}
	for _, sensor := range t.layout.Sensors {
		value := max(-math.MaxFloat32, min(math.MaxFloat32, values[sensor.Name]))
		if faults[sensor.Name] == romstream.SensorNaN {
			value = 0
		}
		r.Names = append(r.Names, sensor.Name)
		r.Faults = append(r.Faults, faults[sensor.Name])
		r.Values = append(r.Values, value)
	}
	return r
}

// screen leaves out the sensors whose fault shows without a fit.
func (t *Twin) screen(values map[string]float64, memory Memory) (witnesses []witness, faults map[string]romstream.SensorFault) {
	faults = map[string]romstream.SensorFault{}
	for i, g := range t.gauges {
		name := t.layout.Sensors[i].Name
		switch value, present := values[name]; {
		case !present:
			faults[name] = romstream.SensorMissing
		case math.IsNaN(value) || math.IsInf(value, 0):
			faults[name] = romstream.SensorNaN
		case memory.sensors[name].stuck:
			faults[name] = romstream.SensorStuck
		case math.Abs(value-g.mean) > outOfRange*g.deviation():
			faults[name] = romstream.SensorWild
		default:
			witnesses = append(witnesses, witness{g, i, value - g.mean})
		}
	}
	return witnesses, faults
}

func (t *Twin) unitHint(values map[string]float64, faults map[string]romstream.SensorFault) string {
	for i, sensor := range t.layout.Sensors {
		if faults[sensor.Name] == romstream.SensorWild {
			return fmt.Sprintf("; %q reads %.6g where the known fields have about %.6g, so check the unit", sensor.Name, values[sensor.Name], t.gauges[i].mean)
		}
	}
	return ""
}

// draw returns weights of the modes, shaped (draws, rank). The explanations get draws by their probabilities. Draws
// come in opposite pairs, and from the same random numbers for every reading, so equal readings get equal answers.
func (t *Twin) draw(best posterior, witnesses []witness, explanations []explanation) *mat.Dense {
	rank := t.prior.rank()
	rng := rand.New(rand.NewPCG(t.model.Seed, 0x5e2507))
	upTo := make([]float64, len(explanations))
	for i, e := range explanations {
		upTo[i] = math.Exp(e.logOdds - explanations[0].logOdds)
	}
	floats.CumSum(upTo, upTo)
	weights := mat.NewDense(draws, rank, nil)
	fit, current := best, 0
	for row := 0; row < draws; row += 2 {
		if next, _ := slices.BinarySearch(upTo, float64(row+1)/draws*upTo[len(upTo)-1]); next != current {
			fit = condition(without(witnesses, explanations[next].wild), rank)
			current = next
		}
		step := fit.deviate(rng)
		floats.AddTo(weights.RawRowView(row), fit.mean, step)
		floats.SubTo(weights.RawRowView(row+1), fit.mean, step)
	}
	return weights
}

// recommend takes the novelty from the sensors: a reconstruction lies among the known fields by construction, so the
// model cannot see that it is new.
func (t *Twin) recommend(weights *mat.Dense, novelty float64) romstream.Recommendation {
	classes := t.model.Classes
	probabilities := make([]float64, len(classes))
	order := make([]int, len(classes))
	predictions := t.predict(weights)
	for _, prediction := range predictions {
		floats.AddScaled(probabilities, 1.0/draws, prediction.Probabilities)
	}
	// Beyond the known kinds of field the posterior has no support, and gives way to a plain guess.
	guess := 1 - 1/max(1, novelty)
	for class := range probabilities {
		probabilities[class] = (1-guess)*probabilities[class] + guess/float64(len(probabilities))
		order[class] = class
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(probabilities[b], probabilities[a]) })
	r := romstream.Recommendation{
		Class: classes[order[0]], Confidence: probabilities[order[0]], Source: romstream.SourceModel,
		Model: t.model.Version, Dictionary: t.model.Dictionary, Novelty: novelty, Quantities: quantitiesOver(predictions),
	}
	for held := 0.0; held < coverage && len(order) > 0; held, order = held+probabilities[order[0]], order[1:] {
		r.Plausible = append(r.Plausible, classes[order[0]])
	}
	return r
}

// quantitiesOver takes the predictions for fields that fit a reading. Their spread and their own bounds add in squares.
func quantitiesOver(predictions []recommender.Prediction) (quantities map[string]romstream.Quantity) {
	const deviations = 1.8 // 1.645 hold 9 times in 10, and the spread of so few draws is itself a tenth off
	for name := range predictions[0].Quantities {
		values := make([]float64, len(predictions))
		var below, above float64
		for i, p := range predictions {
			q := p.Quantities[name]
			values[i] = q.Value
			below += (q.Value - q.Low) / float64(len(values))
			above += (q.High - q.Value) / float64(len(values))
		}
		mean, spread := stat.MeanStdDev(values, nil)
		if quantities == nil {
			quantities = map[string]romstream.Quantity{}
		}
		quantities[name] = romstream.Quantity{Value: mean, Low: mean - math.Hypot(below, deviations*spread), High: mean + math.Hypot(above, deviations*spread)}
	}
	return quantities
}

// seen is 1 − (the posterior's variance over the mesh) / (the prior's).
func (t *Twin) seen(fit posterior) float64 {
	var left mat.Dense
	left.Mul(t.prior.gram, fit.root)
	left.MulElem(&left, fit.root)
	return max(0, (mat.Trace(t.prior.gram)-mat.Sum(&left))/t.prior.variance)
}
