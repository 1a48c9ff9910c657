package classifiers

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// KernelSVM is a support vector machine for each pair of classes, and their vote. Its kernel is the mean of the
// polynomial kernels ((1 + xᵀy/features)/2)^d, over the Degrees d.
type KernelSVM struct {
	Degrees []int // ascending
	C       float64
}

func (s KernelSVM) String() string { return fmt.Sprintf("degrees %v, C %g", s.Degrees, s.C) }

// kernelOf returns the kernel as a function of the dot product.
func (s KernelSVM) kernelOf(features int) func(product float64) float64 {
	slope, share := 0.5/float64(features), 1/float64(len(s.Degrees))
	return func(product float64) (sum float64) {
		base, power, reached := 0.5+slope*product, share, 0
		for _, degree := range s.Degrees {
			for ; reached < degree; reached++ {
				power *= base
			}
			sum += power
		}
		return sum
	}
}

// duel decides for its first class where offset + Σ weights·kernel(supports, x) is positive, and else for its second.
type duel struct {
	first, second int
	supports      []int
	weights       []float64
	offset        float64
}

// Fit implements Learner.
func (s KernelSVM) Fit(ctx context.Context, data, _ Data, _ uint64) (Model, error) {
	members, similarity := data.members(), s.kernelOf(data.width())
	var duels []duel
	for second := range members {
		for first := range second {
			rows := slices.Concat(members[first], members[second])
			problem := newDual(newKernelRows(data.Pick(rows).Features, similarity), len(members[first]), s.C)
			if err := problem.solve(ctx); err != nil {
				return nil, err
			}
			d := duel{first: first, second: second, offset: problem.offset()}
			for p, weight := range problem.weights {
				if weight != 0 {
					d.supports, d.weights = append(d.supports, rows[p]), append(d.weights, weight)
				}
			}
			duels = append(duels, d)
		}
	}
	return byProducts(kernel.Of(mat.DenseCopyOf(data.Features)), len(members), func(votes, products []float64) {
		for _, d := range duels {
			decision := d.offset
			for p, row := range d.supports {
				decision += d.weights[p] * similarity(products[row])
			}
			if decision > 0 {
				votes[d.first]++
			} else {
				votes[d.second]++
			}
		}
	}), nil
}

// dual is the dual problem of two classes, in the signed weights β = y·α: minimise ½βᵀKβ − yᵀβ, with Σβ = 0 and
// each β within [low, high]. It is solved by sequential minimal optimisation (Fan, Chen and Lin 2005).
type dual struct {
	kernel                    *kernelRows
	signs, weights, low, high []float64
	// errors holds y − Kβ, and is up to date for the active cases only.
	errors []float64
	active []int
}

func newDual(rows *kernelRows, positives int, c float64) *dual {
	n := len(rows.diagonal)
	d := &dual{kernel: rows, signs: make([]float64, n), weights: make([]float64, n), low: make([]float64, n), high: make([]float64, n)}
	for i := range n {
		if i < positives {
			d.signs[i], d.high[i] = 1, c
		} else {
			d.signs[i], d.low[i] = -1, -c
		}
	}
	d.activateAll()
	return d
}

func (d *dual) activateAll() {
	d.errors, d.active = append(d.errors[:0], d.signs...), d.active[:0]
	for i, weight := range d.weights {
		if d.active = append(d.active, i); weight != 0 {
			for j, k := range d.kernel.row(i) {
				d.errors[j] -= weight * float64(k)
			}
		}
	}
}

// extremes returns the active case with the largest error whose weight can rise, that error, and the least error
// of a case whose weight can fall. At the optimum, top ≤ bottom.
func (d *dual) extremes() (rising int, top, bottom float64) {
	top, bottom = math.Inf(-1), math.Inf(1)
	for _, i := range d.active {
		e := d.errors[i]
		if e > top && d.weights[i] < d.high[i] {
			rising, top = i, e
		}
		if e < bottom && d.weights[i] > d.low[i] {
			bottom = e
		}
	}
	return rising, top, bottom
}

