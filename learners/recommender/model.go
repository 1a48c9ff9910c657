package recommender

import (
	"errors"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/dictionary"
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
	Medoids []string `json:"medoids"`
	// Resolution says how solutions are compared. A model of format 1 has none, and keeps all directions up to the rank
	// that it was trained with.
	Resolution *dictionary.Resolution `json:"resolution,omitempty"`
	// BasisSize, if above 0, says that bases of this size define the classes, by their projection errors. The medoids are
	// then only typical of them.
	BasisSize int `json:"basis_size,omitempty"`
	// Refines is the first version of the dictionary whose classes these have grown from, and keep the numbers of. It is 0
	// for new classes.
	Refines int `json:"refines,omitempty"`
	// ZeroClass says that the last class is that of the solutions of zeros.
	ZeroClass bool `json:"zero_class,omitempty"`
	// Provisional says that the medoids come from too few solutions to stay: from Clustered, not counting zeros.
	Provisional bool `json:"provisional,omitempty"`
	Clustered   int  `json:"clustered,omitempty"`
	MeshNodes   int  `json:"mesh_nodes"`
	// Parts is set if a case is more than one field. MeshNodes and Nodes then count its values.
	Parts romstream.Parts `json:"case_parts,omitzero"`
	// Nodes ascend. The class depends on them alone, and the novelty on all.
	Nodes     []int     `json:"selected_nodes"`
	Footprint Footprint `json:"footprint,omitzero"`
}

// Model recommends a class for a field. It is safe for concurrent use.
type Model struct {
	Description
	learnt learnt
}

// learnt is the state that training gives a model. It has a panel, or else a committee if it has several classes besides that of
// zeros, and a region for that one if it has others.
type learnt struct {
	// Scaling comes before all else, and is nil unless a case has several parts.
	Scaling   *parts.Scaling `json:"scaling,omitempty"`
	Reducer   reducer        `json:"reducer"`
	Panel     *panel         `json:"panel,omitempty"`
	Committee *committee     `json:"committee,omitempty"`
	Zeros     *region        `json:"zeros,omitempty"`
	// Failures is nil unless the failed solves lie together.
	Failures *region `json:"failures,omitempty"`
	// Watch is nil if the model reads all nodes.
	Watch *watch `json:"watch,omitempty"`
	// Range is nil in format 1.
	Range     *knownRange `json:"range,omitempty"`
	Plausible threshold   `json:"plausible"`
	// Predictor is nil if the model predicts no solutions.
	Predictor *predictor `json:"predictor,omitempty"`
	// Gauges predict the quantities.
	Gauges []gauge `json:"gauges,omitempty"`
	// Stake is what a wrong basis costs, where no errors are predicted.
	Stake float64 `json:"stake,omitempty"`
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

// nonzeroClasses counts the classes besides that of zeros.
func (d Description) nonzeroClasses() int {
	if d.ZeroClass {
		return len(d.Classes) - 1
	}
	return len(d.Classes)
}

// check reports a model whose parts do not fit together, and readies a whole one.
func (m *Model) check() error {
	p := m.learnt
	nodes := len(m.Nodes)
	modes := len(p.Reducer.Deviations)
	whole := nodes > 0 && slices.IsSorted(m.Nodes) && m.Nodes[0] >= 0 && m.Nodes[nodes-1] < m.MeshNodes && len(m.Classes) > 0 &&
		(m.Parts.Len() == 0 || m.Parts.Len() == m.MeshNodes) && p.Scaling.Fits(nodes) &&
		m.Footprint.fits(nodes) && p.Reducer.fits(nodes) && (p.Failures == nil || p.Failures.fits(modes)) &&
		(p.Watch == nil || p.Watch.fits(m.MeshNodes)) && (p.Range == nil || p.Range.fits(modes)) &&
		(p.Predictor == nil || p.Predictor.fits(modes, p.Committee)) && !slices.ContainsFunc(p.Gauges, func(g gauge) bool { return !g.fits(modes) })
	switch {
	case p.Panel != nil:
		whole = whole && p.Panel.fits(nodes, len(m.Classes)) && p.Committee == nil
	case p.Committee != nil:
		whole = whole && p.Committee.fits(modes, m.nonzeroClasses())
	default:
		whole = whole && m.nonzeroClasses() <= 1
	}
	needsZeros := p.Panel == nil && m.ZeroClass && len(m.Classes) > 1
	if !whole || needsZeros != (p.Zeros != nil) || (needsZeros && !p.Zeros.fits(modes)) {
		return errors.New("its parts do not fit together")
	}
	if p.Committee != nil && p.Committee.Decoder != nil {
		p.Committee.Decoder.prepare()
	}
	return nil
}
