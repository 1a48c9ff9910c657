package dictionary

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
)

// grassmann clusters the spans of the solutions around medoids, by their Grassmann distances. Its Solution is a Span.
type grassmann struct{ Options }

func (grassmann) clustering() {}

func (Span) solution() {}

func (g grassmann) Prepare(snapshots romstream.SnapshotReader) (Solution, error) {
	span, err := readSpan(snapshots, g.Options)
	return g.Resolution.narrow(span), err
}

func (g grassmann) Define(medoid romstream.SnapshotReader) (Solution, error) {
	return g.Prepare(medoid)
}

func (g grassmann) Resolve(ctx context.Context, solutions []Solution) (Resolution, []Solution, error) {
	spans := spansOf(solutions)
	resolution, err := resolve(ctx, spans, g.Resolution.Rank)
	for i, span := range spans {
		spans[i] = resolution.narrow(span)
	}
	return resolution, solutionsOf(spans), err
}

func (grassmann) Place(ctx context.Context, solutions []Solution, known int) ([]Solution, error) {
	spans, err := place(ctx, spansOf(solutions), known)
	return solutionsOf(spans), err
}

func (grassmann) Distances(known Distances, solutions []Solution) Distances {
	return known.Extend(spansOf(solutions))
}

func (g grassmann) Cluster(solutions []Solution, distances Distances, count int) (Classes, []int) {
	rows := g.Resolution.clustered(spansOf(solutions))
	if len(rows) < len(solutions) {
		distances = distances.pick(rows)
	}
	medoids := kernel.Pick(rows, partition(distances, count))
	return g.Around(kernel.Pick(solutions, medoids)), medoids
}

func (g grassmann) Around(medoids []Solution) Classes {
	return medoidSpans{g, slices.DeleteFunc(spansOf(medoids), Span.isZero)}
}

func spansOf(solutions []Solution) []Span {
	spans := make([]Span, len(solutions))
	for i, solution := range solutions {
		spans[i] = solution.(Span)
	}
	return spans
}

func solutionsOf(spans []Span) []Solution {
	solutions := make([]Solution, len(spans))
	for i, span := range spans {
		solutions[i] = span
	}
	return solutions
}

// medoidSpans defines each class by its medoid's span.
type medoidSpans struct {
	clustering grassmann
	spans      []Span
}

func (medoidSpans) classes() {}

func (m medoidSpans) Len() int { return len(m.spans) }

func (m medoidSpans) Read(ctx context.Context, snapshots romstream.SnapshotReader) (class int, distances []float64, err error) {
	var scratch []float64
	return readClass(ctx, m, m.clustering, m.spans, snapshots, func(span Span, class int, products kernel.Matrix[float64]) float64 {
		return m.forgiveMissing(distanceFromCosines(wideCopy(products, &scratch)), class, span.Rank())
	})
}

// readClass implements Classes.Read for classes that the defining spans stand for. measure returns a span's distance to a
// class, given the products of their directions.
func readClass(ctx context.Context, classes Classes, clustering Clustering, defining []Span, snapshots romstream.SnapshotReader,
	measure func(span Span, class int, products kernel.Matrix[float64]) float64,
) (class int, distances []float64, err error) {
	if len(defining) > 0 && snapshots.Width() != defining[0].Width() {
		return 0, nil, errclass.BadInput.Errorf("each snapshot has %d values but the medoids' have %d; all must have the same", snapshots.Width(), defining[0].Width())
	}
	solution, err := clustering.Prepare(snapshots)
	if err != nil || solution.Rank() == 0 || len(defining) == 0 {
		return Classify(classes, solution), nil, err
	}
	products, err := readProducts(ctx, solution.(Span), defining)
	if err != nil {
		return 0, nil, err
	}
	for class, own := range products {
		distances = append(distances, measure(solution.(Span), class, own))
	}
	return floats.MinIdx(distances), distances, nil
}

func (m medoidSpans) Distances(solution Solution) []float64 {
	distances := ToMedoids(solution.(Span), m.spans)
	for class, distance := range distances {
		distances[class] = m.forgiveMissing(distance, class, solution.Rank())
	}
	return distances
}

// forgiveMissing changes the distance of a solution that has fewer directions than a rank that was found.
func (m medoidSpans) forgiveMissing(distance float64, class, rank int) float64 {
	if !m.clustering.Resolution.Found {
		return distance
	}
	return withoutMissing(distance, m.spans[class].Rank()-rank)
}

func (m medoidSpans) RowDistances(dst []float64, snapshots *mat.Dense, rank int) {
	RowsToMedoids(dst, snapshots, rank, m.spans)
}

func (m medoidSpans) Bases() []romstream.Snapshots { return basesOf(m.spans) }

func basesOf(spans []Span) []romstream.Snapshots {
	bases := make([]romstream.Snapshots, len(spans))
	for class, span := range spans {
		bases[class] = span.Basis()
	}
	return bases
}
