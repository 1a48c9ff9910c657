package dictionary

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/pod"
)

// The search for bases is k-subspaces: fit each class's POD, let each case move to the bases that suit it, and repeat.
const (
	// It looks at the newest maxSearchedCases, in axesPerMode × the size of a basis + spareAxes leading directions.
	maxSearchedCases = 1000
	axesPerMode      = 5
	spareAxes        = 20
	searchRounds     = 25
	searchStarts     = 6
	// A case belongs to each class in proportion to its error there to the power −sharing, so that a near tie teaches
	// both. That lowers the error of new cases by a few percent. With a low power all bases become the same.
	sharing = 6
	// leastError is what inner products resolve.
	leastError = 1e-5
)

// embedding holds cases in a few common directions. Each has the norm 1 before it is cut to those.
type embedding struct {
	// rows holds each case's singular directions times their strengths, from the row first[case] on.
	rows  kernel.Matrix[float64]
	first []int
}

// embed takes placed spans that are not zero, for bases of this size.
func embed(spans []Span, size int) embedding {
	rows := stack(spans, nil)
	first := []int{0}
	for i, span := range spans {
		for direction, share := range span.shares() {
			floats.Scale(math.Sqrt(share), rows.Row(first[i]+direction))
		}
		first = append(first, first[i]+span.Rank())
	}
	x := mat.NewDense(rows.Rows, rows.Cols, rows.Data)
	return embedding{rows: kernel.Of(pod.Fit(x, axesPerMode*size+spareAxes).Project(x)), first: first}
}

func (e embedding) cases() int { return len(e.first) - 1 }

// errorsOf takes the rows' coefficients in an orthonormal basis, and returns each case's projection error.
func (e embedding) errorsOf(coefficients kernel.Matrix[float64]) []float64 {
	errors := make([]float64, e.cases())
	for i := range errors {
		own := coefficients.Data[e.first[i]*coefficients.Cols : e.first[i+1]*coefficients.Cols]
		errors[i] = math.Sqrt(max(leastError*leastError, 1-floats.Dot(own, own)))
	}
	return errors
}

// pod returns the leading modes of the cases, of which each counts with a weight. Some weight is above 0.
func (e embedding) pod(weights []float64, size int) kernel.Matrix[float64] {
	x := mat.NewDense(e.rows.Rows, e.rows.Cols, slices.Clone(e.rows.Data))
	e.scale(kernel.Of(x), weights, 0.5)
	return kernel.Of(pod.Fit(x, size).Modes)
}

// scale multiplies each case's rows by a power of its weight.
func (e embedding) scale(rows kernel.Matrix[float64], weights []float64, power float64) {
	for i, weight := range weights {
		floats.Scale(math.Pow(weight, power), rows.Data[e.first[i]*rows.Cols:e.first[i+1]*rows.Cols])
	}
}

func (e embedding) project(basis kernel.Matrix[float64]) kernel.Matrix[float64] {
	return kernel.Of(kernel.Times(e.rows, basis.T(), nil))
}

// division holds each case's error in each class's basis, shaped (classes, cases).
type division [][]float64

func (d division) best(i int) (class int) {
	for k := range d {
		if d[k][i] < d[class][i] {
			class = k
		}
	}
	return class
}

func (d division) least() []float64 {
	least := make([]float64, len(d[0]))
	for i := range least {
		least[i] = d[d.best(i)][i]
	}
	return least
}

// weights returns what each case counts in each class's POD, of which counted says whether it does at all. A POD
// minimises the squares of the errors, so dividing by them makes it minimise their mean.
func (d division) weights(counted []float64) [][]float64 {
	least := d.least()
	usual := stat.Mean(least, counted)
	weights := make([][]float64, len(d))
	for k := range weights {
		weights[k] = make([]float64, len(least))
	}
	for i := range least {
		sum := 0.0
		for k := range d {
			weights[k][i] = math.Pow(least[i]/d[k][i], sharing)
			sum += weights[k][i]
		}
		for k := range d {
			weights[k][i] *= counted[i] / sum * usual / max(usual, d[k][i])
		}
	}
	return weights
}

// search returns the best division that some random starts lead to, and a given one unless that is nil. counted is 1 for
// the cases that the bases are built from, and else 0.
func (e embedding) search(given division, counted []float64, count, size, starts int) division {
	found := make([]division, starts)
	if given != nil {
		found = append(found, given)
	}
	costs := make([]float64, len(found))
	kernel.For(len(found), func(start int) {
		if start < starts {
			found[start] = e.seed(counted, count, rand.New(rand.NewPCG(uint64(start), 0x5eed)))
		}
		found[start] = e.alternate(found[start], counted, size)
		costs[start] = stat.Mean(found[start].least(), counted)
	})
	return found[floats.MinIdx(costs)]
}

// seed takes single cases for the bases, each drawn by its error in those before it (k-means++).
func (e embedding) seed(counted []float64, count int, random *rand.Rand) (d division) {
	chances := slices.Clone(counted)
	for range count {
		floats.CumSum(chances, chances)
		drawn, _ := slices.BinarySearch(chances, (1-random.Float64())*chances[len(chances)-1])
		basis := e.rows.SliceRows(e.first[drawn], e.first[drawn+1])
		basis.Data = slices.Clone(basis.Data[:basis.Rows*basis.Cols])
		d = append(d, e.errorsOf(e.project(orthonormalised(basis))))
		floats.MulTo(chances, d.least(), counted)
	}
	return d
}

// alternate takes a step of subspace iteration for each basis in each round, in place of a whole POD.
func (e embedding) alternate(start division, counted []float64, size int) division {
	d := make(division, len(start))
	coefficients := make([]kernel.Matrix[float64], len(d))
	for k, weights := range start.weights(counted) {
		coefficients[k] = e.project(e.pod(weights, size))
		d[k] = e.errorsOf(coefficients[k])
	}
	for range searchRounds {
		for k, weights := range d.weights(counted) {
			e.scale(coefficients[k], weights, 1)
			coefficients[k] = e.project(orthonormalised(kernel.Of(kernel.Times(coefficients[k].T(), e.rows, nil))))
			d[k] = e.errorsOf(coefficients[k])
		}
	}
	return d
}

// orthonormalised overwrites the rows by Gram-Schmidt. One that depends on those before it becomes zeros.
func orthonormalised(rows kernel.Matrix[float64]) kernel.Matrix[float64] {
	const dependent = 1e-12
	for i := range rows.Rows {
		row := rows.Row(i)
		before := floats.Norm(row, 2)
		for range 2 { // one pass loses orthogonality
			for j := range i {
				floats.AddScaled(row, -floats.Dot(row, rows.Row(j)), rows.Row(j))
			}
		}
		after := floats.Norm(row, 2)
		if after > dependent*before {
			floats.Scale(1/after, row)
		} else {
			clear(row)
		}
	}
	return rows
}

// numberedLike orders the classes so that as many cases as may be keep the numbers that they have in another division.
func (d division) numberedLike(other division) division {
	if len(other) != len(d) {
		return d
	}
	shared := make([]float64, len(d)*len(d))
	for i := range d[0] {
		shared[other.best(i)*len(d)+d.best(i)]++
	}
	ordered := make(division, len(d))
	for range d {
		most := floats.MaxIdx(shared)
		place, class := most/len(d), most%len(d)
		ordered[place] = d[class]
		for k := range d {
			shared[place*len(d)+k] = -1
			shared[k*len(d)+class] = -1
		}
	}
	return ordered
}

func ones(count int) []float64 { return slices.Repeat([]float64{1}, count) }
