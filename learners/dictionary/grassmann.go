package dictionary

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

// grassmann clusters the spans of the solutions around medoids, by their Grassmann distances. Its Solution is a Span.
type grassmann struct{ Options }

func (grassmann) clustering() {}

func (Span) solution() {}

func (g grassmann) Prepare(snapshots romstream.Snapshots) Solution {
	return g.Resolution.narrow(weightedSpan(snapshots, g.Options))
}

func (g grassmann) Resolve(solutions []Solution) (Resolution, []Solution) {
	spans := spansOf(solutions)
	resolution := resolve(spans, g.Resolution.Rank)
	narrowed := make([]Solution, len(spans))
	for i, span := range spans {
		narrowed[i] = resolution.narrow(span)
	}
	return resolution, narrowed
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

// medoidSpans defines each class by its medoid's span.
type medoidSpans struct {
	clustering grassmann
	spans      []Span
}

func (medoidSpans) classes() {}

func (m medoidSpans) Len() int { return len(m.spans) }

func (m medoidSpans) Prepare(snapshots romstream.Snapshots) Solution {
	return m.clustering.Prepare(snapshots)
}

func (m medoidSpans) Distances(solution Solution) []float64 {
	span := solution.(Span)
	distances := ToMedoids(span, m.spans)
	for k := 0; k < len(distances) && m.clustering.Resolution.Found; k++ {
		distances[k] = withoutMissing(distances[k], m.spans[k].Rank()-span.Rank())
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
