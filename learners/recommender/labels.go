package recommender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
)

// labels holds each case's class, and what it was derived from.
type labels struct {
	cases   []string
	names   []string // of the classes
	classes []int    // each case's index in names
	// The rest is nil for classes that the user names, and distances is then empty unless it was given.
	medoidCases []string
	medoids     []int // their rows, or nil unless all are among the cases
	dictionary  dictionary.Classes
	solutions   []dictionary.Solution
	// guests holds the solutions of the medoids that are not among the cases, and guestCases their ids. They are placed first.
	guests     []dictionary.Solution
	guestCases []string
	// extended says that the solutions of an earlier training have kept their coordinates.
	extended   bool
	distances  dictionary.Distances
	resolution *dictionary.Resolution
	// basisSize is as in a Description, and bases holds those that this training has found.
	basisSize int
	bases     []dictionary.Modes
	// toClasses holds each case's distances to the dictionary's classes, or nil for a solution of zeros.
	toClasses [][]float64
	// provisional and clustered are as in a Description.
	provisional bool
	clustered   int
}

func (l labels) hasZeroClass() bool { return l.dictionary != nil && len(l.names) > l.dictionary.Len() }

// nonzeroRows lists the cases outside the class of zeros.
func (l labels) nonzeroRows() []int {
	return slices.DeleteFunc(kernel.UpTo(len(l.cases)), func(row int) bool { return l.solutions != nil && l.solutions[row].Rank() == 0 })
}

func (l labels) nonzero() int { return len(l.nonzeroRows()) }

// same reports whether both have the same cases in the same classes.
func (l labels) same(other labels) bool {
	return l.bases == nil && slices.Equal(l.cases, other.cases) && slices.Equal(l.classes, other.classes) && slices.Equal(l.names, other.names) &&
		slices.Equal(l.medoidCases, other.medoidCases)
}

// label gives each case its class. known holds what was computed for the first of the cases, and may be empty.
func label(ctx context.Context, data Data, settings Settings, known labels) (l labels, err error) {
	if data.IsNamed() {
		return labelByName(data)
	}
	if settings.BasisSize > 0 {
		return labelByProjection(ctx, data, settings, known)
	}
	l = labels{cases: data.Cases, resolution: settings.Resolution}
	if l.resolution == nil && len(settings.Medoids) > 0 && slices.Equal(settings.Medoids, known.medoidCases) {
		l.resolution = known.resolution
	}
	l.guestCases = slices.DeleteFunc(slices.Clone(settings.Medoids), func(id string) bool { return slices.Contains(l.cases, id) })
	l.extended = l.resolution != nil && known.resolution != nil && *l.resolution == *known.resolution && slices.Equal(l.guestCases, known.guestCases)
	if !l.extended {
		known = labels{}
	}
	clustering, err := l.readSolutions(ctx, data, settings, known)
	if err != nil {
		return labels{}, err
	}
	l.distances = clustering.Distances(known.distances, l.solutions)
	if len(settings.Medoids) > 0 {
		err = l.adoptMedoids(settings.Medoids, clustering)
	} else {
		l.dictionary, l.medoids = clustering.Cluster(l.solutions, l.distances, settings.Classes)
		err = l.adoptClusters(settings)
	}
	if err != nil {
		return labels{}, err
	}
	if !slices.Equal(known.medoidCases, l.medoidCases) {
		known = labels{}
	}
	return l, l.classify(known.toClasses)
}

// adoptClusters names the medoids of a new dictionary, and says what is wrong if it has too few.
func (l *labels) adoptClusters(settings Settings) error {
	l.medoidCases = kernel.Pick(l.cases, l.medoids)
	nonzero := l.nonzero()
	if settings.MinClustered == 0 || len(l.cases) < settings.Classes {
		err := dictionary.CheckFilled(nonzero, len(l.medoids), settings.Classes)
		if err != nil && l.basisSize > 0 && nonzero >= settings.Classes {
			err = fmt.Errorf("the %d solved cases need only %d bases of %d modes, too few for %d classes; lower --basis-size or --classes",
				nonzero, len(l.medoids), l.basisSize, settings.Classes)
		}
		if err != nil && nonzero < len(l.cases) {
			return fmt.Errorf("%w (%d more have solutions of zeros, which are a class of their own)", err, len(l.cases)-nonzero)
		}
		return err
	}
	l.provisional = len(l.medoids) < settings.Classes || nonzero < min(settings.MinClustered, len(l.cases))
	if l.provisional {
		l.clustered = nonzero
	}
	return nil
}

