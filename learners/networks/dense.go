package networks

import (
	"errors"
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
)

const (
	varianceFloor = 1e-5
	// momentum is a batch's share in the running statistics, once there have been enough batches.
	momentum = 0.05
)

// dense is a layer in training: y = activation(scale∘(x·W) + shift)∘mask. With batch normalisation, scale = γ/σ and
// shift = β − μ·scale; without, scale = 1 and shift = β.
type dense struct {
	name       string
	weights    kernel.Matrix[float32] // (inputs, outputs)
	affine     kernel.Matrix[float32] // rows β and γ
	activation Activation             // none for the last layer
	normalise  bool
	mask       []float32 // this step's dropout factors

	slope, affineGradient        kernel.Matrix[float32]
	mean, variance, scale, shift []float32
	runningMean, runningVariance []float32
	batches                      int
	ones, zeros                  []float32
}

func newDense(name string, batch, inputs, outputs int) *dense {
	vector := func() []float32 { return make([]float32, outputs) }
	d := &dense{
		name: name, weights: kernel.New[float32](inputs, outputs), affine: kernel.New[float32](2, outputs),
		slope: kernel.New[float32](batch, outputs), affineGradient: kernel.New[float32](2, outputs),
		mean: vector(), variance: vector(), scale: vector(), shift: vector(), runningMean: vector(), runningVariance: vector(),
		ones: slices.Repeat([]float32{1}, outputs), zeros: vector(),
	}
	copy(d.affine.Row(1), d.ones)
	copy(d.scale, d.ones)
	return d
}

// resume takes the weights of layer l of a network that has the given number of layers.
func (d *dense) resume(start *Network, l, layers int) error {
	from := start.weights.Layers
	if d.normalise || len(from) != layers || from[l].Weights.Rows != d.weights.Rows || from[l].Weights.Cols != d.weights.Cols {
		return errors.New("the network to start from has another shape")
	}
	copy(d.weights.Data, from[l].Weights.Data)
	copy(d.affine.Row(0), from[l].Bias.Data)
	return nil
}

// attach adds the layer to the graph, and returns its output and its parameters.
func (d *dense) attach(x *gorgonia.Node) (y, weights, affine *gorgonia.Node) {
	type matrix = kernel.Matrix[float32]
	batch := d.slope.Rows
	inputs := d.weights.Rows
	outputs := d.weights.Cols
	weights = variable(x.Graph(), d.name+" weights", d.weights)
	affine = variable(x.Graph(), d.name+" affine", d.affine)

	product := compute(d.name+" product", batch, outputs, func(out matrix, in []matrix) { kernel.Mul(out, in[0], in[1]) })
	product.derive = func(in gorgonia.Nodes, gradient *gorgonia.Node) gorgonia.Nodes {
		return gorgonia.Nodes{
			compute(d.name+" ∂x", batch, inputs, func(out matrix, in []matrix) { kernel.Mul(out, in[0], in[1].T()) }).on(gradient, in[1]),
			compute(d.name+" ∂W", inputs, outputs, func(out matrix, in []matrix) { kernel.Mul(out, in[0].T(), in[1]) }).on(in[0], gradient),
		}
	}
	response := compute(d.name+" response", batch, outputs, func(out matrix, in []matrix) { d.forward(out, in[0]) })
	response.derive = func(in gorgonia.Nodes, gradient *gorgonia.Node) gorgonia.Nodes {
		dz := compute(d.name+" ∂z", batch, outputs, func(out matrix, in []matrix) { d.backward(out, in[0], in[1]) }).on(in[0], gradient)
		// backward yields both gradients; depending on dz makes this one wait for it.
		return gorgonia.Nodes{dz, (&operation{name: d.name + " ∂affine", output: tensorOf(d.affineGradient), run: func([]matrix) {}}).on(dz)}
	}
	return response.on(product.on(x, weights), affine), weights, affine
}

