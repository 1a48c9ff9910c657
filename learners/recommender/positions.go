package recommender

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/selection"
)

// fieldsAtOnce bounds the fields whose values are in memory together, and so those that the modes are fitted to.
const fieldsAtOnce = 2048

// Positions places fields among each other as a Prediction does, before there is a model. There is at least one.
func Positions(mesh romstream.Mesh, fields selection.Fields) ([][]float64, error) {
	nodes := selection.Spread(mesh, []int{0}, smoothNodes)
	sample := make([]int, min(fieldsAtOnce, fields.Len()))
	for i := range sample {
		sample[i] = i * fields.Len() / len(sample)
	}
	values, err := selection.Gather(selection.Subset(fields, sample), nodes)
	if err != nil {
		return nil, err
	}
	scaling := parts.FitScaling(mesh.Parts, nodes, values, nil)
	values = scaling.Scaled(values)
	sizes := deviations(values)
	limit := outlierRatio * quantile(sizes, usualQuantile)
	r := fitModes(pickRows(values, slices.DeleteFunc(kernel.UpTo(len(sample)), func(i int) bool { return limit > 0 && sizes[i] > limit })), maxFieldModes)
	weights := r.weights(positionPower, nil)
	var positions [][]float64
	for rows := range slices.Chunk(kernel.UpTo(fields.Len()), fieldsAtOnce) {
		values, err = selection.Gather(selection.Subset(fields, rows), nodes)
		if err != nil {
			return nil, err
		}
		coefficients := kernel.New[float64](len(rows), len(weights))
		for i := range rows {
			scaling.Apply(values.RawRowView(i))
			r.measure(coefficients.Row(i), values.RawRowView(i))
			positions = append(positions, slices.Clone(position(coefficients.Row(i), weights)))
		}
	}
	return positions, nil
}

// position overwrites a field's standardised coefficients.
func position(coefficients, weights []float64) []float64 {
	floats.Mul(coefficients, weights)
	return coefficients[:min(len(coefficients), positionSize)]
}
