package classifiers

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// RadialNetwork has one layer of Gaussian units exp(−β‖x − c‖²) and a softmax layer. Centres, widths and weights are
// all learnt by gradient descent, with weight decay and early stopping.
type RadialNetwork struct {
	Units, Steps int
	// Noise is the standard deviation of the noise that each step adds to its features.
	Noise float64
}

func (r RadialNetwork) String() string { return fmt.Sprintf("%d units", r.Units) }

// Fit implements Learner.
func (r RadialNetwork) Fit(ctx context.Context, data, held Data, seed uint64) (Model, error) {
	const batchSize, checks, peakRate, decay, beta1, beta2 = 128, 25, 0.05, 0.01, 0.9, 0.999
	rng := rand.New(rand.NewPCG(seed, 0x4bf))
	net := newRadial(r.Units, data.width(), data.classCount())
	for u := range r.Units {
		net.centres.SetRow(u, data.Features.RawRowView(rng.IntN(len(data.Classes))))
	}
	gradient := newRadial(r.Units, data.width(), data.classCount())
	first, second := make([]float64, len(net.all)), make([]float64, len(net.all))
	best, least, rows := slices.Clone(net.all), math.Inf(1), make([]int, batchSize)
	for step := 1; step <= r.Steps && ctx.Err() == nil; step++ {
		for i := range rows {
			rows[i] = rng.IntN(len(data.Classes))
		}
		batch := data.Pick(rows)
		if r.Noise > 0 {
			batch.Features.Apply(func(_, _ int, v float64) float64 { return v + r.Noise*rng.NormFloat64() }, batch.Features)
		}
		net.differentiate(gradient, batch)
		rate := peakRate * (1 + math.Cos(math.Pi*float64(step-1)/float64(r.Steps))) / 2
		stride := rate * math.Sqrt(1-math.Pow(beta2, float64(step))) / (1 - math.Pow(beta1, float64(step)))
		net.weights.Scale(1-rate*decay, net.weights)
		for p, g := range gradient.all {
			first[p] += (1 - beta1) * (g - first[p])
			second[p] += (1 - beta2) * (g*g - second[p])
			net.all[p] -= stride * first[p] / (math.Sqrt(second[p]) + 1e-8)
		}
		if (r.Steps-step)%max(1, r.Steps/checks) == 0 {
			loss := 0.0
			if held.Features != nil {
				loss = net.loss(held)
			}
			if loss <= least {
				least = loss
				copy(best, net.all)
			}
		}
	}
	copy(net.all, best)
	return net, ctx.Err()
}

// radial holds a radial network's parameters, or their gradient, as views of one vector.
type radial struct {
	all       []float64
	centres   *mat.Dense // (units, features)
	weights   *mat.Dense // (units, classes)
	sharpness []float64  // log(β·features): 0 suits standardised features
	bias      []float64
}

func newRadial(units, features, classes int) radial {
	all := make([]float64, units*(features+classes+1)+classes)
	rest := all[units*(features+classes):]
	return radial{
		all: all, centres: mat.NewDense(units, features, all[:units*features]),
		weights: mat.NewDense(units, classes, all[units*features:][:units*classes]), sharpness: rest[:units], bias: rest[units:],
	}
}

// forward returns each unit's β, and for each case the exponents β‖x − c‖², the units' responses and the logits.
func (r radial) forward(x *mat.Dense) (betas []float64, exponents, responses, logits *mat.Dense) {
	const silent = 60 // a larger exponent would only lead to subnormal numbers, which are slow
	cases, features := x.Dims()
	betas, squares := make([]float64, len(r.sharpness)), make([]float64, len(r.sharpness))
	for u, s := range r.sharpness {
		betas[u], squares[u] = math.Exp(s)/float64(features), floats.Dot(r.centres.RawRowView(u), r.centres.RawRowView(u))
	}
	exponents, responses = kernel.Times(kernel.Of(x), kernel.Of(r.centres).T(), nil), mat.NewDense(cases, len(betas), nil)
	for i := range cases {
		square, exponent, response := floats.Dot(x.RawRowView(i), x.RawRowView(i)), exponents.RawRowView(i), responses.RawRowView(i)
		for u, beta := range betas {
			exponent[u] = min(silent, beta*(square+squares[u]-2*exponent[u]))
			response[u] = math.Exp(-exponent[u])
		}
	}
	logits = kernel.Times(kernel.Of(responses), kernel.Of(r.weights), nil)
	for i := range cases {
		floats.Add(logits.RawRowView(i), r.bias)
	}
	return betas, exponents, responses, logits
}

func (r radial) Scores(features *mat.Dense) *mat.Dense {
	_, _, _, logits := r.forward(features)
	return logits
}

// loss is the summed cross-entropy.
func (r radial) loss(data Data) (sum float64) {
	logits := r.Scores(data.Features)
	for i, class := range data.Classes {
		sum += floats.LogSumExp(logits.RawRowView(i)) - logits.At(i, class)
	}
	return sum
}

// differentiate sets the gradient of the loss. With g the gradient of −exponent: ∂sharpness = −Σ g·exponent, and
// ∂c = 2β·Σ g·(x − c).
func (r radial) differentiate(gradient radial, batch Data) {
	betas, exponents, responses, residuals := r.forward(batch.Features)
	clear(gradient.all)
	for i, class := range batch.Classes {
		kernel.Softmax(residuals.RawRowView(i))
		residuals.RawRowView(i)[class]--
		floats.Add(gradient.bias, residuals.RawRowView(i))
	}
	kernel.Mul(kernel.Of(gradient.weights), kernel.Of(responses).T(), kernel.Of(residuals))
	g, sums := kernel.Times(kernel.Of(residuals), kernel.Of(r.weights).T(), nil), make([]float64, len(betas))
	for i := range batch.Classes {
		row, response, exponent := g.RawRowView(i), responses.RawRowView(i), exponents.RawRowView(i)
		for u := range row {
			row[u] *= response[u]
			sums[u] += row[u]
			gradient.sharpness[u] -= row[u] * exponent[u]
		}
	}
	kernel.Mul(kernel.Of(gradient.centres), kernel.Of(g).T(), kernel.Of(batch.Features))
	for u, beta := range betas {
		floats.AddScaled(gradient.centres.RawRowView(u), -sums[u], r.centres.RawRowView(u))
		floats.Scale(2*beta, gradient.centres.RawRowView(u))
	}
}
