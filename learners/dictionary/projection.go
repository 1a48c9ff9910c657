package dictionary

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

const (
	// faintDirection is the strength below which a direction changes no projection error that is resolved.
	faintDirection = 1e-6
	// A case that counts less than leastWeight of the most in a class is left out of its basis, and need not be read for it.
	leastWeight = 0.01
	// New bases are tried on the unseen cases in trialFolds.
	trialFolds = 3
)

// projection gives each solution the class whose basis leaves the least ‖snapshots − projection‖/‖snapshots‖. A faint
// direction counts by its size, so noise does no harm, and no rank has to be found. Its Solution is a Span.
type projection struct{ grassmann }

func (p projection) Prepare(snapshots romstream.SnapshotReader) (Solution, error) {
	span, err := readSpan(snapshots, p.Options)
	if err != nil {
		return span, err
	}
	return Resolution{Rank: p.Resolution.Rank, Found: true, Noise: max(faintDirection, span.rounding) / keptMargin}.narrow(span), nil
}

func (p projection) Define(basis romstream.SnapshotReader) (Solution, error) {
	return readSpan(basis, p.Options)
}

func (p projection) Resolve(_ context.Context, solutions []Solution) (Resolution, []Solution, error) {
	return Resolution{Rank: p.Resolution.Rank}, solutions, nil
}

// Distances are the mean of the errors that two solutions have in each other's spans.
func (projection) Distances(known Distances, solutions []Solution) Distances {
	return known.extend(spansOf(solutions), func(a, b Span, products kernel.Matrix[float64], _ *[]float64) float64 {
		return (errorFromProducts(a, products) + errorFromProducts(b, products.T())) / 2
	})
}

func (p projection) Cluster(solutions []Solution, distances Distances, count int) (Classes, []int) {
	return p.recluster(solutions, distances, count, nil)
}

func (p projection) Around(bases []Solution) Classes {
	return localBases{clustering: p, spans: slices.DeleteFunc(spansOf(bases), Span.isZero)}
}

// Refine is Cluster for classes by projection error that stand, and were placed with the solutions. The new ones take
// the numbers of those that they resemble.
func Refine(classes Classes, solutions []Solution, distances Distances, count int) (Classes, []int) {
	standing := classes.(localBases)
	return standing.clustering.recluster(solutions, distances, count, &standing)
}

// searched lists the rows that bases are built from.
func searched(spans []Span) (rows []int) {
	for row, span := range spans {
		if !span.isZero() {
			rows = append(rows, row)
		}
	}
	return rows[max(0, len(rows)-maxSearchedCases):]
}

func (p projection) recluster(solutions []Solution, distances Distances, count int, standing *localBases) (Classes, []int) {
	rows := searched(spansOf(solutions))
	if len(rows) == 0 {
		return localBases{clustering: p}, nil
	}
	spans := kernel.Pick(spansOf(solutions), rows)
	e, all := embed(spans, p.BasisSize), ones(len(rows))
	d := division{e.errorsOf(e.project(e.pod(all, p.BasisSize)))}
	if floats.Max(d[0]) > leastError { // else one basis holds everything
		var given division
		if standing != nil && standing.Len() == count {
			given = standing.divide(spans)
		}
		d = e.search(given, all, min(count, len(rows)), p.BasisSize, searchStarts).numberedLike(given)
	}
	found := localBases{clustering: p, spans: make([]Span, len(d)), modes: make([]Modes, len(d))}
	weights := d.weights(all)
	kernel.For(len(d), func(k int) { found.spans[k], found.modes[k] = basisFrom(spans, rows, weights[k], p.BasisSize) })
	return found.withMembers(spans, rows, distances)
}

// basisFrom returns the POD of the spans, of which each has the norm 1 and a weight. rows numbers them.
func basisFrom(spans []Span, rows []int, weights []float64, size int) (Span, Modes) {
	var members []int
	var scales []float64
	for i, weight := range weights {
		if weight > leastWeight*floats.Max(weights) {
			members = append(members, i)
			scales = append(scales, math.Sqrt(weight)/spans[i].Size())
		}
	}
	modes, basis := modesOf(kernel.Pick(spans, members), scales, size)
	modes.rows = kernel.Pick(rows, members)
	identity := kernel.New[float64](basis.Rows, basis.Rows)
	for i := range basis.Rows {
		identity.Row(i)[i] = 1
	}
	return Span{basis: basis, weights: identity}, modes
}

// localBases defines each class by an orthonormal basis.
type localBases struct {
	clustering projection
	spans      []Span
	// modes is nil unless a clustering has just found them.
	modes []Modes
}

