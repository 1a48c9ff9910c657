package dictionary

import (
	"context"
	"slices"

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
	// whole keeps every direction of each solution, since a basis must hold it all. compared keeps those that count in
	// Grassmann distances. In whole and snapshots, what defines the classes follows the cases.
	whole, compared []Span
	classes         []int
	count           int
	options         Options
	snapshots       []romstream.SnapshotReader
}

// NewSurvey reads each solution twice. The classes are those around the medoids, or the bases, in a clustering with these
// options.
func NewSurvey(ctx context.Context, options Options, medoids, solutions []romstream.SnapshotReader) (Survey, error) {
	all := slices.Concat(solutions, medoids)
	whole := make([]Span, len(all))
	err := kernel.Try(len(all), func(row int) (err error) {
		err = ctx.Err()
		if err == nil {
			whole[row], err = readSpan(all[row], options)
		}
		return err
	})
	if err == nil {
		whole, err = place(ctx, whole, 0)
	}
	if err != nil {
		return Survey{}, err
	}
	cases := len(solutions)
	clustering := NewClustering(options)
	if options.BasisSize > 0 {
		options.Resolution, err = resolve(ctx, whole[:cases], options.Resolution.Rank)
		if err != nil {
			return Survey{}, err
		}
	}
	compared := make([]Span, len(all))
	for row, span := range whole {
		compared[row] = options.Resolution.narrow(span)
	}
	classified := compared
	if options.BasisSize > 0 {
		classified = whole
	}
	classes := clustering.Around(solutionsOf(classified[cases:]))
	s := Survey{whole: whole, compared: compared[:cases], classes: make([]int, cases), count: classes.Len(), options: options, snapshots: all}
	kernel.For(cases, func(row int) { s.classes[row] = Classify(classes, classified[row]) })
	return s, nil
}

// Members lists the rows of a class.
func (s Survey) Members(class int) (rows []int) {
	for row, own := range s.classes {
		if own == class {
			rows = append(rows, row)
		}
	}
	return rows
}

// Size is the number of cases in a class.
func (s Survey) Size(class int) int { return len(s.Members(class)) }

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
	return Appraise(s.whole[:len(s.classes)], s.classes, s.count+1, probes, modes)
}

// Basis is [ReducedBasis] for a class's cases, or for its medoid if it has none. With weights, the modes are in the
// solver's units, and orthonormal once they are weighted.
func (s Survey) Basis(class, modes int) Modes {
	rows := s.Members(class)
	if len(rows) == 0 {
		rows = []int{len(s.classes) + class}
	}
	found, _ := modesOf(kernel.Pick(s.whole, rows), ones(len(rows)), modes)
	found.snapshots = kernel.Pick(s.snapshots, rows)
	return found
}
