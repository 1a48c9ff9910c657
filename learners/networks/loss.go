package networks

import (
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/romstream/romstream/internal/kernel"
)

// Loss is what training minimises.
type Loss int

const (
	// CrossEntropy takes the outputs as logits, and the targets as class probabilities.
	CrossEntropy Loss = iota
	// Huber is half the squared error up to an error of 1, and linear beyond.
	Huber
)

// evaluate returns the mean loss of the rows, and sets its gradient.
func (l Loss) evaluate(gradient, outputs, targets kernel.Matrix[float32]) float64 {
	sum, share := 0.0, 1/float32(outputs.Rows)
	for i := range outputs.Rows {
		if l == Huber {
			sum += huber(gradient.Row(i), outputs.Row(i), targets.Row(i), share)
		} else {
			sum += crossEntropy(gradient.Row(i), outputs.Row(i), targets.Row(i), share)
		}
	}
	return sum / float64(outputs.Rows)
}

func crossEntropy(gradient, logits, targets []float32, share float32) (loss float64) {
	top, sum := slices.Max(logits), float32(0)
	for k, logit := range logits {
		gradient[k] = float32(math.Exp(float64(max(logit-top, -40))))
		sum += gradient[k]
	}
	logSum := math.Log(float64(sum))
	for k, target := range targets {
		loss += float64(target) * (logSum - float64(logits[k]-top))
		gradient[k] = (gradient[k]/sum - target) * share
	}
	return loss
}

func huber(gradient, outputs, targets []float32, share float32) float64 {
	var loss float32
	for k, output := range outputs {
		residual := output - targets[k]
		clipped := residual
		if clipped > 1 {
			clipped = 1
		} else if clipped < -1 {
			clipped = -1
		}
		loss += clipped * (residual - clipped/2)
		gradient[k] = clipped * share
	}
	return float64(loss)
}

// attach adds the loss to the graph, as the scalar that is differentiated. The targets are read at each run.
func (l Loss) attach(outputs *gorgonia.Node, targets kernel.Matrix[float32]) *gorgonia.Node {
	value := gorgonia.NewF32(0)
	gradient := kernel.New[float32](targets.Rows, targets.Cols)
	loss := &operation{name: "loss", output: value, run: func(in []kernel.Matrix[float32]) {
		*value = gorgonia.F32(l.evaluate(gradient, in[0], targets))
	}}
	loss.derive = func(in gorgonia.Nodes, _ *gorgonia.Node) gorgonia.Nodes {
		derivative := &operation{name: "∂loss", output: tensorOf(gradient), run: func(in []kernel.Matrix[float32]) {
			l.evaluate(gradient, in[0], targets)
		}}
		return gorgonia.Nodes{derivative.on(in[0])}
	}
	return loss.on(outputs)
}
