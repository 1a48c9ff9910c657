package networks

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gorgonia.org/gorgonia"

	"github.com/romstream/romstream/internal/kernel"
)

// building serialises the making of graphs, which goes through pools that all of gorgonia shares.
var building sync.Mutex

// parameter is a matrix of weights with its optimiser state.
type parameter struct {
	values        []float32
	gradient      *gorgonia.Node
	first, second []float32
	decays        bool
}

// graph is a network in training, for one goroutine. The caller fills inputs and targets with a batch, and steps.
type graph struct {
	inputs, targets kernel.Matrix[float32]
	layers          []*dense
	parameters      []parameter
	machine         gorgonia.VM
	masks           []float32 // dropout factors, of which each step takes a random window
	steps           int
}

func newGraph(settings Settings, batch, inputs, outputs int, rng *rand.Rand) (*graph, error) {
	g := &graph{inputs: kernel.New[float32](batch, inputs), targets: kernel.New[float32](batch, outputs)}
	widths := slices.Concat([]int{inputs}, settings.Hidden, []int{outputs})
	for l := range len(widths) - 1 {
		layer := newDense(fmt.Sprint("layer ", l), batch, widths[l], widths[l+1])
		if l < len(settings.Hidden) {
			layer.activation = settings.Activation
			layer.normalise = settings.Normalise
		}
		if settings.Start == nil {
			for i := range layer.weights.Data {
				layer.weights.Data[i] = float32((2*rng.Float64() - 1) / math.Sqrt(float64(widths[l])))
			}
		} else if err := layer.resume(settings.Start, l, len(widths)-1); err != nil {
			return nil, err
		}
		g.layers = append(g.layers, layer)
	}
	g.masks = make([]float32, 2*batch*slices.Max(widths))
	for i := range g.masks {
		if rng.Float64() >= settings.Dropout {
			g.masks[i] = float32(1 / (1 - settings.Dropout))
		}
	}
	return g, g.compile(settings.Loss)
}

func (g *graph) compile(loss Loss) error {
	building.Lock()
	defer building.Unlock()
	expressions := gorgonia.NewGraph()
	x := variable(expressions, "inputs", g.inputs)
	var variables gorgonia.Nodes
	for _, layer := range g.layers {
		var weights, affine *gorgonia.Node
		x, weights, affine = layer.attach(x)
		variables = append(variables, weights, affine)
		g.parameters = append(g.parameters, parameter{values: layer.weights.Data, decays: true}, parameter{values: layer.affine.Data})
	}
	gradients, err := gorgonia.Grad(loss.attach(x, g.targets), variables...)
	if err != nil {
		return fmt.Errorf("differentiating the network: %w", err)
	}
	for i := range g.parameters {
		p := &g.parameters[i]
		p.gradient = gradients[i]
		p.first = make([]float32, len(p.values))
		p.second = make([]float32, len(p.values))
	}
	// Running only what the gradients need leaves out the loss's value and the gradient of the inputs.
	g.machine = gorgonia.NewTapeMachine(expressions.SubgraphRoots(gradients...))
	return nil
}

// differentiate draws new dropout masks and computes the gradients for the batch.
func (g *graph) differentiate(rng *rand.Rand) error {
	for _, layer := range g.layers {
		layer.mask = g.masks[rng.IntN(len(g.masks)/2):]
	}
	g.machine.Reset()
	return g.machine.RunAll()
}

// step moves the weights by one step of AdamW on the batch.
func (g *graph) step(rate, decay float64, rng *rand.Rand) error {
	const beta1, beta2 = 0.9, 0.999
	if err := g.differentiate(rng); err != nil {
		return fmt.Errorf("running the network: %w", err)
	}
	g.steps++
	correction := math.Sqrt(1-math.Pow(beta2, float64(g.steps))) / (1 - math.Pow(beta1, float64(g.steps)))
	for _, p := range g.parameters {
		rates := kernel.AdamRates{FirstShare: 1 - beta1, SecondShare: 1 - beta2, Step: float32(rate * correction), Keep: 1, Epsilon: 1e-8, Floor: 1e-15}
		if p.decays {
			rates.Keep = float32(1 - rate*decay)
		}
		kernel.Adam(p.values, matrixOf(p.gradient.Value()).Data, p.first, p.second, &rates)
	}
	return nil
}

func (g *graph) network() *Network {
	n := &Network{plainWeights{Activation: ReLU}}
	for _, layer := range g.layers {
		if layer.activation != "" {
			n.weights.Activation = layer.activation
		}
		n.weights.Layers = append(n.weights.Layers, layer.plain())
	}
	return n
}
