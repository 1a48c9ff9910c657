package classifiers

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
)

// leastVariance is where a direction of standardised features counts as empty.
const leastVariance = 1e-8

// LDA is linear discriminant analysis: Gaussian classes with one covariance.
type LDA struct {
	// Shrinkage draws the covariance Σ to (1−s)·Σ + s·I·trace(Σ)/features.
	Shrinkage float64
}

func (l LDA) String() string { return fmt.Sprintf("shrinkage %g", l.Shrinkage) }

// Fit implements Learner.
func (l LDA) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	means, whitening, err := l.pool(data)
	if err != nil {
		return nil, err
	}
	// With Σ⁺ = W·Wᵀ, the score is xᵀΣ⁺μ − ½μᵀΣ⁺μ + log prior.
	white := kernel.Times(kernel.Of(means), kernel.Of(whitening), nil)
	weights := withOnes(kernel.Times(kernel.Of(white), kernel.Of(whitening).T(), nil))
	for k, rows := range data.members() {
		weights.Set(k, data.width(), data.logPrior(rows)-floats.Dot(white.RawRowView(k), white.RawRowView(k))/2)
	}
	return linearModel(weights), ctx.Err()
}

// pool returns the classes' means, and the matrix W for which x·W has unit covariance within the classes. It maps
// empty directions to 0.
func (l LDA) pool(data Data) (means, whitening *mat.Dense, err error) {
	width := data.width()
	means, pooled := mat.NewDense(data.classCount(), width, nil), mat.NewDense(width, width, nil)
	for k, rows := range data.members() {
		mean, scatter := meanAndScatter(data.Pick(rows).Features)
		means.SetRow(k, mean)
		pooled.Add(pooled, scatter)
	}
	pooled.Scale(1/float64(len(data.Classes)), pooled)
	target := l.Shrinkage * mat.Trace(pooled) / float64(width)
	variances, axes, err := principalAxes(pooled)
	if err != nil {
		return nil, nil, err
	}
	axes.Apply(func(_, j int, v float64) float64 {
		if variance := (1-l.Shrinkage)*variances[j] + target; variance > leastVariance {
			return v / math.Sqrt(variance)
		}
		return 0
	}, axes)
	return means, axes, nil
}

// Plane returns a model whose two scores are a case's coordinates on the axes that part the classes' means best, in
// standard deviations within a class. Two classes need only the first axis; the second is then any other.
func (l LDA) Plane(data Data) (Model, error) {
	means, whitening, err := l.pool(data)
	if err != nil {
		return nil, err
	}
	centre, scatter := meanAndScatter(data.Features)
	for k, rows := range data.members() {
		floats.Sub(means.RawRowView(k), centre)
		floats.Scale(math.Sqrt(float64(len(rows))), means.RawRowView(k))
	}
	// A trace of the total scatter leaves the leading axes as they are, and ranks the empty directions last.
	var between mat.Dense
	scatter.Scale(1e-6, scatter)
	scatter.Add(scatter, kernel.Times(kernel.Of(means).T(), kernel.Of(means), nil))
	between.Product(whitening.T(), scatter, whitening)
	_, axes, err := principalAxes(&between)
	if err != nil {
		return nil, err
	}
	directions, weights := kernel.Times(kernel.Of(whitening), kernel.Of(axes), nil), mat.NewDense(2, data.width()+1, nil)
	for j := range min(2, data.width()) {
		direction := mat.Col(nil, data.width()-1-j, directions)
		weights.SetRow(j, append(direction, -floats.Dot(direction, centre)))
	}
	return linearModel(weights), nil
}

// QDA is quadratic discriminant analysis: Gaussian classes, each with its own covariance.
type QDA struct {
	// Ridge draws each covariance Σ to (1−r)·Σ + r·I.
	Ridge float64
}

func (q QDA) String() string { return fmt.Sprintf("ridge %g", q.Ridge) }

