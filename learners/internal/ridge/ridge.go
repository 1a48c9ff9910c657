// Package ridge is kernel ridge regression. It fits in milliseconds, and each case's prediction from all the others
// comes in closed form, so that 50 labels can both train it and test it.
package ridge

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/internal/table"
)

// Settings are the kernel's and the fit's.
type Settings struct {
	// Scales multiplies each input. The kernel is 1 + the Matérn 5/2 function of the distance after scaling; the
	// constant stands for an intercept.
	Scales []float64
	// Axes, if set, is shaped (inputs, inputs), and multiplies the scaled inputs from the right.
	Axes *mat.Dense
	// Linear adds the product of the scaled inputs to the kernel, so that the axes need serve only what is not linear.
	Linear bool
	// Ridge is added to the kernel matrix's diagonal.
	Ridge float64
	// Groups, if set, hold each case once, and Fit leaves them out in place of single cases.
	Groups []folds.Group
}

// Regressor is a fitted model.
type Regressor struct {
	Scales  []float64             `json:"scales"`
	Axes    *table.Table[float64] `json:"axes,omitempty"`
	Centres table.Table[float64]  `json:"centres"`          // (inputs, cases), scaled
	Weights table.Table[float64]  `json:"weights"`          // (cases, outputs)
	Slopes  *table.Table[float64] `json:"slopes,omitempty"` // (inputs, outputs), of the linear term
}

// Fit returns the regressor, and each case's prediction by a fit that leaves it out.
func Fit(settings Settings, inputs, targets *mat.Dense) (*Regressor, *mat.Dense, error) {
	r, gram := centredOn(settings, inputs)
	solved, err := solve(gram, slices.Repeat([]float64{settings.Ridge}, gram.Rows), targets)
	if err != nil {
		return nil, nil, err
	}
	r.Weights = table.Table[float64]{Matrix: solved.weights}
	if settings.Linear {
		scaled := kernel.Of(kernel.ScaleColumns(inputs, r.Scales, nil))
		r.Slopes = &table.Table[float64]{Matrix: kernel.Of(kernel.Times(scaled.T(), solved.weights, nil))}
	}
	return r, solved.leftOut(targets, settings.Groups), nil
}

// centredOn returns a regressor without weights, and its kernel matrix.
func centredOn(settings Settings, inputs *mat.Dense) (*Regressor, kernel.Matrix[float64]) {
	r := &Regressor{Scales: settings.Scales}
	if settings.Axes != nil {
		r.Axes = new(table.From[float64](kernel.Of(settings.Axes)))
	}
	scaled := kernel.ScaleColumns(inputs, r.Scales, nil)
	turned := r.turn(scaled, nil)
	r.Centres = table.From[float64](kernel.Of(mat.DenseCopyOf(turned.T())))
	gram := r.similarities(turned, nil)
	if settings.Linear {
		floats.Add(gram.Data, kernel.Times(kernel.Of(scaled), kernel.Of(scaled).T(), nil).RawMatrix().Data)
	}
	return r, gram
}

// solution is a ridge fit with the matrix A = K + diag(ridges).
type solution struct {
	weights kernel.Matrix[float64] // A⁻¹·targets
	// factor is the lower triangular W with A⁻¹ = WᵀW.
	factor         kernel.Matrix[float64]
	logDeterminant float64
}

// solve overwrites gram.
func solve(gram kernel.Matrix[float64], ridges []float64, targets *mat.Dense) (s solution, err error) {
	for i, ridge := range ridges {
		gram.Row(i)[i] += ridge
	}
	s.factor = kernel.New[float64](gram.Rows, gram.Rows)
	if !inverseFactor(s.factor, gram) {
		return s, errors.New("the kernel matrix is singular")
	}
	s.weights = kernel.Of(kernel.Times(s.factor.T(), kernel.Of(kernel.Times(s.factor, kernel.Of(targets), nil)), nil))
	for i := range s.factor.Rows {
		s.logDeterminant -= 2 * math.Log(s.factor.Row(i)[i])
	}
	return s, nil
}

// leftOut returns each case's prediction by a fit without its group, or without itself if there are none. Leaving out
// the cases I misses them by ((A⁻¹)_II)⁻¹ times their weights.
func (s solution) leftOut(targets *mat.Dense, groups []folds.Group) *mat.Dense {
	left := mat.DenseCopyOf(targets)
	if groups == nil {
		diagonal := make([]float64, s.factor.Rows)
		for i := range diagonal {
			for j, v := range s.factor.Row(i)[:i+1] {
				diagonal[j] += v * v
			}
		}
		for i, d := range diagonal {
			floats.AddScaled(left.RawRowView(i), -1/d, s.weights.Row(i))
		}
		return left
	}
	for _, group := range groups {
		rows := slices.Concat(group.Held, group.Beside)
		columns := kernel.New[float64](s.factor.Rows, len(rows))
		for i := range s.factor.Rows {
			for j, row := range rows {
				columns.Row(i)[j] = s.factor.Row(i)[row]
			}
		}
		weights := kernel.New[float64](len(rows), s.weights.Cols)
		for i, row := range rows {
			copy(weights.Row(i), s.weights.Row(row))
		}
		factor := kernel.New[float64](len(rows), len(rows))
		solvable := inverseFactor(factor, kernel.Of(kernel.Times(columns.T(), columns, nil)))
		misses := kernel.Times(factor.T(), kernel.Of(kernel.Times(factor, weights, nil)), nil)
		for i, row := range group.Held {
			floats.Sub(left.RawRowView(row), misses.RawRowView(i))
			if !solvable { // the prior's mean, rather than a prediction that has seen the case
				clear(left.RawRowView(row))
			}
		}
	}
	return left
}

