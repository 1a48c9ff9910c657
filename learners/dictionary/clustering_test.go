package dictionary

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

// line is a solution whose distance to another is the difference of their angles, with a faint second direction.
func line(angle float64) romstream.Snapshots {
	return romstream.Snapshots{{math.Cos(angle), math.Sin(angle), 0}, {0, 0, 1e-3}}
}

func prepare(t *testing.T, clustering Clustering, snapshots romstream.SnapshotReader) Solution {
	return testkit.Must(clustering.Prepare(snapshots))(t)
}

func readers(all ...romstream.Snapshots) (readers []romstream.SnapshotReader) {
	for _, snapshots := range all {
		readers = append(readers, snapshots)
	}
	return readers
}

var angles = []float64{0, 0.1, 0.2, 1, 1.1, 1.2, 1.15}

func TestAClusteringKeepsItsContract(t *testing.T) {
	clustering := NewClustering(Options{Resolution: Resolution{Rank: 1}})
	var solutions []Solution
	for _, angle := range angles {
		solutions = append(solutions, prepare(t, clustering, line(angle)))
	}
	distances := clustering.Distances(clustering.Distances(Distances{}, solutions[:3]), solutions)
	classes, medoids := clustering.Cluster(solutions, distances, 2)
	near := Classify(classes, solutions[0])
	if classes.Len() != 2 || medoids[near] != 1 || math.Abs(distances.At(0, 5)-1.2) > 1e-6 {
		t.Fatalf("the medoids are %v, and a distance is %v", medoids, distances.At(0, 5))
	}
	want := classes.Distances(prepare(t, clustering, line(0.4)))
	if math.Abs(want[near]-0.3) > 1e-9 {
		t.Errorf("the distances are %v", want)
	}

	// The same classes, from their bases with the axes reversed.
	var reversed []Solution
	for _, basis := range classes.Bases() {
		slices.Reverse(basis[0])
		reversed = append(reversed, prepare(t, clustering, basis))
	}
	got := make([]float64, 2)
	clustering.Around(reversed).RowDistances(got, mat.NewDense(2, 3, []float64{0, math.Sin(0.4), math.Cos(0.4), 1e-3, 0, 0}), 1)
	if !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("in other coordinates the distances are %v, want %v", got, want)
	}
}

func TestASurveyCountsByTheRankAndBuildsFromTheWhole(t *testing.T) {
	options := Options{Resolution: Resolution{Rank: 1}}
	var solutions []romstream.SnapshotReader
	for _, angle := range angles {
		solutions = append(solutions, line(angle))
	}
	survey := testkit.Must(NewSurvey(t.Context(), options, readers(line(0.1), line(1.1), line(2.2)), solutions))(t)
	if survey.Size(0) != 3 || survey.Size(1) != 4 || survey.Ranks()[1] != 7 {
		t.Errorf("sizes %d and %d, ranks %v", survey.Size(0), survey.Size(1), survey.Ranks())
	}
	silhouettes := survey.Silhouettes()
	if len(silhouettes) != 6 || silhouettes[2] < 0.8 || silhouettes[2] <= silhouettes[4] {
		t.Errorf("silhouettes %v", silhouettes)
	}
	for class, want := range []int{3, 3, 2} { // the last has only its medoid
		basis, err := survey.Basis(class, 5).Load(t.Context())
		if err != nil || len(basis) != want {
			t.Errorf("class %d has %d modes, want %d", class, len(basis), want)
		}
	}
}

func TestZerosAreAClassOfTheirOwnAndNoMedoid(t *testing.T) {
	clustering := NewClustering(Options{})
	zero := prepare(t, clustering, romstream.Snapshots{{0, 0, 0}, {0, 0, 0}})
	solutions := []Solution{zero, zero, zero}
	classes, medoids := clustering.Cluster(solutions, clustering.Distances(Distances{}, solutions), 2)
	if len(medoids) != 0 || Classify(classes, zero) != 0 || Classify(classes, prepare(t, clustering, line(1))) != -1 {
		t.Errorf("zeros alone give the medoids %v", medoids)
	}
	solutions = append(solutions, prepare(t, clustering, line(0)), prepare(t, clustering, line(1)), zero)
	classes, medoids = clustering.Cluster(solutions, clustering.Distances(Distances{}, solutions), 3)
	// A solution of lower rank is nearer to zeros than to any medoid, by the Grassmann distance.
	lower := prepare(t, clustering, line(0.9)[:1])
	if !slices.Equal(medoids, []int{3, 4}) || Classify(classes, zero) != 2 || Classify(classes, lower) != 1 {
		t.Errorf("the medoids are %v", medoids)
	}
}

func TestWeightsScaleTheValuesAndLeaveTheBasisInTheSolversUnits(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	plain, scaled := make([]romstream.Snapshots, 4), make([]romstream.Snapshots, 4)
	for i := range plain {
		v := []float64{rng.NormFloat64(), rng.NormFloat64(), 1e6 * rng.NormFloat64(), 1e6 * rng.NormFloat64()}
		plain[i] = romstream.Snapshots{{v[0], v[1], v[2], v[3], 7 * v[0], 7 * v[1]}}
		scaled[i] = romstream.Snapshots{{2 * v[0], 2 * v[1], v[2] / 1e6, v[3] / 1e6, 0, 0}}
	}
	options := Options{Weights: []float64{2, 1e-6, 0}}
	clustering := NewClustering(options)
	classes := clustering.Around([]Solution{prepare(t, clustering, plain[0])})
	got := classes.Distances(prepare(t, clustering, plain[1]))[0]
	if want := Distance(NewSpan(scaled[0], 0), NewSpan(scaled[1], 0)); math.Abs(got-want) > 1e-12 {
		t.Errorf("the distance is %v, want %v", got, want)
	}
	survey := testkit.Must(NewSurvey(t.Context(), options, readers(plain[0]), readers(plain...)))(t)
	basis, err := survey.Basis(0, 3).Load(t.Context())
	testkit.Check(t, err)
	for m, mode := range basis {
		if math.Abs(mode[4]-7*mode[0]) > 1e-9 {
			t.Errorf("mode %d has lost the values of weight 0: %v", m, mode)
		}
		options.weigh(mode, 0, len(mode))
		if math.Abs(floats.Norm(mode, 2)-1) > 1e-9 || (m > 0 && math.Abs(floats.Dot(mode, basis[0])) > 1e-9) {
			t.Errorf("mode %d is not orthonormal once it is weighted: %v", m, mode)
		}
	}
	testkit.WantError(t, options.CheckWidth(7), "3 weights", "7 values")
}