// Fit implements Learner.
func (q QDA) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	members := data.members()
	classes := make([]gaussian, len(members))
	for k, rows := range members {
		mean, scatter := meanAndScatter(data.Pick(rows).Features)
		variances, axes, err := principalAxes(scatter)
		if err != nil {
			return nil, err
		}
		for j, v := range variances {
			variances[j] = (1-q.Ridge)*v/float64(max(1, len(rows)-1)) + q.Ridge
		}
		classes[k] = newGaussian(mean, variances, axes, data.logPrior(rows))
	}
	return gaussianModel(classes), ctx.Err()
}

// NaiveBayes has Gaussian classes whose features are independent.
type NaiveBayes struct {
	// Smoothing, as a share of the largest variance of a feature, is added to each variance.
	Smoothing float64
}

func (n NaiveBayes) String() string { return fmt.Sprintf("smoothing %g", n.Smoothing) }

// Fit implements Learner.
func (n NaiveBayes) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	_, overall := columnMoments(data.Features)
	var classes []gaussian
	for _, rows := range data.members() {
		mean, variances := columnMoments(data.Pick(rows).Features)
		floats.AddConst(n.Smoothing*floats.Max(overall), variances)
		classes = append(classes, newGaussian(mean, variances, nil, data.logPrior(rows)))
	}
	return gaussianModel(classes), ctx.Err()
}

// gaussian is a class's density, times its prior.
type gaussian struct {
	mean, variances []float64
	axes            *mat.Dense // in columns; nil for the features' own
	logPeak         float64
}

func newGaussian(mean, variances []float64, axes *mat.Dense, logPrior float64) gaussian {
	for j, v := range variances {
		variances[j] = max(v, leastVariance)
		logPrior -= math.Log(variances[j]) / 2
	}
	return gaussian{mean, variances, axes, logPrior}
}

func gaussianModel(classes []gaussian) Model {
	return scorer(func(features *mat.Dense) *mat.Dense {
		cases, _ := features.Dims()
		scores := mat.NewDense(cases, len(classes), nil)
		for k, g := range classes {
			offsets := new(mat.Dense)
			offsets.Apply(func(_, j int, v float64) float64 { return v - g.mean[j] }, features)
			if g.axes != nil {
				offsets = kernel.Times(kernel.Of(offsets), kernel.Of(g.axes), nil)
			}
			for i := range cases {
				score := g.logPeak
				for j, v := range offsets.RawRowView(i) {
					score -= v * v / g.variances[j] / 2
				}
				scores.Set(i, k, score)
			}
		}
		return scores
	})
}

func columnMoments(x *mat.Dense) (means, variances []float64) {
	_, width := x.Dims()
	means, variances = make([]float64, width), make([]float64, width)
	for j := range width {
		means[j], variances[j] = stat.PopMeanVariance(mat.Col(nil, j, x), nil)
	}
	return means, variances
}

// meanAndScatter returns the rows' mean μ, and Σ(x − μ)(x − μ)ᵀ.
func meanAndScatter(x *mat.Dense) ([]float64, *mat.Dense) {
	mean, _ := columnMoments(x)
	var centred mat.Dense
	centred.Apply(func(_, j int, v float64) float64 { return v - mean[j] }, x)
	return mean, kernel.Times(kernel.Of(&centred).T(), kernel.Of(&centred), nil)
}

// principalAxes returns a symmetric matrix's eigenvalues, ascending, and its eigenvectors in columns.
func principalAxes(m *mat.Dense) ([]float64, *mat.Dense, error) {
	var eigen mat.EigenSym
	if !eigen.Factorize(symmetric(m), true) {
		return nil, nil, errors.New("a covariance has no eigenvectors; check the fields for extreme values")
	}
	var axes mat.Dense
	eigen.VectorsTo(&axes)
	return eigen.Values(nil), &axes, nil
}

func symmetric(m *mat.Dense) *mat.SymDense {
	return mat.NewSymDense(m.RawMatrix().Rows, m.RawMatrix().Data)
}
