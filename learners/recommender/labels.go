package recommender

import (
	"cmp"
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
	distances   dictionary.Distances
	toClasses   *mat.Dense // distances, shaped (cases, classes)
}

// label gives each case its class. known holds what was computed for the first of the cases, and may be empty.
func label(data Data, settings Settings, known labels) (l labels, err error) {
	if data.Snapshots == nil {
		return labelByName(data)
	}
	clustering := dictionary.NewClustering(dictionary.Options{Rank: settings.Rank})
	l = labels{cases: data.Cases, classes: make([]int, len(data.Cases))}
	l.solutions, err = extendSolutions(known.solutions, data, clustering)
	if err != nil {
		return labels{}, err
	}
	sizes := make([]float64, len(l.solutions))
	for row, solution := range l.solutions {
		sizes[row] = solution.Size()
	}
	err = screen(l.cases, sizes, settings)
	if err != nil {
		return labels{}, err
	}
	l.distances = clustering.Distances(known.distances, l.solutions)
	if len(settings.Medoids) > 0 {
		err = l.adoptMedoids(data, settings.Medoids, clustering)
	} else {
		l.dictionary, l.medoids, err = clustering.Cluster(l.solutions, l.distances, settings.Classes)
		l.medoidCases = kernel.Pick(l.cases, l.medoids)
	}
	if err != nil {
		return labels{}, err
	}
	l.toClasses = mat.NewDense(len(l.cases), l.dictionary.Len(), nil)
	reused := 0
	if slices.Equal(known.medoidCases, l.medoidCases) {
		reused, _ = l.toClasses.Copy(known.toClasses)
	}
	kernel.For(len(l.classes), func(row int) {
		if row >= reused {
			l.toClasses.SetRow(row, l.dictionary.Distances(l.solutions[row]))
		}
		l.classes[row] = floats.MinIdx(l.toClasses.RawRowView(row))
	})
	for class := range l.dictionary.Len() {
		l.names = append(l.names, strconv.Itoa(class))
	}
	return l, nil
}

// extendSolutions reads the solutions of the cases that follow the known ones.
func extendSolutions(known []dictionary.Solution, data Data, clustering dictionary.Clustering) ([]dictionary.Solution, error) {
	solutions := append(slices.Clone(known), make([]dictionary.Solution, len(data.Cases)-len(known))...)
	err := kernel.Try(len(solutions)-len(known), func(i int) error {
		row := len(known) + i
		snapshots, err := data.Snapshots(row)
		if err == nil {
			err = snapshots.Check()
		}
		if err != nil {
			return fmt.Errorf("case %q: %w", data.Cases[row], err)
		}
		solutions[row] = clustering.Prepare(snapshots)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for row, solution := range solutions {
		if solution.Width() != solutions[0].Width() {
			return nil, fmt.Errorf("case %q has %d values in each snapshot but case %q has %d; all must have the same",
				data.Cases[row], solution.Width(), data.Cases[0], solutions[0].Width())
		}
	}
	return solutions, nil
}

// adoptMedoids defines the classes by given cases, which need not be among the labelled ones.
func (l *labels) adoptMedoids(data Data, ids []string, clustering dictionary.Clustering) error {
	solutions := make([]dictionary.Solution, len(ids))
	for class, id := range ids {
		row := slices.Index(l.cases, id)
		switch {
		case row >= 0:
			l.medoids = append(l.medoids, row)
			solutions[class] = l.solutions[row]
		case class < len(data.MedoidSnapshots) && data.MedoidSnapshots[class].Check() == nil && data.MedoidSnapshots[class].Width() == l.solutions[0].Width():
			solutions[class] = clustering.Prepare(data.MedoidSnapshots[class])
		default:
			return fmt.Errorf("the medoid %q is not among the labelled cases; name cases that have snapshots", id)
		}
	}
	if len(l.medoids) < len(ids) {
		l.medoids = nil
	}
	l.medoidCases = ids
	l.dictionary = clustering.Around(solutions)
	for class, solution := range solutions {
		twin := dictionary.Classify(l.dictionary, solution)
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

// upTo lists the numbers below n.
func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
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
