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
	medoidSpans []dictionary.Span
	medoids     []int // their rows, or nil unless all are among the cases
	spans       []dictionary.Span
	distances   dictionary.Distances
	toMedoids   *mat.Dense // (cases, classes)
}

func label(data Data, settings Settings, known labels) (labels, error) {
	if data.Snapshots == nil {
		return labelByName(data)
	}
	l := labels{cases: data.Cases, classes: make([]int, len(data.Cases))}
	var err error
	if l.spans, err = extendSpans(known.spans, data, settings.Rank); err != nil {
		return labels{}, err
	}
	sizes := make([]float64, len(l.spans))
	for row, span := range l.spans {
		sizes[row] = span.Size()
	}
	if err := screen(l.cases, sizes, settings); err != nil {
		return labels{}, err
	}
	l.distances = known.distances.Extend(l.spans)
	if err := l.findMedoids(data, settings); err != nil {
		return labels{}, err
	}
	l.toMedoids = mat.NewDense(len(l.cases), len(l.medoidCases), nil)
	reused := 0
	if slices.Equal(known.medoidCases, l.medoidCases) {
		reused, _ = l.toMedoids.Copy(known.toMedoids)
	}
	kernel.For(len(l.classes), func(row int) {
		if row >= reused {
			l.toMedoids.SetRow(row, dictionary.ToMedoids(l.spans[row], l.medoidSpans))
		}
		l.classes[row] = floats.MinIdx(l.toMedoids.RawRowView(row))
	})
	for class, medoid := range l.medoidSpans {
		if twin := dictionary.Nearest(medoid, l.medoidSpans); twin != class {
			return labels{}, fmt.Errorf("medoids %q and %q span the same space; name cases that differ", l.medoidCases[twin], l.medoidCases[class])
		}
		l.names = append(l.names, strconv.Itoa(class))
	}
	return l, nil
}

func extendSpans(known []dictionary.Span, data Data, rank int) ([]dictionary.Span, error) {
	spans := append(slices.Clone(known), make([]dictionary.Span, len(data.Cases)-len(known))...)
	err := kernel.Try(len(spans)-len(known), func(i int) error {
		row := len(known) + i
		snapshots, err := data.Snapshots(row)
		if err == nil {
			err = snapshots.Check()
		}
		if err != nil {
			return fmt.Errorf("case %q: %w", data.Cases[row], err)
		}
		spans[row] = dictionary.NewSpan(snapshots, rank)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for row, span := range spans {
		if span.Width() != spans[0].Width() {
			return nil, fmt.Errorf("case %q has %d values in each snapshot but case %q has %d; all must have the same",
				data.Cases[row], span.Width(), data.Cases[0], spans[0].Width())
		}
	}
	return spans, nil
}

func (l *labels) findMedoids(data Data, settings Settings) (err error) {
	if l.medoidCases = settings.Medoids; len(l.medoidCases) == 0 {
		l.medoids, err = dictionary.Medoids(l.distances, settings.Classes)
		l.medoidCases, l.medoidSpans = kernel.Pick(l.cases, l.medoids), kernel.Pick(l.spans, l.medoids)
		return err
	}
	for class, id := range l.medoidCases {
		switch row := slices.Index(l.cases, id); {
		case row >= 0:
			l.medoids, l.medoidSpans = append(l.medoids, row), append(l.medoidSpans, l.spans[row])
		case class < len(data.MedoidSnapshots) && data.MedoidSnapshots[class].Check() == nil && data.MedoidSnapshots[class].Width() == l.spans[0].Width():
			l.medoidSpans = append(l.medoidSpans, dictionary.NewSpan(data.MedoidSnapshots[class], settings.Rank))
		default:
			return fmt.Errorf("the medoid %q is not among the labelled cases; name cases that have snapshots", id)
		}
	}
	if len(l.medoids) < len(l.medoidCases) {
		l.medoids = nil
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
