package recommender

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/internal/folds"
	"github.com/romstream/romstream/learners/selection"
)

// Data is a set of labelled cases. It has either Names, or solutions: as Snapshots, as Readers, or as both.
type Data struct {
	Mesh romstream.Mesh
	// Cases holds the ids, one for each row of Fields.
	Cases  []string
	Fields selection.Fields
	// Snapshots returns a case's solution. It is called from several goroutines.
	Snapshots func(row int) (romstream.Snapshots, error)
	// MedoidSnapshots may hold the solutions of Settings.Medoids, which then need not be among the cases.
	MedoidSnapshots []romstream.Snapshots
	// Readers and MedoidReaders take the place of Snapshots and MedoidSnapshots, for solutions that should not be held in
	// memory. A Fit keeps the readers, and an update uses them again. For classes by projection error,
	// MedoidReaders holds the bases.
	Readers       func(row int) (romstream.SnapshotReader, error)
	MedoidReaders []romstream.SnapshotReader
	// Names holds each case's class, as the user calls it.
	Names []string
	// Dissimilarities, shaped (cases, cases), may go with Names to say which cases are neighbours.
	Dissimilarities *mat.Dense
	// Quantities may hold each case's named numbers, which are finite. The model then predicts them too.
	Quantities []map[string]float64
	// Times may hold a number for each case that grows with its time. Without it, the rows are in order of time.
	Times []float64
	// Failed may hold the fields of other cases, whose solves have failed.
	Failed selection.Fields
}

// Subset returns the given rows of the data.
func (d Data) Subset(rows []int) Data {
	part := d
	part.Cases = kernel.Pick(d.Cases, rows)
	part.Fields = selection.Subset(d.Fields, rows)
	if d.Snapshots != nil {
		part.Snapshots = func(row int) (romstream.Snapshots, error) { return d.Snapshots(rows[row]) }
	}
	if d.Readers != nil {
		part.Readers = func(row int) (romstream.SnapshotReader, error) { return d.Readers(rows[row]) }
	}
	if d.IsNamed() {
		part.Names = kernel.Pick(d.Names, rows)
	}
	if d.Quantities != nil {
		part.Quantities = kernel.Pick(d.Quantities, rows)
	}
	if d.Times != nil {
		part.Times = kernel.Pick(d.Times, rows)
	}
	if d.Dissimilarities != nil {
		part.Dissimilarities = mat.NewDense(len(rows), len(rows), nil)
		part.Dissimilarities.Apply(func(i, j int, _ float64) float64 { return d.Dissimilarities.At(rows[i], rows[j]) }, part.Dissimilarities)
	}
	return part
}

// IsNamed reports whether the data have no solutions.
func (d Data) IsNamed() bool { return d.Snapshots == nil && d.Readers == nil }

// Solution opens a case's, in whichever form the data have it.
func (d Data) Solution(row int) (romstream.SnapshotReader, error) {
	if d.Readers != nil {
		return d.Readers(row)
	}
	return d.Snapshots(row)
}

// medoidSolution is nil if the data lack it.
func (d Data) medoidSolution(class int) romstream.SnapshotReader {
	switch {
	case class < len(d.MedoidReaders):
		return d.MedoidReaders[class]
	case class < len(d.MedoidSnapshots):
		return d.MedoidSnapshots[class]
	}
	return nil
}

// timeOrder lists the rows in order of time.
func (d Data) timeOrder() []int { return folds.Order(len(d.Cases), d.Times) }

func (d Data) without(ids []string) Data {
	if len(ids) == 0 {
		return d
	}
	return d.Subset(slices.DeleteFunc(kernel.UpTo(len(d.Cases)), func(row int) bool { return slices.Contains(ids, d.Cases[row]) }))
}

// matrixFields is fields in memory.
type matrixFields struct{ values *mat.Dense }

func (m matrixFields) Len() int { return m.values.RawMatrix().Rows }

func (m matrixFields) ReadRange(row, from int, dst []float64) error {
	copy(dst, m.values.RawRowView(row)[from:])
	return nil
}

func (m matrixFields) ReadNodes(row int, nodes []int, dst []float64) error {
	copy(dst, kernel.Pick(m.values.RawRowView(row), nodes))
	return nil
}
