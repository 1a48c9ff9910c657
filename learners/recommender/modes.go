package recommender

import "gonum.org/v1/gonum/mat"

// FieldModes returns the POD of the fields that the model learnt from, at its Nodes: their mean, and modes shaped
// (nodes, rank) that are scaled to the fields' standard deviation along each.
func (m *Model) FieldModes() (mean []float64, modes *mat.Dense) {
	r := m.learnt.Reducer
	modes = mat.NewDense(len(r.Mean), len(r.Deviations), nil)
	modes.Apply(func(node, j int, _ float64) float64 { return r.Modes.Row(node)[j] * r.Deviations[j] }, modes)
	return append(mean, r.Mean...), modes
}
