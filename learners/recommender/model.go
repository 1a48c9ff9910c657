package recommender

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"

	"github.com/romstream/romstream/internal/kernel"
)

// Description says what a model is.
type Description struct {
	// Version counts a campaign's models, from 1.
	Version int `json:"version"`
	// Dictionary is the version of Medoids, or 0 for classes that the user names.
	Dictionary int    `json:"dictionary"`
	Method     Method `json:"method"`
	Seed       uint64 `json:"seed"`
	// Labels is the number of cases that it learnt from.
	Labels  int      `json:"labels"`
	Classes []string `json:"classes"`
	// Medoids holds the case that defines each class.
	Medoids   []string `json:"medoids"`
	MeshNodes int      `json:"mesh_nodes"`
	// Nodes ascend. They are all that the model reads of a field.
	Nodes     []int     `json:"selected_nodes"`
	Footprint Footprint `json:"footprint,omitzero"`
}

// Model recommends a class for a field. It is safe for concurrent use.
type Model struct {
	Description
	parts parts
}

// parts is the learnt state of a model. It has a panel or a committee.
type parts struct {
	Reducer   reducer    `json:"reducer"`
	Panel     *panel     `json:"panel,omitempty"`
	Committee *committee `json:"committee,omitempty"`
	Plausible threshold  `json:"plausible"`
}

// WithVersion returns the model under a version, and that of its dictionary if it has one.
func (m *Model) WithVersion(version, dictionary int) *Model {
	numbered := *m
	numbered.Version = version
	if len(m.Medoids) > 0 {
		numbered.Dictionary = dictionary
	}
	return &numbered
}

// Recommend classifies a case, or says why its field does not suit the model.
func (m *Model) Recommend(c romstream.Case) (romstream.Recommendation, error) {
	if err := c.Field.Check(m.MeshNodes); err != nil {
		return romstream.Recommendation{}, err
	}
	return m.RecommendAt(c.ID, m.Read(c.Field)), nil
}

// Read returns a field's values at the model's Nodes.
func (m *Model) Read(field romstream.Field) []float64 { return kernel.Pick(field, m.Nodes) }

// RecommendAt classifies a case from its finite values at the model's Nodes.
func (m *Model) RecommendAt(id string, values []float64) romstream.Recommendation {
	return m.Predict([]string{id}, mat.NewDense(1, len(values), values))[0].Recommendation
}

// Prediction is all that a model says of a case.
type Prediction struct {
	romstream.Recommendation
	// Probabilities goes with the model's Classes.
	Probabilities []float64
	// Position places the field among the known ones, in units of their spread.
	Position []float64
	// Distances holds the predicted distance to each medoid. It is nil if the model predicts classes alone.
	Distances []float64

	expectedMiss float64
}

// Miss is how far the predicted distances to the medoids lie from the true ones, in units of the error that the model
// expects of itself for this case. It is 0 if there are none.
func (p Prediction) Miss(distances []float64) float64 {
	if len(p.Distances) == 0 || len(p.Distances) != len(distances) {
		return 0
	}
	return floats.Distance(p.Distances, distances, 2) / p.expectedMiss
}

// positionSize is the number of leading modes that a position holds.
const positionSize = 16

// PredictFields is Predict for whole cases, at least one, that suit the model.
func (m *Model) PredictFields(cases ...romstream.Case) []Prediction {
	ids, values := make([]string, len(cases)), mat.NewDense(len(cases), len(m.Nodes), nil)
	for i, c := range cases {
		ids[i] = c.ID
		values.SetRow(i, m.Read(c.Field))
	}
	return m.Predict(ids, values)
}

// Predict classifies several cases at once, which is quicker than one by one and gives the same. values holds their
// finite values at the model's Nodes, one case in each row.
func (m *Model) Predict(ids []string, values *mat.Dense) []Prediction {
	coefficients, novelty := m.parts.Reducer.reduce(values)
	predictions, weights := make([]Prediction, len(ids)), m.parts.Reducer.weights(1)
	var odds *mat.Dense
	if c := m.parts.Committee; c != nil {
		opinions := c.ask(coefficients)
		odds = probabilities(c.Stacker, c.scores(opinions))
		for i := 0; i < len(ids) && c.Blend != nil; i++ {
			distances, disagreement := c.Blend.mean(opinions.distances(), i)
			predictions[i].Distances, predictions[i].expectedMiss = distances, c.Blend.expected(disagreement)
		}
	} else {
		p := m.parts.Panel
		odds = probabilities(p.Stacker, p.scores(p.Scaler.apply(values)))
	}
	for i, id := range ids {
		p := &predictions[i]
		p.Probabilities, p.Position = odds.RawRowView(i), coefficients.RawRowView(i)
		floats.Mul(p.Position, weights)
		p.Position = p.Position[:min(len(p.Position), positionSize)]
		best := floats.MaxIdx(p.Probabilities)
		m.doubt(p.Probabilities, novelty[i])
		p.Recommendation = romstream.Recommendation{
			Case: id, Class: m.Classes[best], Confidence: p.Probabilities[best], Source: romstream.SourceModel,
			Model: m.Version, Dictionary: m.Dictionary, Novelty: novelty[i],
			Plausible: kernel.Pick(m.Classes, m.parts.Plausible.classes(p.Probabilities, best)), Backed: m.parts.Plausible.Audited,
		}
	}
	return predictions
}

// doubt lowers the probabilities where no label supports them.
func (m *Model) doubt(odds []float64, novelty float64) {
	if len(odds) == 1 {
		// Laplace's rule of succession: the chance that the next case is of the only class seen so far.
		odds[0] = float64(m.Labels+1) / float64(m.Labels+2)
		return
	}
	// The calibration holds among the known fields. Beyond them, up to 60% of the weight goes to a plain guess; and
	// a little always does, since n labels cannot show an error rate far below 1/n.
	guess := max(0.6*(1-1/max(1, novelty)), 0.1/float64(m.Labels))
	floats.Scale(1-guess, odds)
	floats.AddConst(guess/float64(len(odds)), odds)
}

// check reports a model whose parts do not fit together, and readies a whole one.
func (m *Model) check() error {
	p, nodes, classes := m.parts, len(m.Nodes), len(m.Classes)
	if nodes == 0 || !slices.IsSorted(m.Nodes) || m.Nodes[0] < 0 || m.Nodes[nodes-1] >= m.MeshNodes || !m.Footprint.fits(nodes) || !p.Reducer.fits(nodes) ||
		(p.Panel == nil) == (p.Committee == nil) || (p.Panel != nil && !p.Panel.fits(nodes, classes)) ||
		(p.Committee != nil && !p.Committee.fits(len(p.Reducer.Deviations), classes)) {
		return errors.New("its parts do not fit together")
	}
	if p.Committee != nil && p.Committee.Decoder != nil {
		p.Committee.Decoder.prepare()
	}
	return nil
}
