package recommender

import (
	"errors"
	"slices"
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

// check reports a model whose parts do not fit together, and readies a whole one.
func (m *Model) check() error {
	p := m.parts
	nodes := len(m.Nodes)
	classes := len(m.Classes)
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