// classify sets the classes, given the distances of the first cases. The first solution of zeros adds a class for them,
// which takes no case from another.
func (l *labels) classify(known [][]float64) error {
	zeroClass := l.dictionary.Len()
	if zeroClass == 0 && l.nonzero() > 0 {
		return errors.New("the only medoid has a solution of zeros, and other cases have not; name more medoids")
	}
	l.classes = make([]int, len(l.cases))
	l.toClasses = append(slices.Clone(known), make([][]float64, len(l.cases)-len(known))...)
	kernel.For(len(l.cases), func(row int) {
		if l.solutions[row].Rank() == 0 {
			l.classes[row] = zeroClass
			return
		}
		if l.toClasses[row] == nil {
			l.toClasses[row] = l.dictionary.Distances(l.solutions[row])
		}
		l.classes[row] = floats.MinIdx(l.toClasses[row])
	})
	firstZero := slices.Index(l.classes, zeroClass)
	if firstZero >= 0 && len(l.medoidCases) == zeroClass {
		l.medoidCases = append(slices.Clone(l.medoidCases), l.cases[firstZero])
		if len(l.medoids) == zeroClass {
			l.medoids = append(l.medoids, firstZero)
		}
	}
	for class := range l.medoidCases {
		l.names = append(l.names, strconv.Itoa(class))
	}
	return nil
}

// withoutZeros returns the given rows, which are the nonzeroRows, and their classes.
func (l labels) withoutZeros(rows []int) labels {
	if !l.hasZeroClass() {
		return l
	}
	part := labels{
		cases: kernel.Pick(l.cases, rows), names: l.names[:l.dictionary.Len()], classes: kernel.Pick(l.classes, rows),
		dictionary: l.dictionary, basisSize: l.basisSize, solutions: kernel.Pick(l.solutions, rows), toClasses: kernel.Pick(l.toClasses, rows),
		distances: dictionary.NewDistances(len(rows), func(i, j int) float64 { return l.distances.At(rows[i], rows[j]) }),
	}
	for _, medoid := range l.medoids[:min(len(l.medoids), len(part.names))] {
		part.medoids = append(part.medoids, slices.Index(rows, medoid))
	}
	return part
}

// twinDistance is what rounding may put between a medoid and its copy.
const twinDistance = 5e-7

// adoptMedoids defines the classes by given cases, which need not be among the labelled ones.
func (l *labels) adoptMedoids(ids []string, clustering dictionary.Clustering) error {
	solutions := make([]dictionary.Solution, len(ids))
	for class, id := range ids {
		row := slices.Index(l.cases, id)
		if row < 0 {
			solutions[class] = l.guests[slices.Index(l.guestCases, id)]
			continue
		}
		l.medoids = append(l.medoids, row)
		solutions[class] = l.solutions[row]
	}
	if len(l.medoids) < len(ids) {
		l.medoids = nil
	}
	l.medoidCases = ids
	l.dictionary = clustering.Around(solutions)
	for class, solution := range solutions {
		twin := dictionary.Classify(l.dictionary, solution)
		if twin == class && class > 0 && solution.Rank() > 0 {
			earlier := l.dictionary.Distances(solution)[:class]
			if floats.Min(earlier) < twinDistance {
				twin = floats.MinIdx(earlier)
			}
		}
		if solution.Rank() == 0 && class < len(ids)-1 {
			return fmt.Errorf("the medoid %q has a solution of zeros, whose class is the last; name it last, or leave it out", ids[class])
		}
		if twin != class {
			return fmt.Errorf("medoids %q and %q span the same space; name cases that differ", ids[twin], ids[class])
		}
	}
	return nil
}

func labelByName(data Data) (labels, error) {
	l := labels{cases: data.Cases, names: slices.Clone(data.Names)}
	slices.SortFunc(l.names, compareNames)
	l.names = slices.Compact(l.names)
	for _, name := range data.Names {
		class, _ := slices.BinarySearchFunc(l.names, name, compareNames)
		l.classes = append(l.classes, class)
	}
	if d := data.Dissimilarities; d != nil {
		if rows, cols := d.Dims(); rows != len(l.cases) || cols != rows {
			return labels{}, fmt.Errorf("the dissimilarities are shaped (%d, %d) but there are %d cases; give a square matrix", rows, cols, len(l.cases))
		}
		if sum := mat.Sum(d); math.IsNaN(sum) || math.IsInf(sum, 0) || mat.Min(d) < 0 {
			return labels{}, fmt.Errorf("the dissimilarities must be finite and not negative")
		}
		l.distances = dictionary.NewDistances(len(l.cases), func(i, j int) float64 { return (d.At(i, j) + d.At(j, i)) / 2 })
	}
	return l, nil
}

// compareNames puts shorter names first, so that numbered classes keep their order.
func compareNames(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

// neighbourhood returns the dissimilarities of the cases, or else the distances between their features.
func (l labels) neighbourhood(features *mat.Dense) dictionary.Distances {
	if l.distances.Len() > 0 {
		return l.distances
	}
	return dictionary.NewDistances(len(l.cases), func(i, j int) float64 {
		return floats.Distance(features.RawRowView(i), features.RawRowView(j), 2)
	})
}

func pickRows(m *mat.Dense, rows []int) *mat.Dense {
	_, cols := m.Dims()
	picked := mat.NewDense(len(rows), cols, nil)
	for p, row := range rows {
		picked.SetRow(p, m.RawRowView(row))
	}
	return picked
}

func oneHot(classes []int, count int) *mat.Dense {
	m := mat.NewDense(len(classes), count, nil)
	for i, class := range classes {
		m.Set(i, class, 1)
	}
	return m
}
