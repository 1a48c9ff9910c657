package dictionary

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

// A sweep of silhouettes clusters the newest maxSweptCases, which bounds its quadratic cost, into up to maxSweptClasses.
const (
	maxSweptCases   = 1000
	maxSweptClasses = 8
)

// Survey holds solved cases under a dictionary, to judge the dictionary and to build its reduced bases.
type Survey struct {
	// whole keeps every direction of each solution, since a basis must hold it all. compared keeps those that count.
	whole, compared []Span
	classes         []int
	count           int
	options         Options
	snapshots       func(row int) (romstream.Snapshots, error)
}

// NewSurvey reads the snapshots of each row below cases, from several goroutines. The classes come from a clustering
// with the same options.
func NewSurvey(options Options, classes Classes, cases int, snapshots func(row int) (romstream.Snapshots, error)) (Survey, error) {
	s := Survey{whole: make([]Span, cases), compared: make([]Span, cases), classes: make([]int, cases), count: classes.Len(), options: options, snapshots: snapshots}
	err := kernel.Try(cases, func(row int) error {
		solution, err := snapshots(row)
		if err != nil {
			return err
		}
		s.whole[row] = weightedSpan(solution, options)
		s.compared[row] = options.Resolution.narrow(s.whole[row])
		s.classes[row] = Classify(classes, s.compared[row])
		return nil
	})
	return s, err
}

func (s Survey) members(class int) (rows []int) {
	for row, own := range s.classes {
		if own == class {
			rows = append(rows, row)
		}
	}
	return rows
}

// Size is the number of cases in a class.
func (s Survey) Size(class int) int { return len(s.members(class)) }

// Ranks counts the cases by the number of their directions that count, less those of zeros.
func (s Survey) Ranks() map[int]int {
	ranks := map[int]int{}
	for _, span := range s.compared {
		if !span.isZero() {
			ranks[span.Rank()]++
		}
	}
	return ranks
}

// Silhouettes returns the [Silhouette] of a new clustering, by its number of classes. A number that the cases cannot
// fill is left out.
func (s Survey) Silhouettes() map[int]float64 {
	silhouettes := map[int]float64{}
	spans := kernel.Pick(s.compared, s.options.Resolution.clustered(s.compared))
	distances := Distances{}.Extend(spans[max(0, len(spans)-maxSweptCases):])
	for count := 2; count <= max(maxSweptClasses, s.count); count++ {
		medoids, err := Medoids(distances, count)
		if err == nil {
			silhouettes[count] = Silhouette(distances, medoids)
		}
	}
	return silhouettes
}

// Worth is [Appraise] for these cases. Any basis holds a solution of zeros, so those are no probes.
func (s Survey) Worth(probes []Probe, modes int) Worth {
	probes = slices.DeleteFunc(slices.Clone(probes), func(p Probe) bool { return s.whole[p.Row].isZero() })
	// The class of zeros has no basis, and costs a case that it is wrongly given an error of 1.
	return Appraise(s.whole, s.classes, s.count+1, probes, modes)
}

// Basis is [ReducedBasis] for a class's cases, or for its medoid's snapshots if it has none. With weights, the modes are
// in the solver's units, and orthonormal once they are weighted.
func (s Survey) Basis(class, modes int, medoid romstream.Snapshots) (basis romstream.Snapshots, singularValues []float64, err error) {
	rows := s.members(class)
	spans := kernel.Pick(s.whole, rows)
	read := func(i int) (romstream.Snapshots, error) { return s.snapshots(rows[i]) }
	if len(rows) == 0 {
		spans = []Span{weightedSpan(medoid, s.options)}
		read = func(int) (romstream.Snapshots, error) { return medoid, nil }
	}
	basis, singularValues = ReducedBasis(spans, modes)
	if len(s.options.Weights) == 0 || len(basis) == 0 {
		return basis, singularValues, nil
	}
	// A mode is Σ (x·mode/σ²)·x over the weighted snapshots x. The same sum over the plain ones needs no division by a
	// weight, which may be 0.
	plain := kernel.New[float64](len(basis), basis.Width())
	for i := range spans {
		snapshots, err := read(i)
		if err != nil {
			return nil, nil, err
		}
		for _, snapshot := range snapshots {
			weighted := slices.Clone(snapshot)
			s.options.weigh(weighted)
			for m, mode := range basis {
				floats.AddScaled(plain.Row(m), floats.Dot(weighted, mode)/singularValues[m]/singularValues[m], snapshot)
			}
		}
	}
	return slices.Collect(slices.Chunk(plain.Data, plain.Cols)), singularValues, nil
}