// withMembers drops the classes that are no case's best, and returns the row of the most typical case of each other.
func (b localBases) withMembers(spans []Span, rows []int, distances Distances) (kept localBases, medoids []int) {
	d := b.divide(spans)
	members := make([][]int, b.Len())
	for i, row := range rows {
		members[d.best(i)] = append(members[d.best(i)], row)
	}
	kept.clustering = b.clustering
	for k, own := range members {
		if len(own) > 0 {
			kept.spans = append(kept.spans, b.spans[k])
			kept.modes = append(kept.modes, b.modes[k])
			medoids = append(medoids, own[partition(distances.pick(own), 1)[0]])
		}
	}
	return kept, medoids
}

func (b localBases) divide(spans []Span) division {
	d := make(division, b.Len())
	kernel.For(len(d), func(k int) {
		for _, span := range spans {
			d[k] = append(d[k], max(leastError, errorFromProducts(span, productsOf(span, b.spans[k], nil))))
		}
	})
	return d
}

func (localBases) classes() {}

func (b localBases) Len() int { return len(b.spans) }

func (b localBases) Read(ctx context.Context, snapshots romstream.SnapshotReader) (class int, distances []float64, err error) {
	return readClass(ctx, b, b.clustering, b.spans, snapshots, func(span Span, _ int, products kernel.Matrix[float64]) float64 {
		return errorFromProducts(span, products)
	})
}

func (b localBases) Distances(solution Solution) []float64 {
	errors := make([]float64, b.Len())
	for k, basis := range b.spans {
		errors[k] = errorFromProducts(solution.(Span), productsOf(solution.(Span), basis, nil))
	}
	return errors
}

func (b localBases) RowDistances(dst []float64, snapshots *mat.Dense, _ int) {
	values := snapshots.RawMatrix().Data
	square := max(1e-300, floats.Dot(values, values))
	for k, span := range b.spans {
		held := 0.0
		for step := range snapshots.RawMatrix().Rows {
			for i := range span.Rank() {
				coefficient := floats.Dot(snapshots.RawRowView(step), span.basis.Row(i))
				held += coefficient * coefficient
			}
		}
		dst[k] = math.Sqrt(max(0, 1-held/square))
	}
}

func (b localBases) Bases() []romstream.Snapshots { return basesOf(b.spans) }

// errorFromProducts is a span's projection error in a basis, given the products of its directions with the modes.
func errorFromProducts(span Span, products kernel.Matrix[float64]) float64 {
	if span.isZero() {
		return 0
	}
	left := 1.0
	for i, share := range span.shares() {
		for j := range products.Cols {
			product := products.Data[i*products.RowStride+j*products.ColStride]
			left -= share * product * product
		}
	}
	return math.Sqrt(max(0, left))
}

// FoundModes returns the bases of classes by projection error that Cluster or Refine has returned, and else nil. open
// returns the snapshots of one of the solutions that they were given.
func FoundModes(classes Classes, open func(row int) (romstream.SnapshotReader, error)) (modes []Modes, err error) {
	found, _ := classes.(localBases)
	for _, own := range found.modes {
		own.snapshots = make([]romstream.SnapshotReader, len(own.rows))
		for i := 0; i < len(own.rows) && err == nil; i++ {
			own.snapshots[i], err = open(own.rows[i])
		}
		modes = append(modes, own)
	}
	return modes, err
}

// ClearlyImproves reports whether Refine would lower the error by a tenth, and by more than chance explains. It judges by
// the unseen rows, which the classes were found without. Each is tried on bases that are built without it too.
func ClearlyImproves(classes Classes, solutions []Solution, unseen []int) bool {
	standing := classes.(localBases)
	rows := searched(spansOf(solutions))
	var tried []int
	for i, row := range rows {
		if slices.Contains(unseen, row) {
			tried = append(tried, i)
		}
	}
	if len(tried) < 2*trialFolds || standing.Len() == 0 {
		return false
	}
	spans := kernel.Pick(spansOf(solutions), rows)
	size := standing.clustering.BasisSize
	e, given := embed(spans, size), standing.divide(spans)
	after := crossValidated(len(rows), tried, trialFolds, func(counted []float64) []float64 {
		return e.search(given, counted, standing.Len(), size, searchStarts/2).least()
	})
	return isClearlyLower(after, kernel.Pick(given.least(), tried))
}

// crossValidated returns the error of each tried case, by a fit that did not count it.
func crossValidated(cases int, tried []int, folds int, fit func(counted []float64) (errors []float64)) []float64 {
	errors := make([]float64, len(tried))
	// A sweep repeats its kinds of case in turn, so every n-th case could be all of one kind.
	order := rand.New(rand.NewPCG(0, 0xf01d)).Perm(len(tried))
	kernel.For(min(folds, len(tried)), func(fold int) {
		counted := ones(cases)
		for p := fold; p < len(tried); p += folds {
			counted[tried[order[p]]] = 0
		}
		all := fit(counted)
		for p := fold; p < len(tried); p += folds {
			errors[order[p]] = all[tried[order[p]]]
		}
	})
	return errors
}
