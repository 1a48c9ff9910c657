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
	if m.Len() > 0 && snapshots.Width() != m.spans[0].Width() {
		return 0, nil, errclass.BadInput.Errorf("each snapshot has %d values but the medoids' have %d; all must have the same", snapshots.Width(), m.spans[0].Width())
	}
	solution, err := m.clustering.Prepare(snapshots)
	if err != nil || solution.Rank() == 0 || m.Len() == 0 {
		return Classify(m, solution), nil, err
	}
	distances, err = readDistances(ctx, solution.(Span), m.spans)
	if err != nil {
		return 0, nil, err
	}
	return floats.MinIdx(m.forgiveMissing(distances, solution.Rank())), distances, nil
}

func (m medoidSpans) Distances(solution Solution) []float64 {
	return m.forgiveMissing(ToMedoids(solution.(Span), m.spans), solution.Rank())
}

// forgiveMissing changes the distances of a solution that has fewer directions than a rank that was found.
func (m medoidSpans) forgiveMissing(distances []float64, rank int) []float64 {
	for k := 0; k < len(distances) && m.clustering.Resolution.Found; k++ {
		distances[k] = withoutMissing(distances[k], m.spans[k].Rank()-rank)
	}
	return distances
}

func (m medoidSpans) RowDistances(dst []float64, snapshots *mat.Dense, rank int) {
	RowsToMedoids(dst, snapshots, rank, m.spans)
}

func (m medoidSpans) Bases() []romstream.Snapshots {
	bases := make([]romstream.Snapshots, len(m.spans))
	for class, span := range m.spans {
		bases[class] = span.Basis()
	}
	return bases
}
