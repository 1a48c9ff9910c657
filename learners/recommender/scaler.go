package recommender

import (
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
)

// farOut bounds a standardised value, so that a wild field cannot overflow the networks.
const farOut = 1e6

// scaler turns the values at the selected nodes into features: (value − Mean)·Scale.
type scaler struct {
	Mean  []float64 `json:"mean"`
	Scale []float64 `json:"scale"`
}

// standardiser gives each column a mean of 0 and a variance of 1. A constant column becomes 0.
func standardiser(values *mat.Dense) scaler {
	_, cols := values.Dims()
	s := scaler{make([]float64, cols), make([]float64, cols)}
	for j := range cols {
		mean, deviation := stat.PopMeanStdDev(mat.Col(nil, j, values), nil)
		s.Mean[j] = mean
		if deviation > 0 {
			s.Scale[j] = 1 / deviation
		}
	}
	return s
}

func (s scaler) apply(values *mat.Dense, arena *kernel.Arena) *mat.Dense {
	features := arena.Dense(values.Dims())
	for i := range values.RawMatrix().Rows {
		for j, v := range values.RawRowView(i) {
			features.Set(i, j, max(-farOut, min(farOut, (v-s.Mean[j])*s.Scale[j])))
		}
	}
	return features
}
