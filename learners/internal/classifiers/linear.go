package classifiers

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// withOnes returns x with a last column of ones, whose weight is the intercept.
func withOnes(x *mat.Dense) *mat.Dense {
	rows, cols := x.Dims()
	wider := mat.NewDense(rows, cols+1, slices.Repeat([]float64{1}, rows*(cols+1)))
	wider.Copy(x)
	return wider
}

// linearModel takes weights shaped (classes, features + 1).
func linearModel(weights *mat.Dense) Model {
	return scorer(func(features *mat.Dense) *mat.Dense {
		return kernel.Times(kernel.Of(withOnes(features)), kernel.Of(weights).T(), nil)
	})
}

// LinearSVM parts each class from the rest by minimising ½‖w‖² + C·Σ max(0, 1 − y·wᵀx)², where w includes the
// intercept.
type LinearSVM struct{ C float64 }

func (s LinearSVM) String() string { return fmt.Sprintf("C %g", s.C) }

// Fit implements Learner.
func (s LinearSVM) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	weights := mat.NewDense(data.classCount(), data.width()+1, nil)
	for k := range data.classCount() {
		signed := withOnes(data.Features)
		for i, class := range data.Classes {
			if class != k {
				floats.Scale(-1, signed.RawRowView(i))
			}
		}
		if err := s.separate(ctx, weights.RawRowView(k), signed); err != nil {
			return nil, err
		}
	}
	return linearModel(weights), nil
}

// separate runs Newton's method on the rows y·x. The objective is quadratic while the same rows lie within the margin,
// so each step is a ridge regression on those, halved until it helps.
func (s LinearSVM) separate(ctx context.Context, w []float64, signed *mat.Dense) error {
	const maxSteps, maxHalvings, leastGain = 100, 30, 1e-10
	cases, width := signed.Dims()
	evaluate := func(w []float64) (objective float64, within []float64) {
		for i := range cases {
			if slack := 1 - floats.Dot(w, signed.RawRowView(i)); slack > 0 {
				objective, within = objective+s.C*slack*slack, append(within, signed.RawRowView(i)...)
			}
		}
		return objective + floats.Dot(w, w)/2, within
	}
	objective, within := evaluate(w)
	for step := 0; step < maxSteps && ctx.Err() == nil; step++ {
		next := make([]float64, width)
		if len(within) > 0 {
			rows := kernel.View(len(within)/width, width, within)
			hessian := kernel.Times(rows.T(), rows, nil)
			for j := range width {
				hessian.Set(j, j, hessian.At(j, j)+1/(2*s.C))
			}
			for row := range slices.Chunk(within, width) {
				floats.Add(next, row)
			}
			var factors mat.Cholesky
			solution := mat.NewVecDense(width, next)
			if !factors.Factorize(symmetric(hessian)) || factors.SolveVecTo(solution, solution) != nil {
				return errors.New("the linear SVM's equations are singular; check the fields for extreme values")
			}
		}
		before := objective
		objective, within = evaluate(next)
		for halving := 0; objective > before && halving < maxHalvings; halving++ {
			floats.Add(next, w)
			floats.Scale(0.5, next)
			objective, within = evaluate(next)
		}
		if copy(w, next); before-objective <= leastGain*before {
			break
		}
	}
	return ctx.Err()
}

// Logistic is multinomial logistic regression with an elastic net. It minimises
// C·Σ log loss + L1Share·‖W‖₁ + ½(1 − L1Share)·‖W‖², where W leaves out the intercepts.
type Logistic struct{ C, L1Share float64 }

func (l Logistic) String() string { return fmt.Sprintf("C %g, L1 share %g", l.C, l.L1Share) }

// Fit implements Learner, by accelerated proximal gradient steps (FISTA) that restart when they go uphill.
func (l Logistic) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	const maxSteps, tolerance = 3000, 1e-5 // of the mean loss's gradient
	x := kernel.Of(withOnes(data.Features))
	classes, cases := data.classCount(), float64(x.Rows)
	// The summed loss curves by at most half the largest eigenvalue of XᵀX.
	spectrum, _, err := principalAxes(kernel.Times(x.T(), x, nil))
	if err != nil {
		return nil, err
	}
	rate := 2 / floats.Max(spectrum)
	threshold, keep := rate*l.L1Share/l.C, 1/(1+rate*(1-l.L1Share)/l.C)
	weights, ahead := mat.NewDense(classes, x.Cols, nil), kernel.New[float64](classes, x.Cols)
	residuals, gradient := kernel.New[float64](x.Rows, classes), kernel.New[float64](x.Cols, classes)
	for step, run := 0, 0.0; step < maxSteps && ctx.Err() == nil; step++ {
		kernel.Mul(residuals, x, ahead.T())
		for i, class := range data.Classes {
			kernel.Softmax(residuals.Row(i))
			residuals.Row(i)[class]--
		}
		kernel.Mul(gradient, x.T(), residuals)
		var largest, uphill float64
		for k := range classes {
			w, from := weights.RawRowView(k), ahead.Row(k)
			for j := range w {
				next := from[j] - rate*gradient.Row(j)[k]
				if j < x.Cols-1 {
					next = keep * math.Copysign(max(0, math.Abs(next)-threshold), next)
				}
				largest, uphill = max(largest, math.Abs(next-from[j])), uphill+(from[j]-next)*(next-w[j])
				w[j], from[j] = next, next+run/(run+3)*(next-w[j])
			}
		}
		if largest < tolerance*rate*cases {
			break
		}
		if run++; uphill > 0 {
			run = 0
			copy(ahead.Data, weights.RawMatrix().Data)
		}
	}
	return linearModel(weights), ctx.Err()
}
