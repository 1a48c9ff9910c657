package sim_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/sim"
)

func solveSpans(t *testing.T, stream *sim.Stream, physics sim.Physics, cases int) []dictionary.Span {
	solver, spans := testkit.Must(smallBlade(t).Solver(physics))(t), make([]dictionary.Span, cases)
	testkit.Check(t, kernel.Try(cases, func(i int) error {
		snapshots, err := solver.Solve(t.Context(), stream.Field(i))
		if err == nil {
			spans[i] = dictionary.NewSpan(snapshots, 0)
		}
		return err
	}))
	return spans
}

// linearAccuracy fits the classes' indicators by least squares to the first cases' ten POD coefficients and a
// constant, and scores the other cases.
func linearAccuracy(t *testing.T, fluctuations *mat.Dense, labels []int, classes, training int) float64 {
	const modes = 10
	var svd mat.SVD
	var basis, weights, scores mat.Dense
	svd.Factorize(fluctuations.Slice(0, 3*modes, 0, sim.DefaultSolverNodes), mat.SVDThinV)
	svd.VTo(&basis)
	features, indicators := mat.NewDense(len(labels), modes+1, nil), mat.NewDense(len(labels), classes, nil)
	features.Mul(fluctuations, basis.Slice(0, sim.DefaultSolverNodes, 0, modes+1))
	for i, label := range labels {
		features.Set(i, modes, 1)
		indicators.Set(i, label, 1)
	}
	testkit.Check(t, weights.Solve(features.Slice(0, training, 0, modes+1), indicators.Slice(0, training, 0, classes)))
	scores.Mul(features, &weights)
	right := 0.0
	for i := training; i < len(labels); i++ {
		if floats.MaxIdx(scores.RawRowView(i)) == labels[i] {
			right++
		}
	}
	return right / float64(len(labels)-training)
}

func TestTheDefaultProblemIsHardAndChangedPhysicsRelabelsIt(t *testing.T) {
	testkit.Long(t)
	const classes, training, cases, resolved = 4, 600, 800, 200
	stream := streamWith(t, unchanged)
	spans := solveSpans(t, stream, sim.DefaultPhysics(), cases)
	var medoids []dictionary.Span
	for _, i := range testkit.Must(dictionary.Medoids(dictionary.Distances{}.Extend(spans[:training]), classes))(t) {
		medoids = append(medoids, spans[i])
	}
	labels, sizes := make([]int, cases), make([]int, classes)
	for i, span := range spans {
		labels[i] = dictionary.Nearest(span, medoids)
		if i < training {
			sizes[labels[i]]++
		}
	}
	linear := linearAccuracy(t, fluctuations(t, stream, cases), labels, classes, training)
	moved := 0.0
	for i, span := range solveSpans(t, stream, sim.ChangedPhysics(), resolved) {
		if dictionary.Nearest(span, medoids) != labels[i] {
			moved += 1.0 / resolved
		}
	}
	t.Logf("class sizes %v, linear accuracy %.3f, share relabelled %.3f", sizes, linear, moved)
	if slices.Min(sizes) < training/10 || linear >= 0.5 || moved < 0.25 || moved > 0.45 {
		t.Error("want no class under 10%, a linear accuracy below 0.5, and about a third relabelled")
	}
}
