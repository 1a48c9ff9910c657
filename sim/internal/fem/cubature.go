package fem

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	// maxCandidates bounds the points that a cubature is chosen from.
	maxCandidates = 4000
	// The equations are folded into rowsPerPoint for each point that may be chosen. Fewer let the choice fit the folding.
	rowsPerPoint = 4
	// The choice ends early once this share of the integrals is left.
	cubatureTolerance = 1e-5
)

// Cubature is a rule of integration over some of a body's Gauss points, which count by element and then by point.
type Cubature struct {
	Points  []int
	Weights []float64
}

func (b *Body) fullCubature() (c Cubature) {
	for i := range b.elements {
		for q, volume := range b.elements[i].volume {
			c.Points = append(c.Points, i*gaussPoints+q)
			c.Weights = append(c.Weights, volume)
		}
	}
	return c
}

func (c Cubature) check(points int) error {
	outside := func(point int) bool { return point < 0 || point >= points }
	unusable := func(weight float64) bool { return !(weight > 0) || math.IsInf(weight, 0) }
	if len(c.Points) == 0 || len(c.Points) != len(c.Weights) || slices.ContainsFunc(c.Points, outside) || slices.ContainsFunc(c.Weights, unusable) {
		return errors.New("the cubature does not suit this mesh")
	}
	return nil
}

// Points is the number of those that the model integrates over.
func (r *Reduced) Points() int { return len(r.cubature.Points) }

// Thin finds an empirical cubature: up to count of the model's points, with positive weights, that give the volume, and
// the work of the remainder in each mode after each of the cases' loads.
func (r *Reduced) Thin(ctx context.Context, cases [][]Load, count int) (Cubature, error) {
	random := rand.New(rand.NewPCG(0, 0xcb))
	candidates := random.Perm(r.Points())[:min(r.Points(), maxCandidates)]
	slices.Sort(candidates)
	// A column for each candidate, and the integrals in the last. The last equation is that of the volume.
	equations := rowsPerPoint * count
	columns := kernel.New[float64](len(candidates)+1, equations+1)
	integrals := columns.Row(len(candidates))
	work := make([]float64, r.modes.Rows)
	filled := 0
	for _, loads := range cases {
		err := r.follow(ctx, loads, func(g *galerkin) {
			// Equations beyond the last wrap round with a random sign, which keeps the sum of their squares on average.
			signs := make([]float64, len(work))
			for mode := range signs {
				signs[mode] = float64(2*random.IntN(2) - 1)
			}
			next := 0
			for i, weight := range r.cubature.Weights {
				clear(work)
				g.addWork(work, 1, i)
				floats.Mul(work, signs)
				addWrapped(integrals[:equations], filled, weight, work)
				if next < len(candidates) && candidates[next] == i {
					addWrapped(columns.Row(next)[:equations], filled, 1, work)
					next++
				}
			}
			filled += len(work)
		})
		if err != nil && !errors.Is(err, ErrDiverged) { // a case that diverges teaches what it has reached
			return Cubature{}, err
		}
	}
	volume := kernel.Sum(r.cubature.Weights)
	integrals[equations] = max(floats.Norm(integrals, 2), 1e-12)
	for i := range candidates {
		columns.Row(i)[equations] = integrals[equations] / volume
	}
	chosen, weights := sparseFit(columns.SliceRows(0, len(candidates)), integrals, count)
	return Cubature{Points: kernel.Pick(r.cubature.Points, kernel.Pick(candidates, chosen)), Weights: weights}, ctx.Err()
}

func addWrapped(dst []float64, from int, factor float64, values []float64) {
	for i, v := range values {
		dst[(from+i)%len(dst)] += factor * v
	}
}

// sparseFit is non-negative least squares by greedy choice, which stops at count columns. Each row of columns holds one.
func sparseFit(columns kernel.Matrix[float64], target []float64, count int) (chosen []int, weights []float64) {
	lengths := make([]float64, columns.Rows)
	for j := range lengths {
		lengths[j] = floats.Norm(columns.Row(j), 2)
	}
	fit := leastSquares{columns: columns, target: target}
	residual := slices.Clone(target)
	slopes := make([]float64, columns.Rows)
	tried := make([]bool, columns.Rows)
	for len(fit.chosen) < count && floats.Norm(residual, 2) > cubatureTolerance*floats.Norm(target, 2) {
		for j := range slopes {
			slopes[j] = 0
			if !tried[j] {
				slopes[j] = floats.Dot(columns.Row(j), residual) / lengths[j]
			}
		}
		steepest := floats.MaxIdx(slopes)
		if !(slopes[steepest] > 0) {
			break
		}
		tried[steepest] = true
		fit.add(steepest)
		weights = fit.solve()
		for floats.Min(weights) <= 0 {
			fit.remove(floats.MinIdx(weights))
			weights = fit.solve()
		}
		copy(residual, target)
		for i, j := range fit.chosen {
			floats.AddScaled(residual, -weights[i], columns.Row(j))
		}
	}
	return fit.chosen, weights
}

// leastSquares keeps the Cholesky factor of the normal equations of some columns.
type leastSquares struct {
	columns kernel.Matrix[float64]
	target  []float64
	chosen  []int
	// factor is lower triangular, and right holds each chosen column's product with the target.
	factor [][]float64
	right  []float64
}

// add passes over a column that depends on the chosen ones.
func (l *leastSquares) add(j int) {
	column := l.columns.Row(j)
	row := make([]float64, len(l.chosen))
	for i, other := range l.chosen {
		row[i] = (floats.Dot(column, l.columns.Row(other)) - floats.Dot(row[:i], l.factor[i][:i])) / l.factor[i][i]
	}
	square := floats.Dot(column, column)
	left := square - floats.Dot(row, row)
	if left > dependentEnergy*square {
		l.chosen = append(l.chosen, j)
		l.factor = append(l.factor, append(row, math.Sqrt(left)))
		l.right = append(l.right, floats.Dot(column, l.target))
	}
}

// remove drops a chosen column. Givens rotations make the factor triangular again.
func (l *leastSquares) remove(place int) {
	l.chosen = slices.Delete(l.chosen, place, place+1)
	l.right = slices.Delete(l.right, place, place+1)
	l.factor = slices.Delete(l.factor, place, place+1)
	for i := place; i < len(l.factor); i++ {
		length := math.Hypot(l.factor[i][i], l.factor[i][i+1])
		cos, sin := l.factor[i][i]/length, l.factor[i][i+1]/length
		for _, row := range l.factor[i:] {
			row[i], row[i+1] = cos*row[i]+sin*row[i+1], cos*row[i+1]-sin*row[i]
		}
		l.factor[i] = l.factor[i][:i+1]
	}
}

func (l *leastSquares) solve() []float64 {
	x := slices.Clone(l.right)
	for i, row := range l.factor {
		x[i] = (x[i] - floats.Dot(row[:i], x[:i])) / row[i]
	}
	for i, row := range slices.Backward(l.factor) {
		x[i] /= row[i]
		floats.AddScaled(x[:i], -x[i], row[:i])
	}
	return x
}