func (d *dual) solve(ctx context.Context) error {
	const tolerance, shrinkEvery, stepsPerCase = 1e-3, 100, 1000
	for step := 1; step <= stepsPerCase*len(d.weights); step++ {
		rising, top, bottom := d.extremes()
		if top-bottom < tolerance {
			d.activateAll()
			if rising, top, bottom = d.extremes(); top-bottom < tolerance {
				return ctx.Err()
			}
		}
		if step%shrinkEvery == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			// A case that presses against its bound is unlikely to move again, and rests until the final check.
			d.active = slices.DeleteFunc(d.active, func(i int) bool {
				return (d.weights[i] == d.high[i] && d.errors[i] > top) || (d.weights[i] == d.low[i] && d.errors[i] < bottom)
			})
		}
		d.improve(rising)
	}
	d.activateAll()
	return ctx.Err()
}

// improve moves weight to case i, from the case that lowers the objective most.
func (d *dual) improve(i int) {
	const leastCurvature = 1e-12
	rowI, diagonal := d.kernel.row(i), d.kernel.diagonal
	j, gain, amount := i, 0.0, 0.0
	for _, other := range d.active {
		slope, curvature := d.errors[i]-d.errors[other], diagonal[i]+diagonal[other]-2*float64(rowI[other])
		if curvature < leastCurvature {
			curvature = leastCurvature
		}
		if slope*math.Abs(slope) > gain*curvature && d.weights[other] > d.low[other] {
			j, gain, amount = other, slope*slope/curvature, slope/curvature
		}
	}
	roomI, roomJ := d.high[i]-d.weights[i], d.weights[j]-d.low[j]
	amount = min(amount, roomI, roomJ)
	// Rounding must not leave a weight just short of its bound.
	if d.weights[i] += amount; amount == roomI {
		d.weights[i] = d.high[i]
	}
	if d.weights[j] -= amount; amount == roomJ {
		d.weights[j] = d.low[j]
	}
	rowJ := d.kernel.row(j)
	for _, other := range d.active {
		d.errors[other] -= amount * (float64(rowI[other]) - float64(rowJ[other]))
	}
}

func (d *dual) offset() float64 {
	_, top, bottom := d.extremes()
	return (top + bottom) / 2
}

// kernelRows computes the rows of a kernel matrix as they are needed, a band at a time, and keeps as many as fit
// its budget.
type kernelRows struct {
	cases, transposed kernel.Matrix[float64]
	similarity        func(product float64) float64
	diagonal          []float64
	bands             [][]float32
	kept              []int // the bands in memory, oldest first
	capacity          int
	products          kernel.Matrix[float64]
}

const (
	kernelBand   = 8       // rows that the matrix product computes for the price of one
	kernelBudget = 1 << 26 // values: 256 MB
)

func newKernelRows(features *mat.Dense, similarity func(float64) float64) *kernelRows {
	cases := kernel.Of(features)
	k := &kernelRows{
		cases: cases, transposed: kernel.Of(mat.DenseCopyOf(features.T())), similarity: similarity,
		bands: make([][]float32, (cases.Rows+kernelBand-1)/kernelBand), capacity: max(2, kernelBudget/kernelBand/cases.Rows),
		products: kernel.New[float64](kernelBand, cases.Rows),
	}
	for i := range cases.Rows {
		row := features.RowView(i)
		k.diagonal = append(k.diagonal, float64(float32(similarity(mat.Dot(row, row)))))
	}
	return k
}

func (k *kernelRows) row(i int) []float32 {
	band, n := i/kernelBand, k.cases.Rows
	if k.bands[band] == nil {
		if len(k.kept) == k.capacity {
			k.bands[k.kept[0]], k.kept = nil, k.kept[1:]
		}
		rows := k.cases.SliceRows(band*kernelBand, min(n, (band+1)*kernelBand))
		kernel.Mul(k.products.SliceRows(0, rows.Rows), rows, k.transposed)
		values := make([]float32, rows.Rows*n)
		for p := range values {
			values[p] = float32(k.similarity(k.products.Data[p]))
		}
		k.bands[band], k.kept = values, append(k.kept, band)
	}
	return k.bands[band][i%kernelBand*n:][:n]
}