func (r *Regressor) turn(scaled *mat.Dense, arena *kernel.Arena) *mat.Dense {
	if r.Axes == nil {
		return scaled
	}
	return kernel.Times(kernel.Of(scaled), r.Axes.Matrix, arena)
}

// Predict returns the outputs for inputs shaped (cases, inputs).
func (r *Regressor) Predict(inputs *mat.Dense, arena *kernel.Arena) *mat.Dense {
	scaled := kernel.ScaleColumns(inputs, r.Scales, arena)
	outputs := kernel.Times(r.similarities(r.turn(scaled, arena), arena), r.Weights.Matrix, arena)
	if r.Slopes != nil {
		floats.Add(outputs.RawMatrix().Data, kernel.Times(kernel.Of(scaled), r.Slopes.Matrix, arena).RawMatrix().Data)
	}
	return outputs
}

// Fits reports whether the regressor is whole and has these widths.
func (r *Regressor) Fits(inputs, outputs int) bool {
	return r != nil && len(r.Scales) == inputs && r.Centres.Rows == inputs && r.Centres.Cols == r.Weights.Rows && r.Weights.Rows > 0 && r.Weights.Cols == outputs &&
		(r.Axes == nil || (r.Axes.Rows == inputs && r.Axes.Cols == inputs)) && (r.Slopes == nil || (r.Slopes.Rows == inputs && r.Slopes.Cols == outputs))
}

func (r *Regressor) similarities(scaled *mat.Dense, arena *kernel.Arena) kernel.Matrix[float64] {
	squares := arena.Floats(r.Centres.Cols)
	for d := range r.Centres.Rows {
		for j, v := range r.Centres.Row(d) {
			squares[j] += v * v
		}
	}
	k := kernel.Of(kernel.Times(kernel.Of(scaled), r.Centres.Matrix, arena))
	for i := range k.Rows {
		own := floats.Dot(scaled.RawRowView(i), scaled.RawRowView(i))
		row := k.Row(i)
		for j, dot := range row {
			s := math.Sqrt(5 * max(0, own+squares[j]-2*dot))
			row[j] = 1 + (1+s+s*s/3)*math.Exp(-s)
		}
	}
	return k
}

// inverseFactor sets the zero matrix w to L⁻¹, where a = L·Lᵀ, and overwrites a. It halves the problem, so that
// nearly all work is in matrix products. It reports false if a is not positive definite.
func inverseFactor(w, a kernel.Matrix[float64]) bool {
	n := a.Rows
	if n <= 16 {
		return smallInverseFactor(w, a)
	}
	h := (n/2 + 15) &^ 15
	block := func(m kernel.Matrix[float64], row, col, rows, cols int) kernel.Matrix[float64] {
		m.Data = m.Data[row*m.RowStride+col:]
		m.Rows = rows
		m.Cols = cols
		return m
	}
	w11 := block(w, 0, 0, h, h)
	w21 := block(w, h, 0, n-h, h)
	w22 := block(w, h, h, n-h, n-h)
	a22 := block(a, h, h, n-h, n-h)
	if !inverseFactor(w11, block(a, 0, 0, h, h)) {
		return false
	}
	l21 := kernel.Of(kernel.Times(block(a, h, 0, n-h, h), w11.T(), nil))
	update := kernel.Times(l21, l21.T(), nil)
	for i := range a22.Rows {
		floats.Sub(a22.Row(i), update.RawRowView(i))
	}
	if !inverseFactor(w22, a22) {
		return false
	}
	floats.Scale(-1, l21.Data)
	kernel.Mul(w21, w22, kernel.Of(kernel.Times(l21, w11, nil)))
	return true
}

func smallInverseFactor(w, a kernel.Matrix[float64]) bool {
	for i := range a.Rows {
		l := a.Row(i)
		for j := range i {
			l[j] = (l[j] - floats.Dot(l[:j], a.Row(j)[:j])) / a.Row(j)[j]
		}
		square := l[i] - floats.Dot(l[:i], l[:i])
		if !(square > 0) {
			return false
		}
		l[i] = math.Sqrt(square)
		w.Row(i)[i] = 1 / l[i]
		for j := range i {
			floats.AddScaled(w.Row(i)[:j+1], -l[j]/l[i], w.Row(j)[:j+1])
		}
	}
	return true
}
