package dictionary

import (
	"math"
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

var angles = []float64{0, 0.1, 0.2, 1, 1.1, 1.2, 1.15}

func TestAClusteringKeepsItsContract(t *testing.T) {
	clustering := NewClustering(Options{Rank: 1})
	var solutions []Solution
	for _, angle := range angles {
		solutions = append(solutions, clustering.Prepare(line(angle)))
	}
	distances := clustering.Distances(clustering.Distances(Distances{}, solutions[:3]), solutions)
	classes, medoids, err := clustering.Cluster(solutions, distances, 2)
	testkit.Check(t, err)
	near := Classify(classes, solutions[0])
	if classes.Len() != 2 || medoids[near] != 1 || math.Abs(distances.At(0, 5)-1.2) > 1e-6 {
		t.Fatalf("the medoids are %v, and a distance is %v", medoids, distances.At(0, 5))
	}
	want := classes.Distances(clustering.Prepare(line(0.4)))
	if math.Abs(want[near]-0.3) > 1e-9 {
		t.Errorf("the distances are %v", want)
	}

	// The same classes, from their bases with the axes reversed.
	var reversed []Solution
	for _, basis := range classes.Bases() {
		slices.Reverse(basis[0])
		reversed = append(reversed, clustering.Prepare(basis))
	}
	got := make([]float64, 2)
	clustering.Around(reversed).RowDistances(got, mat.NewDense(2, 3, []float64{0, math.Sin(0.4), math.Cos(0.4), 1e-3, 0, 0}), 1)
	if !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("in other coordinates the distances are %v, want %v", got, want)
	}
}

func TestASurveyCountsByTheRankAndBuildsFromTheWhole(t *testing.T) {
	options := Options{Rank: 1}
	clustering := NewClustering(options)
	classes := clustering.Around([]Solution{clustering.Prepare(line(0.1)), clustering.Prepare(line(1.1)), clustering.Prepare(line(2.2))})
	survey := testkit.Must(NewSurvey(options, classes, len(angles), func(row int) (romstream.Snapshots, error) { return line(angles[row]), nil }))(t)
	if survey.Size(0) != 3 || survey.Size(1) != 4 || survey.Ranks()[1] != 7 {
		t.Errorf("sizes %d and %d, ranks %v", survey.Size(0), survey.Size(1), survey.Ranks())
	}
	silhouettes := survey.Silhouettes()
	if len(silhouettes) != 6 || silhouettes[2] < 0.8 || silhouettes[2] <= silhouettes[4] {
		t.Errorf("silhouettes %v", silhouettes)
	}
	for class, want := range []int{3, 3, 2} { // the last has only its medoid
		basis, _ := survey.Basis(class, 5, line(2.2))
		if len(basis) != want {
			t.Errorf("class %d has %d modes, want %d", class, len(basis), want)
		}
	}
}
