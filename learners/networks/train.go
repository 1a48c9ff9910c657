package networks

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/table"
)

const (
	batchSize = 128
	// Early stopping looks at the held-out loss checks times in a training, and gives up after patience looks
	// without a gain.
	checks   = 25
	patience = 10
)

// Settings fix a network's shape and its training.
type Settings struct {
	// Hidden holds the widths of the hidden layers.
	Hidden     []int
	Activation Activation
	// Normalise puts batch normalisation before each activation.
	Normalise bool
	// Dropout is the share of hidden units that each step leaves out.
	Dropout float64
	// Noise is the standard deviation of the Gaussian noise that each step adds to its inputs.
	Noise float64
	Loss  Loss
	// Steps is the number of batches, over which the learning rate rises to Rate and falls again.
	Steps int
	Rate  float64
	// Decay is AdamW's decoupled weight decay.
	Decay float64
	Seed  uint64
	// Start, if set, is a network of the same shape to go on from. It does not go with Normalise.
	Start *Network
}

// Data holds one case in each row.
type Data struct {
	Inputs, Targets *mat.Dense
	// Stressed lists rows that fill StressedShare of each batch, however many other rows there are.
	Stressed      []int
	StressedShare float64
}

// Train fits a network on one core. If held is not the zero value, it stops early and returns the weights whose
// loss on those cases was least.
func Train(ctx context.Context, settings Settings, data, held Data) (*Network, error) {
	rng := rand.New(rand.NewPCG(settings.Seed, 0x4e7))
	inputs := single(data.Inputs)
	targets := single(data.Targets)
	g, err := newGraph(settings, min(batchSize, max(2, inputs.Rows)), inputs.Cols, targets.Cols, rng)
	if err != nil {
		return nil, err
	}
	defer func() { _ = g.machine.Close() }()
	var best *Network
	all := epochs{size: inputs.Rows}
	stressed := epochs{size: len(data.Stressed)}
	least, stale := math.Inf(1), 0
	for step := 1; step <= settings.Steps && stale < patience; step++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for i := range g.inputs.Rows {
			var row int
			if len(data.Stressed) > 0 && float64(i) < data.StressedShare*float64(g.inputs.Rows) {
				row = data.Stressed[stressed.next(rng)]
			} else {
				row = all.next(rng)
			}
			copy(g.inputs.Row(i), inputs.Row(row))
			copy(g.targets.Row(i), targets.Row(row))
		}
		injectNoise(g.inputs.Data, settings.Noise, rng)
		if err := g.step(settings.Rate*oneCycle(step, settings.Steps), settings.Decay, rng); err != nil {
			return nil, err
		}
		if held.Inputs != nil && (settings.Steps-step)%max(1, settings.Steps/checks) == 0 {
			network := g.network()
			outputs := network.forward(single(held.Inputs), new(workspace))
			stale++
			if loss := settings.Loss.evaluate(kernel.New[float32](outputs.Rows, outputs.Cols), outputs, single(held.Targets)); loss < least {
				best = network
				least = loss
				stale = 0
			}
		}
	}
	if best == nil {
		best = g.network()
	}
	return best, nil
}

// epochs deals the numbers below size in shuffled rounds.
type epochs struct {
	size int
	left []int
}

func (e *epochs) next(rng *rand.Rand) int {
	if len(e.left) == 0 {
		e.left = rng.Perm(e.size)
	}
	next := e.left[0]
	e.left = e.left[1:]
	return next
}

// oneCycle is the share of the peak learning rate at a step: a linear rise over the first tenth, then half a cosine.
func oneCycle(step, steps int) float64 {
	const rise = 0.1
	progress := (float64(step) - 0.5) / float64(steps)
	if progress < rise {
		return progress / rise
	}
	return (1 + math.Cos(math.Pi*(progress-rise)/(1-rise))) / 2
}

func single(m *mat.Dense) kernel.Matrix[float32] { return table.From[float32](kernel.Of(m)).Matrix }
