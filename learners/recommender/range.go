package recommender

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
)

const (
	// A classifier's doubt grows with about this power of the distance from its cases.
	errorGrowth = 2.5
	// Where the field decides the class, the doubt falls with the distance, by up to mostSharpening. It falls by
	// leastSharpening anyway, since the folds' members have learnt from far fewer cases than the model.
	leastSharpening = 1.3
	mostSharpening  = 4
	// Two cases are near if they lie within nearShare of the tested distance.
	nearShare = 0.6
	// leastApart, in units of the fields' spread, is the distance below which errors shrink no further.
	leastApart = 0.2
	// A miss of this share of the distances' range changes about as large a share of the answers.
	harmlessMiss = 0.02
)

// knownRange says how far a field lies from the labelled ones. A stream that wanders has seen only some of the places
// that it will visit, so its later cases lie farther out than those that the calibration was tested on.
type knownRange struct {
	// Positions holds those of the newest labelled cases.
	Positions table.Table[float64] `json:"positions"`
	// Tested is the usual distance from a case that was held out to the nearest that its members learnt from. It is 0 if the
	// calibration holds at any distance.
	Tested float64 `json:"tested,omitempty"`
	// Locality is 1 if near cases always share their class, and 0 if they do so no more often than any two.
	Locality float64 `json:"locality,omitempty"`
}

func (r *knownRange) fits(modes int) bool {
	return r.Positions.Rows > 0 && r.Positions.Cols == min(modes, positionSize) && r.Tested >= 0 && r.Locality >= 0
}

func nearest(positions kernel.Matrix[float64], position []float64) float64 {
	least := math.Inf(1)
	for i := range positions.Rows {
		square := 0.0
		for j, v := range positions.Row(i) {
			square += (v - position[j]) * (v - position[j])
		}
		least = min(least, square)
	}
	return math.Sqrt(least)
}

// temper flattens the probabilities of a case that lies farther out than was tested, and sharpens those of a nearer one.
func (r *knownRange) temper(probabilities, position []float64) {
	if r == nil || r.Tested == 0 {
		return
	}
	remoteness := nearest(r.Positions.Matrix, position) / r.Tested
	// Neighbours in time lend any classes some locality, so a low one counts less.
	sharpening := max(leastSharpening, min(mostSharpening, 1/remoteness))
	power := math.Pow(max(1, remoteness), -errorGrowth) * (1 + r.Locality*r.Locality*(sharpening-1))
	for k, p := range probabilities {
		probabilities[k] = math.Pow(p, power)
	}
	floats.Scale(1/kernel.Sum(probabilities), probabilities)
}

// measureRange takes the rows in order of time.
func (f *Fit) measureRange(order []int) *knownRange {
	own := f.Model.learnt
	coefficients, _ := own.Reducer.reduce(f.values, nil)
	weights := own.Reducer.weights(positionPower, nil)
	positions := mat.NewDense(len(f.labels.cases), min(len(weights), positionSize), nil)
	for row := range f.labels.cases {
		positions.SetRow(row, position(coefficients.RawRowView(row), weights))
	}
	newestOf := func(rows []int) kernel.Matrix[float64] {
		return kernel.Of(pickRows(positions, rows[max(0, len(rows)-maxCentres):]))
	}
	r := &knownRange{Positions: table.From[float64](newestOf(kernel.UpTo(len(f.labels.cases))))}
	// Members that predict snapshots disagree more with the distance, which says the same.
	if f.plan.Gap == 0 || (own.Committee != nil && own.Committee.Decoder != nil) {
		return r
	}
	distances := make([]float64, len(order))
	for fold := range f.plan.Count() {
		fit, held := f.plan.Split(fold)
		known := newestOf(fit)
		for _, row := range held {
			distances[row] = nearest(known, positions.RawRowView(row))
		}
	}
	// Each case counts by its step from the last, so that a crowd of neighbours counts as few.
	steps := make([]float64, len(order))
	for i, row := range order[1:] {
		steps[row] = floats.Distance(positions.RawRowView(row), positions.RawRowView(order[i]), 2)
	}
	stat.SortWeighted(distances, steps)
	r.Tested = stat.Quantile(0.5, stat.Empirical, distances, steps)
	r.Locality = locality(r.Positions.Matrix, f.labels.classes[len(order)-r.Positions.Rows:], nearShare*r.Tested)
	return r
}

// locality counts each pair by its distance, so that a crowd of nearly equal cases counts little.
func locality(positions kernel.Matrix[float64], classes []int, near float64) float64 {
	var pairs, alike, nearPairs, nearAlike float64
	for i, class := range classes {
		for j, other := range classes[:i] {
			distance := floats.Distance(positions.Row(i), positions.Row(j), 2)
			weight := 0.0
			if distance < near {
				weight = distance
			}
			pairs++
			nearPairs += weight
			if class == other {
				alike++
				nearAlike += weight
			}
		}
	}
	if nearPairs == 0 || alike == pairs {
		return 0
	}
	return max(0, (nearAlike/nearPairs-alike/pairs)/(1-alike/pairs))
}

// Surprise is how far a prediction's distances to the medoids lie from the true ones, for each unit of the distance from
// its field to the nearest labelled one. Unlike a Miss, it stays high while the model learns labels that contradict each
// other. It is 0 if the model predicts classes alone. A harmless miss is small beside the differences between the distances.
func (m *Model) Surprise(p Prediction, distances []float64) (surprise float64, harmless bool) {
	miss := p.Miss(distances) * p.expectedMiss
	if miss == 0 {
		return 0, true
	}
	apart := 1.0
	if m.learnt.Range != nil {
		apart = max(leastApart, nearest(m.learnt.Range.Positions.Matrix, p.Position))
	}
	apart *= max(1, p.Novelty) * floats.Norm(m.learnt.Reducer.Deviations, 2)
	return miss / apart, miss < harmlessMiss*(floats.Max(distances)-floats.Min(distances))
}
