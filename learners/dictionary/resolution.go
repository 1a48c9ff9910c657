package dictionary

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	// Noise turns a direction by about the ratio of their sizes. A rank takes in directions that are clearMargin times
	// the noise, and a case keeps those of them that are keptMargin times it, so few cases lie near both limits.
	clearMargin = 10
	keptMargin  = 3
	// shortShare of the cases may lack a direction that still counts. A higher share keeps more directions, and leaves
	// more cases to be classed by fewer.
	shortShare = 0.1
	// maxCompared is the number of cases that are set against each other to choose the rank.
	maxCompared = 48
	// A direction that has less than strayOverlap of its square in any other case's span is shared with none. If it is
	// also fainter than loudestNoise, it is noise, as from a solver's tolerance. minCompared cases can tell.
	strayOverlap = 0.1
	loudestNoise = 0.02
	minCompared  = 8
	// The number of steps decides the classes if it sets cases apart by more than this factor.
	stepsApart = 1.2
)

// Resolution says which directions of a solution count. The zero value keeps all that floating point resolves.
type Resolution struct {
	// Rank, if above 0, is the most that count.
	Rank int `json:"rank"`
	// Found says that the data chose Rank. A direction then counts only if its singular value exceeds 3 × Noise × the
	// largest, and a case that has fewer is classed by those that it has.
	Found bool `json:"found,omitempty"`
	// Noise is the size of the solutions' errors, as a share of their own.
	Noise float64 `json:"noise,omitempty"`
	// Arbitrary says that noise decides the classes at this rank.
	Arbitrary bool `json:"arbitrary,omitempty"`
}

// narrow keeps the directions that count, and lets go of the others' memory.
func (r Resolution) narrow(span Span) Span {
	narrowed := span.Truncated(r.Rank)
	if r.Found {
		narrowed = narrowed.Truncated(span.rankAbove(keptMargin * r.Noise))
	}
	if narrowed.Rank() < span.Rank() {
		narrowed.basis.Data = slices.Clone(narrowed.basis.Data)
	}
	return narrowed
}

// clustered lists the spans that may define a class. A missing direction counts as much as an orthogonal one, so spans
// that lack one would become a class for that alone.
func (r Resolution) clustered(spans []Span) (rows []int) {
	fullest := 1
	for i := 0; i < len(spans) && r.Found; i++ {
		fullest = max(fullest, spans[i].Rank())
	}
	for row, span := range spans {
		if span.Rank() >= fullest {
			rows = append(rows, row)
		}
	}
	return rows
}

// resolve takes spans with all their directions. A rank above 0 is kept.
func resolve(ctx context.Context, spans []Span, rank int) (Resolution, error) {
	spans = slices.DeleteFunc(slices.Clone(spans), Span.isZero)
	r := Resolution{Rank: rank, Found: rank == 0}
	if len(spans) == 0 {
		return r, nil
	}
	sample := make([]Span, min(maxCompared, len(spans)))
	for i := range sample {
		sample[i] = spans[i*len(spans)/len(sample)]
	}
	sample, err := place(ctx, sample, 0)
	if err != nil {
		return r, err
	}
	overlaps := overlapsOf(sample)
	rounding := quantileOf(spans, 0.75, func(s Span) float64 { return s.rounding })
	r.Noise = max(rounding, overlaps.strayLevel())
	if r.Found {
		clearRank := quantileOf(spans, shortShare, func(s Span) float64 { return float64(s.rankAbove(clearMargin * r.Noise)) })
		// Spans of more than half of all dimensions differ less and less, and not at all once they fill the space.
		r.Rank = max(1, min(int(clearRank), spans[0].Width()/2))
		for r.Rank > 1 && (overlaps.isNoise(r) || overlaps.bySteps(r.Rank) > stepsApart*max(1, overlaps.bySteps(1))) {
			r.Rank--
		}
	}
	r.Arbitrary = overlaps.isNoise(r) || overlaps.isStray(0)
	return r, nil
}

func quantileOf[T any](items []T, share float64, measure func(T) float64) float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = measure(item)
	}
	slices.Sort(values)
	return values[int(share*float64(len(values)))]
}

// overlaps holds the inner products between all directions of some spans.
type overlaps struct {
	spans []Span
	// first holds the row of products at which each span's directions begin.
	first    []int
	products kernel.Matrix[float64]
}

func overlapsOf(spans []Span) overlaps {
	bases := stack(spans, nil)
	o := overlaps{spans: spans, first: []int{0}, products: kernel.Of(kernel.Product(bases, bases.T()))}
	for i, span := range spans {
		o.first = append(o.first, o.first[i]+span.Rank())
	}
	return o
}

// isStray reports whether most of the cases that have a direction share it with no other.
func (o overlaps) isStray(direction int) bool {
	var best []float64
	for i, span := range o.spans {
		if direction >= span.Rank() {
			continue
		}
		row := o.products.Row(o.first[i] + direction)
		most := 0.0
		for j := range o.spans {
			part := row[o.first[j]:o.first[j+1]]
			if !slices.Equal(o.spans[j].weights.Data, span.weights.Data) { // a repeated case repeats its noise
				most = max(most, floats.Dot(part, part))
			}
		}
		if most > 0 {
			best = append(best, most)
		}
	}
	return len(best) >= minCompared && quantileOf(best, 0.5, func(v float64) float64 { return v }) < strayOverlap
}

// strayLevel is the usual strength of the first faint direction that the cases do not share, or 0.
func (o overlaps) strayLevel() float64 {
	for direction := 1; ; direction++ {
		having := slices.DeleteFunc(slices.Clone(o.spans), func(s Span) bool { return s.Rank() <= direction })
		if len(having) < max(minCompared, len(o.spans)/2) {
			return 0
		}
		level := quantileOf(having, 0.5, func(s Span) float64 { return s.strength(direction) })
		if level < loudestNoise && o.isStray(direction) {
			return level
		}
	}
}

// distance is the Grassmann distance between two of the spans, with as many leading directions as both have, up to rank.
func (o overlaps) distance(i, j, rank int) float64 {
	rank = min(rank, o.spans[i].Rank(), o.spans[j].Rank())
	cosines := kernel.New[float64](rank, rank)
	for a := range rank {
		copy(cosines.Row(a), o.products.Row(o.first[i] + a)[o.first[j]:])
	}
	return distanceFromCosines(cosines)
}

// isNoise reports whether nearly all cases lie as close as the noise in their faintest direction would put them.
func (o overlaps) isNoise(r Resolution) bool {
	const nearlyAll = 0.9
	turns := make([]float64, len(o.spans))
	for i, span := range o.spans {
		turns[i] = r.Noise / span.strength(min(r.Rank, span.Rank())-1)
	}
	pairs, near := 0.0, 0.0
	for i := range o.spans {
		for j := range i {
			pairs++
			if o.distance(i, j, r.Rank) < max(sameSpan, keptMargin*(turns[i]+turns[j])/2) {
				near++
			}
		}
	}
	return near > nearlyAll*pairs
}

// bySteps is the mean distance between cases that differ in their number of steps, over that between cases that do not.
// It is 1 if either is unknown.
func (o overlaps) bySteps(rank int) float64 {
	var same, other []float64
	for i, a := range o.spans {
		for j, b := range o.spans[:i] {
			if a.Steps() == b.Steps() {
				same = append(same, o.distance(i, j, rank))
			} else {
				other = append(other, o.distance(i, j, rank))
			}
		}
	}
	if min(len(same), len(other)) < len(o.spans) {
		return 1
	}
	return kernel.Mean(other) / max(sameSpan, kernel.Mean(same))
}
