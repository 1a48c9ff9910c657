package dictionary

import (
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

// grassmann clusters the spans of the solutions around medoids, by their Grassmann distances. Its Solution is a Span.
type grassmann struct{ rank int }

func (grassmann) clustering() {}

func (Span) solution() {}

func (g grassmann) Prepare(snapshots romstream.Snapshots) Solution { return NewSpan(snapshots, g.rank) }

func (grassmann) Distances(known Distances, solutions []Solution) Distances {
	return known.Extend(spansOf(solutions))
}

func (g grassmann) Cluster(solutions []Solution, distances Distances, count int) (Classes, []int, error) {
	medoids, err := Medoids(distances, count)
	if err != nil {
		return nil, nil, err
	}
	return g.Around(kernel.Pick(solutions, medoids)), medoids, nil
}

func (grassmann) Around(medoids []Solution) Classes { return medoidSpans(spansOf(medoids)) }

func spansOf(solutions []Solution) []Span {
	spans := make([]Span, len(solutions))
	for i, solution := range solutions {
		spans[i] = solution.(Span)
	}
	return spans
}

// medoidSpans defines each class by its medoid's span.
type medoidSpans []Span

func (medoidSpans) classes() {}

func (m medoidSpans) Len() int { return len(m) }

func (m medoidSpans) Distances(solution Solution) []float64 { return ToMedoids(solution.(Span), m) }

func (m medoidSpans) RowDistances(dst []float64, snapshots *mat.Dense, rank int) {
	RowsToMedoids(dst, snapshots, rank, m)
}

func (m medoidSpans) Bases() []romstream.Snapshots {
	bases := make([]romstream.Snapshots, len(m))
	for class, span := range m {
		bases[class] = span.Basis()
	}
	return bases
}
