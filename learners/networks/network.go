// Package networks trains multilayer perceptrons with gorgonia, and serves them from plain weights.
package networks

import (
	"encoding/json"
	"errors"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
)

// Activation is the non-linearity of the hidden layers.
type Activation string

// The activations.
const (
	ReLU Activation = "relu"
	SiLU Activation = "silu"
)

func (a Activation) apply(x, slope, mask []float32) {
	if a == SiLU {
		kernel.SiLU(x, slope, mask)
	} else {
		kernel.Rectify(x, slope, mask)
	}
}

// Network is a trained perceptron, with batch normalisation folded into its weights. It is safe for concurrent use.
type Network struct{ weights plainWeights }

type plainWeights struct {
	Activation Activation `json:"activation"`
	Layers     []layer    `json:"layers"`
}

type layer struct {
	Weights table.Table[float32] `json:"weights"` // (inputs, outputs)
	Bias    table.Table[float32] `json:"bias"`    // (1, outputs)
}

// Inputs is the width of the input.
func (n *Network) Inputs() int { return n.weights.Layers[0].Weights.Rows }

// Outputs is the width of the output.
func (n *Network) Outputs() int { return n.weights.Layers[len(n.weights.Layers)-1].Weights.Cols }

// Predict returns the last layer's values, logits for a classifier, for inputs shaped (cases, Inputs).
func (n *Network) Predict(inputs *mat.Dense) *mat.Dense {
	outputs := mat.NewDense(inputs.RawMatrix().Rows, n.Outputs(), nil)
	n.AddPrediction(outputs, 1, inputs)
	return outputs
}

// AddPrediction adds a multiple of Predict's result to dst, and allocates nothing.
func (n *Network) AddPrediction(dst *mat.Dense, factor float64, inputs *mat.Dense) {
	const band = 256 // rows at a time, which bounds the work space
	space := workspaces.Get().(*workspace)
	defer workspaces.Put(space)
	for from, rows := 0, inputs.RawMatrix().Rows; from < rows; from += band {
		x := space.matrix(0, min(band, rows-from), n.Inputs())
		for i := range x.Rows {
			kernel.Convert(x.Row(i), inputs.RawRowView(from+i))
		}
		y := n.forward(x, space)
		for i := range y.Rows {
			sums := dst.RawRowView(from + i)
			for j, v := range y.Row(i) {
				sums[j] += factor * float64(v)
			}
		}
	}
}

// workspace holds two layers' values, a row of ones and a row of slopes.
type workspace struct{ buffers [4][]float32 }

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (w *workspace) matrix(buffer, rows, cols int) kernel.Matrix[float32] {
	w.buffers[buffer] = slices.Grow(w.buffers[buffer][:0], rows*cols)[:rows*cols]
	return kernel.View(rows, cols, w.buffers[buffer])
}

// forward returns a view of the work space, whose first buffer x may be.
func (n *Network) forward(x kernel.Matrix[float32], space *workspace) kernel.Matrix[float32] {
	for l, layer := range n.weights.Layers {
		y := space.matrix(1-l%2, x.Rows, layer.Weights.Cols)
		ones := space.matrix(2, 1, y.Cols).Data
		slope := space.matrix(3, 1, y.Cols).Data
		for j := range ones {
			ones[j] = 1
		}
		kernel.Mul(y, x, layer.Weights.Matrix)
		for i := range y.Rows {
			kernel.MulAdd(y.Row(i), y.Row(i), ones, layer.Bias.Data)
			if l < len(n.weights.Layers)-1 {
				n.weights.Activation.apply(y.Row(i), slope, ones)
			}
		}
		x = y
	}
	return x
}

// MarshalJSON implements json.Marshaler.
func (n *Network) MarshalJSON() ([]byte, error) { return json.Marshal(n.weights) }

// UnmarshalJSON implements json.Unmarshaler, and checks that the layers fit together.
func (n *Network) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, &n.weights); err != nil {
		return err
	}
	layers := n.weights.Layers
	fits := len(layers) > 0 && (n.weights.Activation == ReLU || n.weights.Activation == SiLU)
	for l, layer := range layers {
		fits = fits && len(layer.Weights.Data) > 0 && len(layer.Bias.Data) == layer.Weights.Cols &&
			(l == 0 || layers[l-1].Weights.Cols == layer.Weights.Rows)
	}
	if !fits {
		return errors.New("a network's layers do not fit together")
	}
	return nil
}