func variable(graph *gorgonia.ExprGraph, name string, value kernel.Matrix[float32]) *gorgonia.Node {
	return gorgonia.NewMatrix(graph, gorgonia.Float32, gorgonia.WithName(name),
		gorgonia.WithShape(value.Rows, value.Cols), gorgonia.WithValue(tensorOf(value)))
}

func (d *dense) forward(y, z kernel.Matrix[float32]) {
	copy(d.shift, d.affine.Row(0))
	if d.normalise {
		d.measure(z)
	}
	for i := range z.Rows {
		kernel.MulAdd(y.Row(i), z.Row(i), d.scale, d.shift)
	}
	if d.activation != "" {
		d.activation.apply(y.Data, d.slope.Data, d.mask)
	}
}

// measure takes the batch's statistics into scale and shift, and into the running ones.
func (d *dense) measure(z kernel.Matrix[float32]) {
	clear(d.mean)
	clear(d.variance)
	for i := range z.Rows {
		kernel.MulAdd(d.mean, z.Row(i), d.ones, d.mean)
		kernel.MulAdd(d.variance, z.Row(i), z.Row(i), d.variance)
	}
	d.batches++
	share := max(momentum, 1/float32(d.batches))
	for j, gamma := range d.affine.Row(1) {
		d.mean[j] /= float32(z.Rows)
		d.variance[j] = max(0, d.variance[j]/float32(z.Rows)-d.mean[j]*d.mean[j]) + varianceFloor
		d.scale[j] = gamma / sqrt(d.variance[j])
		d.shift[j] -= d.mean[j] * d.scale[j]
		d.runningMean[j] += share * (d.mean[j] - d.runningMean[j])
		d.runningVariance[j] += share * (d.variance[j] - d.runningVariance[j])
	}
}

// backward sets dz and the affine gradient from the gradient of y. With g the gradient before the activation and
// ẑ = (z − μ)/σ: ∂β = Σg, ∂γ = Σg∘ẑ, and ∂z = scale∘(g − ⟨g⟩ − ẑ∘⟨g∘ẑ⟩).
func (d *dense) backward(dz, z, dy kernel.Matrix[float32]) {
	dBeta := d.affineGradient.Row(0)
	dGamma := d.affineGradient.Row(1)
	clear(d.affineGradient.Data)
	for i := range z.Rows {
		slope := d.ones
		if d.activation != "" {
			slope = d.slope.Row(i)
		}
		kernel.MulAdd(dz.Row(i), dy.Row(i), slope, d.zeros)
		kernel.MulAdd(dBeta, dz.Row(i), d.ones, dBeta)
		if d.normalise {
			kernel.MulAdd(dGamma, dz.Row(i), z.Row(i), dGamma)
		}
	}
	if !d.normalise {
		return
	}
	// The batch's statistics are spent, so their vectors hold ∂z = scale∘g + factor∘z + offset.
	factor := d.variance
	offset := d.mean
	rows := float32(z.Rows)
	for j := range dGamma {
		mean, deviation := d.mean[j], sqrt(d.variance[j])
		dGamma[j] = (dGamma[j] - mean*dBeta[j]) / deviation
		factor[j] = -d.scale[j] * dGamma[j] / (deviation * rows)
		offset[j] = -d.scale[j]*dBeta[j]/rows - factor[j]*mean
	}
	for i := range z.Rows {
		kernel.MulAdd(dz.Row(i), dz.Row(i), d.scale, offset)
		kernel.MulAdd(dz.Row(i), z.Row(i), factor, dz.Row(i))
	}
}

// plain returns a copy of the layer with the running statistics folded into its weights.
func (d *dense) plain() layer {
	l := layer{table.From[float32](d.weights), table.From[float32](d.affine.SliceRows(0, 1))}
	if d.normalise {
		scale := make([]float32, d.weights.Cols)
		for j, gamma := range d.affine.Row(1) {
			scale[j] = gamma / sqrt(d.runningVariance[j])
			l.Bias.Data[j] -= d.runningMean[j] * scale[j]
		}
		for i := range l.Weights.Rows {
			kernel.MulAdd(l.Weights.Row(i), l.Weights.Row(i), scale, d.zeros)
		}
	}
	return l
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }
