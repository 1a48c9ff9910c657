package recommender

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/patch"
)

const (
	// positionSize is the number of leading modes that a position holds. More tell cases apart better, and each
	// candidate's record grows.
	positionSize = 16
	// positionPower weighs the modes, as in reducer.weights.
	positionPower = 1
	// The calibration holds among the known fields. Beyond them, up to novelGuess of the probability is spread evenly
	// over the classes. A higher share is more honest about strange fields, and too modest about nearly known ones.
	novelGuess = 0.6
	// labelGuess over the number of labels is always spread so, since n labels cannot show an error rate far below 1/n.
	labelGuess = 0.1
)

// Prediction is all that a model says of a case.
type Prediction struct {
	romstream.Recommendation
	// Probabilities goes with the model's Classes.
	Probabilities []float64
	// Position places the field among the known ones, in units of their spread.
	Position []float64
	// Risk is the probability that a solve fails. It is 0 unless the failed solves lie together.
	Risk float64

	// distances holds the predicted distance to each medoid. It is nil if the model predicts classes alone.
	distances    []float64
	expectedMiss float64
}

// Miss is how far the predicted distances to the medoids lie from the true ones, in units of the error that the model
// expects of itself for this case. It is 0 if there are none.
func (p Prediction) Miss(distances []float64) float64 {
	if len(p.distances) == 0 || len(p.distances) != len(distances) {
		return 0
	}
	return floats.Distance(p.distances, distances, 2) / p.expectedMiss
}

// Recommend classifies a case, or says why its field does not suit the model.
func (m *Model) Recommend(c romstream.Case) (romstream.Recommendation, error) {
	if err := c.Field.Check(m.MeshNodes); err != nil {
		return romstream.Recommendation{}, err
	}
	return m.PredictFields(c)[0].Recommendation, nil
}

// PredictFields classifies whole cases, at least one, that suit the model.
func (m *Model) PredictFields(cases ...romstream.Case) []Prediction {
	values := mat.NewDense(len(cases), len(m.Nodes), nil)
	ids := make([]string, len(cases))
	unexplained := make([]float64, len(cases))
	var means [patch.Count]float64
	for i, c := range cases {
		ids[i] = c.ID
		values.SetRow(i, kernel.Pick(c.Field, m.Nodes))
		w := m.learnt.Watch
		if w != nil && len(c.Field) == m.MeshNodes {
			w.Patches.Means(means[:], c.Field)
			unexplained[i] = w.novelty(means[:w.Patches.Len()], nil)
		}
	}
	predictions := new(Workspace).predict(m, ids, values, unexplained, nil)
	for i, c := range cases {
		predictions[i].Time = c.Time
	}
	return predictions
}

// Predict classifies several cases at once, which is quicker than one by one and gives the same. values holds their
// finite values at the model's Nodes, one case in each row. The novelty is that of those nodes alone.
func (m *Model) Predict(ids []string, values *mat.Dense) []Prediction {
	return new(Workspace).predict(m, ids, values, nil, nil)
}

// Workspace lets one goroutine serve a stream without allocating. The zero value is ready.
type Workspace struct {
	arena       kernel.Arena
	names       kernel.Slab[string]
	predictions kernel.Slab[Prediction]
}

// Predict is the model's, for at least one case. read fills dst with a case's values at the model's Nodes, and returns
// its id. The predictions and their slices hold only until the next call.
func (w *Workspace) Predict(m *Model, cases int, read func(i int, dst []float64) (id string)) []Prediction {
	return w.PredictSampled(m, cases, func(i int, dst []float64) (string, []float64) { return read(i, dst), nil })
}

// PredictSampled is Predict for a reader that also returns a field's means over the mesh's patches, or nil.
//
// Deprecated: This is plumbing between the roles. Use [Model.PredictFields].
func (w *Workspace) PredictSampled(m *Model, cases int, read func(i int, dst []float64) (id string, means []float64)) []Prediction {
	w.arena.Reset()
	w.names.Reset()
	w.predictions.Reset()
	ids := w.names.Take(cases)
	values := w.arena.Dense(cases, len(m.Nodes))
	unexplained := w.arena.Floats(cases)
	watch := m.learnt.Watch
	for i := range ids {
		var means []float64
		ids[i], means = read(i, values.RawRowView(i))
		if watch != nil && len(means) == watch.Patches.Len() {
			unexplained[i] = watch.novelty(means, &w.arena)
		}
	}
	return w.predict(m, ids, values, unexplained, &w.arena)
}

// predict takes each case's novelty by the watch, or nil.
func (w *Workspace) predict(m *Model, ids []string, values *mat.Dense, unexplained []float64, arena *kernel.Arena) []Prediction {
	values = m.learnt.Scaling.Scaled(values)
	coefficients, novelty := m.learnt.Reducer.reduce(values, arena)
	predictions := w.predictions.Take(len(ids))
	weights := m.learnt.Reducer.weights(positionPower, arena)
	inputs := regionInputs(coefficients, novelty, arena)
	var probabilities *mat.Dense
	switch c, p := m.learnt.Committee, m.learnt.Panel; {
	case c != nil:
		opinions := c.ask(coefficients, inputs, arena)
		probabilities = c.Stacker.Probabilities(c.scores(&opinions, arena), arena)
		for i := 0; i < len(ids) && c.Blend != nil; i++ {
			distances, disagreement := c.Blend.mean(opinions.distances(), i, arena)
			predictions[i].distances = distances
			predictions[i].expectedMiss = c.Blend.expected(disagreement)
		}
	case p != nil:
		probabilities = p.Stacker.Probabilities(p.scores(p.Scaler.apply(values, arena), arena), arena)
	default:
		probabilities = oneClass(len(ids), arena)
	}
	if m.learnt.Zeros != nil {
		probabilities = withZeros(probabilities, m.learnt.Zeros.probabilities(inputs, arena), arena)
	}
	if m.learnt.Failures != nil {
		for i, risk := range m.learnt.Failures.probabilities(inputs, arena) {
			predictions[i].Risk = risk
		}
	}
	gauged := m.gauged(coefficients, arena)
	for i, id := range ids {
		p := &predictions[i]
		p.Probabilities = probabilities.RawRowView(i)
		p.Position = position(coefficients.RawRowView(i), weights)
		best := floats.MaxIdx(p.Probabilities)
		if unexplained != nil {
			novelty[i] = max(novelty[i], unexplained[i])
		}
		m.learnt.Range.temper(p.Probabilities, p.Position)
		m.doubt(p.Probabilities, novelty[i])
		plausible := m.learnt.Plausible.classes(p.Probabilities, best, arena)
		p.Recommendation = romstream.Recommendation{
			Case: id, Class: m.Classes[best], Confidence: p.Probabilities[best], Source: romstream.SourceModel,
			Model: m.Version, Dictionary: m.Dictionary, Novelty: novelty[i], Plausible: w.names.Take(len(plausible)), Backed: m.learnt.Plausible.Audited,
		}
		if m.BasisSize > 0 {
			p.ExpectedLoss = m.expectedLoss(p, best)
		}
		m.addQuantities(p, gauged.Row(i))
		if p.Risk >= flaggedRisk {
			p.Flag = romstream.FlagMayFail
		}
		for k, class := range plausible {
			p.Plausible[k] = m.Classes[class]
		}
	}
	return predictions
}

// oneClass returns the probabilities where there is no choice.
func oneClass(cases int, arena *kernel.Arena) *mat.Dense {
	probabilities := arena.Dense(cases, 1)
	floats.AddConst(1, probabilities.RawMatrix().Data)
	return probabilities
}

// doubt lowers the probabilities where no label supports them.
func (m *Model) doubt(probabilities []float64, novelty float64) {
	if len(probabilities) == 1 {
		// Laplace's rule of succession: the chance that the next case is of the only class seen so far. Another
		// would begin at the rim of the known fields, so the doubt does too, before a field counts as novel.
		rim := novelGuess * (1 - 1/max(1, noveltyMargin*novelty))
		probabilities[0] = (1 - rim) * float64(m.Labels+1) / float64(m.Labels+2)
		return
	}
	guess := max(novelGuess*(1-1/max(1, novelty)), labelGuess/float64(m.Labels))
	floats.Scale(1-guess, probabilities)
	floats.AddConst(guess/float64(len(probabilities)), probabilities)
}
