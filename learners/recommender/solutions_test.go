package recommender_test

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
)

// The first medoid's label is retired before the updates, so it is no longer among the cases.
func TestLongSolutionsTeachTheSameAndAnUpdateReadsEachOnce(t *testing.T) {
	const times = 1000
	cases := testkit.Cases(testkit.ToyCases(0, 125))
	read := make([]atomic.Int64, len(cases))
	data := toyData(cases)
	data.Snapshots = nil
	data.Readers = func(row int) (romstream.SnapshotReader, error) {
		long := testkit.Stretched(testkit.ToySolve(cases[row].Field), times)
		return snapshot.New(long.Steps(), long.Width(), func(from int, dst []float64) error {
			read[row].Add(int64(len(dst)))
			return long.Read(from, dst)
		}), nil
	}
	rows := make([]int, len(cases))
	for row := range rows {
		rows[row] = row
	}
	medoids := train(t, data.Subset(rows[:105]), recommender.Auto).Model.Medoids
	if !slices.Equal(medoids, train(t, toyData(cases[:105]), recommender.Auto).Model.Medoids) {
		t.Errorf("the medoids %v are not those of the short solutions", medoids)
	}
	retired := slices.Index(data.Cases, medoids[0])
	rows = slices.Delete(rows, retired, retired+1)
	data.MedoidReaders = []romstream.SnapshotReader{testkit.Must(data.Readers(retired))(t)}
	settings := recommender.Settings{Method: recommender.Auto, Medoids: medoids}
	fit := testkit.Must(recommender.Train(t.Context(), data.Subset(rows[:104]), settings, nil))(t)
	values := int64(snapshot.Len(data.MedoidReaders[0]))
	for _, count := range []int{114, 124} {
		clear(read)
		known := len(fit.Cases())
		fit = testkit.Must(recommender.Train(t.Context(), data.Subset(rows[:count]), settings, fit))(t)
		for _, row := range append(slices.Clone(rows[:known]), retired) {
			if read[row].Load() != values {
				t.Fatalf("the update to %d cases reads %d of the %d values of row %d", count, read[row].Load(), values, row)
			}
		}
		right := accuracy(t, fit.Model, byMedoids(fit.Model))
		if !fit.Incremental || right < 0.97 {
			t.Errorf("%d cases: incremental %v, accuracy %.3f", count, fit.Incremental, right)
		}
	}

	twins := data.Subset([]int{0, 1, 2, 0})
	twins.Cases[3] = "copy"
	settings.Medoids = []string{twins.Cases[0], "copy"}
	_, err := recommender.Train(t.Context(), twins, settings, nil)
	testkit.WantError(t, err, "span the same space")
}
