package recommender

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/nnls"
	"github.com/romstream/romstream/learners/internal/table"
)

// shareSteps is the number of steps in which the networks' share of a code is tried.
const shareSteps = 10

// guessCarryOver is what an update keeps of the predictor's training.
type guessCarryOver struct {
	coder  *coder
	tuning tuning
	codes  *mat.Dense
}

// trainPredictor fits a kernel regression of its own, since the committee's is tuned for the classes. It shares the
// committee's coder and networks, if there are such.
func (f *Fit) trainPredictor(data Data, previous *Fit) error {
	rows := f.labels.nonzeroRows()
	if f.labels.solutions == nil || len(rows) < 2 {
		return nil
	}
	solutions := kernel.Pick(f.labels.solutions, rows)
	lastOnly := !sameSteps(solutions)
	for i := 0; i < len(solutions) && lastOnly; i++ {
		solutions[i] = lastSnapshot{solutions[i]}
	}
	g := guessCarryOver{coder: f.auto.coder}
	if f.Incremental && previous.guess.coder != nil && previous.guess.coder.known.LastOnly == lastOnly {
		g = previous.guess
	} else if g.coder == nil {
		g.coder = fitCoder(solutions)
	}
	if g.coder == nil {
		return nil
	}
	if g.codes == nil {
		g.codes = g.coder.encode(solutions)
	} else if g.codes.RawMatrix().Rows < len(rows) {
		g.codes = stacked(g.codes, g.coder.encode(solutions[g.codes.RawMatrix().Rows:]))
	}
	values := pickRows(f.values, rows)
	coefficients, novelty := f.Model.learnt.Reducer.reduce(values, nil)
	task := kernelTask{
		reducer: f.Model.learnt.Reducer, inputs: coefficients, targets: g.codes, loss: g.coder.missOf(g.codes),
		plan: folds.New(values, data.Subset(rows).timeOrder(), maxFolds),
	}
	regressor, byKernel, err := task.fitEither(&g.tuning, len(g.coder.steps) <= maxSteps)
	if err != nil {
		return err
	}
	p := &predictor{Kernel: regressor, Span: g.coder.span(kernel.Pick(f.labels.cases, rows[:g.coder.cases]), solutions[:g.coder.cases], lastOnly)}
	p.WithNetworks = f.auto.unseenCodes != nil
	byNetworks := cmp.Or(f.auto.unseenCodes, byKernel)
	judged := newest(len(rows), maxTuningCases)
	p.judge(g.coder, kernel.Pick(solutions, judged), pickRows(byKernel, judged), pickRows(byNetworks, judged), kernel.Pick(novelty, judged))
	f.guess = g
	f.Model.learnt.Predictor = p
	return nil
}

// lastSnapshot is a solution without its earlier steps.
type lastSnapshot struct{ dictionary.Solution }

func (lastSnapshot) Steps() int { return 1 }

func (l lastSnapshot) AddSnapshot(dst []float64, factor float64, _ int) {
	l.Solution.AddSnapshot(dst, factor, l.Solution.Steps()-1)
}

func (c *coder) scales() (scales []float64) {
	for _, s := range c.steps {
		scales = append(scales, s.scales...)
	}
	return scales
}

// missOf returns a loss for predictions of some rows of the codes: the sum of their errors in the changes.
func (c *coder) missOf(codes *mat.Dense) func(predictions *mat.Dense, rows []int) float64 {
	scales := c.scales()
	return func(predictions *mat.Dense, rows []int) (sum float64) {
		miss := make([]float64, len(scales))
		for i, row := range rows {
			floats.SubTo(miss, predictions.RawRowView(i), codes.RawRowView(row))
			floats.Mul(miss, scales)
			sum += floats.Norm(miss, 2)
		}
		return sum
	}
}

// span takes the cases that the coder was fitted to, and remembers the result. A POD mode is Σ (x·mode/σ²)·x over them.
func (c *coder) span(cases []string, solutions []dictionary.Solution, lastOnly bool) codeSpan {
	if c.known != nil {
		return *c.known
	}
	span := codeSpan{Cases: cases, LastOnly: lastOnly, Scales: c.scales(), Mixing: table.New[float32](c.width(), len(cases))}
	codes := c.encode(solutions)
	for _, s := range c.steps {
		span.Modes = append(span.Modes, len(s.scales))
		rest := slices.Clone(s.mean)
		for j, scale := range s.scales {
			at, share := len(span.Centre), scale/s.basis.Values[j]
			for i := range cases {
				span.Mixing.Row(at)[i] = float32(codes.At(i, at) * share * share)
			}
			span.Centre = append(span.Centre, floats.Dot(s.mean, s.basis.Modes.RawRowView(j)))
			floats.AddScaled(rest, -span.Centre[at], s.basis.Modes.RawRowView(j))
		}
		span.Rest = math.Hypot(span.Rest, floats.Norm(rest, 2))
	}
	c.known = &span
	return span
}

