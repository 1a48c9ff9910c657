package dictionary

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
)

// Options say what defines a class.
type Options struct {
	// Rank, if above 0, limits the number of directions of each solution that count.
	Rank int
}

// Solution is a case's snapshots, in the form in which a Clustering compares them. Only the Clustering that made it
// can take it.
type Solution interface {
	// Steps is the number of snapshots, and Width the number of values in each.
	Steps() int
	Width() int
	// Rank is the number of directions that count.
	Rank() int
	// Size is the Frobenius norm of the snapshots.
	Size() float64
	// AddSnapshot adds a multiple of one snapshot to dst, which has Width values.
	AddSnapshot(dst []float64, factor float64, step int)

	solution()
}

// Clustering is a way to divide solutions into classes. Its implementations are this package's.
type Clustering interface {
	// Prepare takes snapshots that pass their Check.
	Prepare(snapshots romstream.Snapshots) Solution
	// Distances returns the dissimilarities between all solutions, given those between the first known.Len().
	Distances(known Distances, solutions []Solution) Distances
	// Cluster divides the solutions into count classes, and returns the index of each class's most typical one.
	// It fails if they differ too little for so many.
	Cluster(solutions []Solution, distances Distances, count int) (classes Classes, medoids []int, err error)
	// Around returns the classes that the given solutions stand for, one each.
	Around(medoids []Solution) Classes

	clustering()
}

// Classes is a fixed set of classes. A solution belongs to the one that is nearest. It is safe for concurrent use.
type Classes interface {
	Len() int
	// Distances returns a solution's distance to each class.
	Distances(solution Solution) []float64
	// RowDistances is Distances for snapshots shaped (steps, values), of which rank directions count. It fills dst,
	// and allocates nothing.
	RowDistances(dst []float64, snapshots *mat.Dense, rank int)
	// Bases returns the orthonormal directions that define each class, each shaped (directions, values). Distances
	// depend on inner products alone, so Around gives the same classes for the bases in any orthonormal coordinates.
	Bases() []romstream.Snapshots

	classes()
}

// NewClustering returns the clustering that the options describe.
func NewClustering(options Options) Clustering { return grassmann{rank: options.Rank} }

// Classify returns the index of a solution's class.
func Classify(classes Classes, solution Solution) int {
	return floats.MinIdx(classes.Distances(solution))
}
