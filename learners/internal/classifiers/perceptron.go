package classifiers

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/learners/networks"
)

// Perceptron is a multilayer perceptron with weight decay and early stopping. Its scores are logits.
type Perceptron struct {
	Hidden []int
	// Simple leaves out dropout and batch normalisation.
	Simple bool
	Steps  int
	// Noise is the standard deviation of the noise that each step adds to its features.
	Noise float64
}

func (p Perceptron) String() string { return fmt.Sprintf("layers %v", p.Hidden) }

// Fit implements Learner.
func (p Perceptron) Fit(ctx context.Context, data, held Data, seed uint64) (Model, error) {
	settings := networks.Settings{
		Hidden: p.Hidden, Activation: networks.ReLU, Loss: networks.CrossEntropy,
		Steps: p.Steps, Rate: 0.01, Decay: 0.1, Noise: p.Noise, Seed: seed,
	}
	if !p.Simple {
		settings.Normalise, settings.Dropout = true, 0.1
	}
	network, err := networks.Train(ctx, settings, data.forNetwork(data.classCount()), held.forNetwork(data.classCount()))
	if err != nil {
		return nil, err
	}
	return scorer(network.Predict), nil
}

func (d Data) forNetwork(classes int) networks.Data {
	if d.Features == nil {
		return networks.Data{}
	}
	targets := mat.NewDense(len(d.Classes), classes, nil)
	for i, class := range d.Classes {
		targets.Set(i, class, 1)
	}
	return networks.Data{Inputs: d.Features, Targets: targets}
}