// errorProducts holds, over the square of a solution's norm, the inner products between its errors by two members.
type errorProducts struct{ first, both, second float64 }

// at is the error where the second member has a share.
func (e errorProducts) at(share float64) float64 {
	rest := 1 - share
	return math.Sqrt(max(0, rest*rest*e.first+2*rest*share*e.both+share*share*e.second))
}

// errorsOf holds two sets of codes against the solutions.
func (c *coder) errorsOf(solutions []dictionary.Solution, first, second *mat.Dense) []errorProducts {
	errors := make([]errorProducts, len(solutions))
	length := solutions[len(solutions)-1].Coordinates() // the last has the most
	newScratch := func() kernel.Matrix[float64] { return kernel.New[float64](3, length) }
	kernel.ForWith(len(solutions), newScratch, func(scratch kernel.Matrix[float64], i int) {
		clear(scratch.Data)
		truth, predicted := scratch.Row(0), [2][]float64{scratch.Row(1), scratch.Row(2)}
		var sums errorProducts
		square, at := 0.0, 0
		for step, s := range c.steps {
			for member, codes := range []*mat.Dense{first, second} {
				sum := predicted[member][:len(s.mean)]
				floats.Add(sum, s.mean)
				for j, scale := range s.scales {
					floats.AddScaled(sum, scale*codes.At(i, at+j), s.basis.Modes.RawRowView(j))
				}
			}
			at += len(s.scales)
			clear(truth)
			solutions[i].AddSnapshot(truth, 1, step)
			for k, v := range truth {
				a, b := predicted[0][k]-v, predicted[1][k]-v
				sums = errorProducts{sums.first + a*a, sums.both + a*b, sums.second + b*b}
				square += v * v
			}
		}
		square = max(square, sums.first, sums.second, math.SmallestNonzeroFloat64) // an error counts as 1 at most
		errors[i] = errorProducts{sums.first / square, sums.both / square, sums.second / square}
	})
	return errors
}

// judge sets the networks' share and the expected error, from codes by members that did not learn from these cases.
func (p *predictor) judge(c *coder, solutions []dictionary.Solution, byKernel, byNetworks *mat.Dense, novelty []float64) {
	products := c.errorsOf(solutions, byKernel, byNetworks)
	var errors []float64
	for step := range shareSteps + 1 {
		share := float64(step) / shareSteps
		own := make([]float64, len(products))
		for i, e := range products {
			own[i] = e.at(share)
		}
		if errors == nil || kernel.Sum(own) < kernel.Sum(errors) {
			errors = own
			p.NetworkShare = share
		}
	}
	signs := kernel.New[float64](len(p.Error), len(errors))
	for i := range errors {
		_, own := p.blend(byKernel.RawRowView(i), byNetworks.RawRowView(i), novelty[i])
		for k, sign := range own {
			signs.Row(k)[i] = sign
		}
	}
	copy(p.Error[:], fitErrors(signs, errors))
}

// fitErrors returns the factors, none below 0, with which the rows of signs give the errors. An error scatters in
// proportion to its size, so each counts relative to the last fit's.
func fitErrors(signs kernel.Matrix[float64], errors []float64) (factors []float64) {
	mean := kernel.Mean(errors)
	expected := slices.Repeat([]float64{mean}, len(errors))
	var solver nnls.Solver
	for range reweightings {
		columns, target := slices.Clone(signs.Data), slices.Clone(errors)
		for i := range columns {
			columns[i] /= max(expected[i%len(errors)], mean/floorDivisor, leastMiss)
		}
		for i := range target {
			target[i] /= max(expected[i], mean/floorDivisor, leastMiss)
		}
		factors, _ = solver.Solve(columns, target)
		clear(expected)
		for k, factor := range factors {
			floats.AddScaled(expected, factor, signs.Row(k))
		}
	}
	return factors
}
