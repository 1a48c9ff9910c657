package dictionary

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
)

// Options say what defines a class.
type Options struct {
	Resolution Resolution
	// Weights, if set, multiply the values of each snapshot. If they are fewer than the values, each goes with an equal
	// run of them, such as a node's components.
	Weights []float64
	// BasisSize, if above 0, has a solution's class be that of the basis of this size that represents it best. Else it is
	// that of the nearest medoid, by the Grassmann distance.
	BasisSize int
}

// CheckWidth reports why the options do not suit snapshots with this many values.
func (o Options) CheckWidth(width int) error {
	if len(o.Weights) > 0 && width%len(o.Weights) != 0 {
		return fmt.Errorf("there are %d weights but each snapshot has %d values; give --weights one for each value, or one for each node", len(o.Weights), width)
	}
	return nil
}

// weigh multiplies a part of a snapshot, from a value on, by the weights.
func (o Options) weigh(part []float64, from, width int) {
	if len(o.Weights) == 0 {
		return
	}
	run := width / len(o.Weights)
	for i := range part {
		part[i] *= o.Weights[(from+i)/run]
	}
}

// Solution is a case's snapshots, in the form in which a Clustering compares them. Only the Clustering that made it
// can take it.
type Solution interface {
	// Steps is the number of snapshots, and Width the number of values in each.
	Steps() int
	Width() int
	// Rank is the number of directions that count. It is 0 for a solution of zeros.
	Rank() int
	// Size is the Frobenius norm of the snapshots.
	Size() float64
	// Coordinates is the length of the vectors that stand for its snapshots, and keep their inner products with those of
	// the solutions that it was placed among. Later solutions may have more, which are 0 for this one.
	Coordinates() int
	// AddSnapshot adds a multiple of such a vector to dst, as far as both reach.
	AddSnapshot(dst []float64, factor float64, step int)

	solution()
}

// Clustering is a way to divide solutions into classes. Its implementations are this package's.
type Clustering interface {
	// Prepare checks snapshots in one pass. It keeps the reader of long ones, and not their values.
	Prepare(snapshots romstream.SnapshotReader) (Solution, error)
	// Define is Prepare for what stands for a class: a medoid's snapshots, or a basis.
	Define(snapshots romstream.SnapshotReader) (Solution, error)
	// Resolve finds the noise of solutions and, unless the options name one, a rank for them all. It returns them as a
	// clustering with that resolution would have prepared them.
	Resolve(ctx context.Context, solutions []Solution) (Resolution, []Solution, error)
	// Place gives solutions of one width common coordinates, and reads each at most once for that. The first known ones
	// are what it has returned before, and keep theirs. Distances, Cluster and Classes.Distances take placed solutions.
	Place(ctx context.Context, solutions []Solution, known int) ([]Solution, error)
	// Distances returns the dissimilarities between all solutions, given those between the first known.Len().
	Distances(known Distances, solutions []Solution) Distances
	// Cluster divides the solutions other than zeros into count classes, or fewer if they differ too little, and
	// returns the index of each class's most typical one.
	Cluster(solutions []Solution, distances Distances, count int) (classes Classes, medoids []int)
	// Around returns the classes that the given solutions stand for, one each. It passes over one of zeros.
	Around(medoids []Solution) Classes

	clustering()
}

// Classes is a fixed set of classes. A solution belongs to the one that is nearest, and its distance to a class by
// projection is its error there. It is safe for concurrent use.
// Solutions of zeros are a further class, which has no direction and which Len does not count.
type Classes interface {
	Len() int
	// Read returns the class of any snapshots, as Classify does, and their distance to each unless they are zeros.
	Read(ctx context.Context, snapshots romstream.SnapshotReader) (class int, distances []float64, err error)
	// Distances returns the distance to each class of a solution that was placed together with the medoids.
	Distances(solution Solution) []float64
	// RowDistances is Distances for snapshots shaped (steps, values), of which rank directions count. It fills dst,
	// and allocates nothing.
	RowDistances(dst []float64, snapshots *mat.Dense, rank int)
	// Bases returns the orthonormal directions that define each class, each shaped (directions, coordinates). Distances
	// depend on inner products alone, so Around gives the same classes for the bases in any orthonormal coordinates.
	Bases() []romstream.Snapshots

	classes()
}

// NewClustering returns the clustering that the options describe.
func NewClustering(options Options) Clustering {
	if options.BasisSize > 0 {
		return projection{grassmann{options}}
	}
	return grassmann{options}
}

// Classify returns the index of a solution's class, which is classes.Len() for a solution of zeros. It is −1 if there
// is no class for any other.
func Classify(classes Classes, solution Solution) int {
	switch {
	case solution.Rank() == 0:
		return classes.Len()
	case classes.Len() == 0:
		return -1
	}
	return floats.MinIdx(classes.Distances(solution))
}
