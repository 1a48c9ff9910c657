package sensors

import (
	"encoding/json"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
	"github.com/romstream/romstream/learners/recommender"
)

// encodedTwin holds the prior only at the sensors and at the model's nodes, so its size does not depend on the mesh.
type encodedTwin struct {
	Layout romstream.Layout `json:"layout"`
	// Each row of Gauges holds a sensor's mean, its variance and its modes; and each of Nodes a node's mean and its modes.
	Gauges   table.Table[float64] `json:"gauges"`
	Nodes    table.Table[float64] `json:"nodes"`
	Gram     table.Table[float64] `json:"gram"`
	Variance float64              `json:"variance"`
}

// Encode returns what DecodeTwin takes.
//
// Deprecated: This is plumbing between the roles.
func (t *Twin) Encode() ([]byte, error) {
	rank := t.prior.rank()
	e := encodedTwin{
		Layout: t.layout, Gauges: table.New[float64](len(t.gauges), 2+rank), Nodes: table.New[float64](len(t.mean), 1+rank),
		Gram: table.From[float64](kernel.Of(t.prior.gram)), Variance: t.prior.variance,
	}
	for i, g := range t.gauges {
		copy(e.Gauges.Row(i), append([]float64{g.mean, g.variance}, g.modes...))
	}
	for i, mean := range t.mean {
		copy(e.Nodes.Row(i), append([]float64{mean}, t.modes.RawRowView(i)...))
	}
	return json.Marshal(e)
}

// DecodeTwin takes the model that the twin was made with. The twin answers as that one did, but its fields have no nodes.
//
// Deprecated: This is plumbing between the roles.
func DecodeTwin(data []byte, model *recommender.Model) (*Twin, error) {
	var e encodedTwin
	err := json.Unmarshal(data, &e)
	if err == nil {
		err = e.Layout.Check()
	}
	if err != nil {
		return nil, err
	}
	rank := e.Gram.Rows
	if rank == 0 || e.Gram.Cols != rank || e.Gauges.Rows != len(e.Layout.Sensors) || e.Gauges.Cols != 2+rank ||
		e.Nodes.Rows != len(model.Nodes) || e.Nodes.Cols != 1+rank {
		return nil, errors.New("the parts of a layout do not fit together")
	}
	t := &Twin{
		prior: &Prior{gram: mat.NewDense(rank, rank, e.Gram.Data), variance: e.Variance}, layout: e.Layout,
		judge: judge{model: model, modes: mat.NewDense(e.Nodes.Rows, rank, nil)},
	}
	for i := range e.Gauges.Rows {
		row := e.Gauges.Row(i)
		t.gauges = append(t.gauges, gauge{mean: row[0], variance: row[1], modes: row[2:]})
	}
	for i := range e.Nodes.Rows {
		t.mean = append(t.mean, e.Nodes.Row(i)[0])
		t.modes.SetRow(i, e.Nodes.Row(i)[1:])
	}
	return t.complete(), nil
}
