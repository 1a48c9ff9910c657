package dictionary

import (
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
}

// NewSurvey reads the snapshots of each row below cases, from several goroutines. The classes come from a clustering
// with the same options.
func NewSurvey(options Options, classes Classes, cases int, snapshots func(row int) (romstream.Snapshots, error)) (Survey, error) {
	s := Survey{whole: make([]Span, cases), compared: make([]Span, cases), classes: make([]int, cases), count: classes.Len()}
	err := kernel.Try(cases, func(row int) error {
		solution, err := snapshots(row)
		if err != nil {
			return err
		}
		s.whole[row] = NewSpan(solution, 0)
		s.compared[row] = s.whole[row].Truncated(options.Rank)
		s.classes[row] = Classify(classes, s.compared[row])
		return nil
	})
	return s, err
}

func (s Survey) members(class int) (spans []Span) {
	for row, span := range s.whole {
		if s.classes[row] == class {
			spans = append(spans, span)
		}
	}
	return spans
}

// Size is the number of cases in a class.
func (s Survey) Size(class int) int { return len(s.members(class)) }

// Ranks counts the cases by the number of their directions that count.
func (s Survey) Ranks() map[int]int {
	ranks := map[int]int{}
	for _, span := range s.compared {
		ranks[span.Rank()]++
	}
	return ranks
}

// Silhouettes returns the [Silhouette] of a new clustering, by its number of classes. A number that the cases cannot
// fill is left out.
func (s Survey) Silhouettes() map[int]float64 {
	silhouettes := map[int]float64{}
	distances := Distances{}.Extend(s.compared[max(0, len(s.compared)-maxSweptCases):])
	for count := 2; count <= max(maxSweptClasses, s.count); count++ {
		medoids, err := Medoids(distances, count)
		if err == nil {
			silhouettes[count] = Silhouette(distances, medoids)
		}
	}
	return silhouettes
}

// Worth is [Appraise] for these cases.
func (s Survey) Worth(probes []Probe, modes int) Worth {
	return Appraise(s.whole, s.classes, s.count, probes, modes)
}

// Basis is [ReducedBasis] for a class's cases, or for its medoid's snapshots if it has none.
func (s Survey) Basis(class, modes int, medoid romstream.Snapshots) (basis romstream.Snapshots, singularValues []float64) {
	members := s.members(class)
	if len(members) == 0 {
		members = []Span{NewSpan(medoid, 0)}
	}
	return ReducedBasis(members, modes)
}
