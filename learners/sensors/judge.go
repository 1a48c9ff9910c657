package sensors

import (
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/recommender"
)

const (
	// The borders between classes are probed with about borderProbes predictions, by steps of borderStep deviations.
	borderProbes = 8192
	borderStep   = 0.1
)

// fieldShare of a design's goal is the field itself, which faulty sensors are found by.
const fieldShare = 0.1

// judge is a model that takes weights of the prior's modes in place of fields.
type judge struct {
	model *recommender.Model
	// mean and modes are the prior's at the model's nodes.
	mean  []float64
	modes *mat.Dense
}

func (p *Prior) judge(model *recommender.Model) (judge, error) {
	rows := p.rowsOf(model.Nodes)
	if len(rows) != len(model.Nodes) || (p.nodes == nil && len(p.points) != model.MeshNodes) {
		return judge{}, fmt.Errorf("the model is for a mesh of %d nodes, and the fields have %d", model.MeshNodes, len(p.points))
	}
	j := judge{model: model, modes: mat.NewDense(len(rows), p.rank(), nil)}
	for i, row := range rows {
		j.mean = append(j.mean, p.mean[row])
		j.modes.SetRow(i, p.modes.RawRowView(row))
	}
	return j, nil
}

// predict takes weights shaped (fields, rank).
func (j judge) predict(weights *mat.Dense) []recommender.Prediction {
	values := kernel.Product(kernel.Of(weights), kernel.Of(j.modes).T())
	fields, _ := values.Dims()
	for row := range fields {
		floats.Add(values.RawRowView(row), j.mean)
	}
	return j.model.Predict(make([]string, fields), values)
}

// goal weighs errors in the modes' weights by how often they cross a border between classes. It is the mean of g·gᵀ/|g|
// over likely fields, where g is the gradient of the best class's probability, with a share of the field's own gram.
func (j judge) goal(gram *mat.Dense) *mat.Dense {
	rank, _ := gram.Dims()
	rng := rand.New(rand.NewPCG(j.model.Seed, 0xb02de2))
	borders := mat.NewDense(rank, rank, nil)
	weights := mat.NewDense(rank+1, rank, nil)
	gradient := mat.NewVecDense(rank, nil)
	for range borderProbes / (rank + 1) {
		for k := range rank {
			weights.Set(rank, k, rng.NormFloat64())
		}
		for k := range rank {
			weights.SetRow(k, weights.RawRowView(rank))
			weights.Set(k, k, weights.At(k, k)+borderStep)
		}
		predictions := j.predict(weights)
		at := predictions[rank].Probabilities
		for k, best := 0, floats.MaxIdx(at); k < rank; k++ {
			gradient.SetVec(k, predictions[k].Probabilities[best]-at[best])
		}
		if length := gradient.Norm(2); length > 0 {
			borders.RankOne(borders, 1/length, gradient, gradient)
		}
	}
	goal := mat.NewDense(rank, rank, nil)
	goal.Scale(fieldShare/mat.Trace(gram), gram)
	if size := mat.Trace(borders); size > 0 {
		borders.Scale((1-fieldShare)/size, borders)
		goal.Add(goal, borders)
	}
	return goal
}
