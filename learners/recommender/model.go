package recommender

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/ensemble"
	"github.com/romstream/romstream/learners/networks"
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

// parts is the learnt state of a model.
type parts struct {
	Scaler   scaler              `json:"scaler"`
	Networks []*networks.Network `json:"networks"`
	Stacker  ensemble.Stacker    `json:"stacker"`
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
func (m *Model) Read(field romstream.Field) []float64 { return pick(field, m.Nodes) }

// RecommendAt classifies a case from its finite values at the model's Nodes.
func (m *Model) RecommendAt(id string, values []float64) romstream.Recommendation {
	scores := m.parts.scores(m.parts.Scaler.apply(mat.NewDense(1, len(values), values)))
	probabilities := m.parts.Stacker.Probabilities(scores.RawRowView(0))
	best := floats.MaxIdx(probabilities)
	confidence := probabilities[best]
	if len(m.Classes) == 1 {
		// Laplace's rule of succession: the chance that the next case is of the only class seen so far.
		confidence = float64(m.Labels+1) / float64(m.Labels+2)
	}
	return romstream.Recommendation{
		Case: id, Class: m.Classes[best], Confidence: confidence, Source: romstream.SourceModel,
		Model: m.Version, Dictionary: m.Dictionary,
	}
}

// scores returns the members' scores side by side.
func (p parts) scores(features *mat.Dense) *mat.Dense {
	cases, _ := features.Dims()
	classes := p.Networks[0].Outputs()
	scores := mat.NewDense(cases, len(p.Networks)*classes, nil)
	for m, network := range p.Networks {
		scores.Slice(0, cases, m*classes, (m+1)*classes).(*mat.Dense).Copy(network.Predict(features))
	}
	return scores
}

// check reports a model whose parts do not fit together.
func (m *Model) check() error {
	p, nodes := m.parts, len(m.Nodes)
	fits := nodes > 0 && slices.IsSorted(m.Nodes) && m.Nodes[0] >= 0 && m.Nodes[nodes-1] < m.MeshNodes && m.Footprint.fits(nodes) &&
		len(p.Scaler.Mean) == nodes && len(p.Scaler.Scale) == nodes && len(p.Networks) > 0
	for _, network := range p.Networks {
		fits = fits && network != nil && network.Inputs() == nodes && network.Outputs() == len(m.Classes)
	}
	if !fits {
		return errors.New("its parts do not fit together")
	}
	return p.Stacker.Check(len(p.Networks), len(m.Classes))
}
