package recommender_test

import (
	"flag"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

var (
	campaign = flag.String("campaign", "", "folder with mesh.npy, fields.npy and snapshots.npy for BenchmarkParts (default: the shared blade)")
	testFrom = flag.Int("test-from", 600, "first row that it tests on; it learns from those before")
	variants = flag.String("variants", "", "pattern for the variants that it measures")
	testTo   = flag.Int("test-to", 1600, "row before which it stops")
)

func rowRange(from, to int) (rows []int) {
	for row := from; row < to; row++ {
		rows = append(rows, row)
	}
	return rows
}

// BenchmarkParts measures what each part of the auto method is worth, by leaving it out or putting it in. Each
// iteration learns from 200 other rows. The named classes are those that the snapshots give.
func BenchmarkParts(b *testing.B) {
	const labels = 200
	dir := *campaign
	if dir == "" {
		dir = testkit.Shared(b, "blade")
	}
	set := testkit.Must(fieldfile.OpenSet([]string{filepath.Join(dir, "fields.npy")}, fieldfile.Rows{}, fieldfile.Options{}))(b)
	all := recommender.Data{Mesh: testkit.Must(fieldfile.ReadMesh(filepath.Join(dir, "mesh.npy")))(b), Cases: set.IDs(), Fields: set}
	all.Readers = testkit.Must(set.OpenSnapshots(filepath.Join(dir, "snapshots.npy")))(b)
	tested := rowRange(*testFrom, min(*testTo, set.Len()))
	accuracies := map[string]float64{}
	seeds := 0
	for ; b.Loop(); seeds++ {
		rows := rowRange(0, labels)
		for i := range rows {
			rows[i] = (i + seeds*labels) % *testFrom
		}
		settings := recommender.Settings{Method: recommender.Auto, Classes: 4, Seed: uint64(seeds)}
		named := all
		named.Readers = nil
		named.Names = classesUnder(b, all, testkit.Must(recommender.Train(b.Context(), all.Subset(rows), settings, nil))(b).Model)
		for kind, data := range map[string]recommender.Data{"snapshots": all, "names": named} {
			test := data.Subset(tested)
			for name, variant := range recommender.Variants(settings, kind == "names") {
				if !regexp.MustCompile(*variants).MatchString(kind + "/" + name) {
					continue
				}
				model := testkit.Must(recommender.Train(b.Context(), data.Subset(rows), variant, nil))(b).Model
				for i, p := range model.Predict(test.Cases, testkit.Must(selection.Gather(test.Fields, model.Nodes))(b)) {
					accuracies[kind+"/"+name] += 100 * one(p.Class == named.Names[tested[i]]) / float64(len(tested))
				}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(accuracies)) {
		b.ReportMetric(accuracies[name]/float64(seeds), fmt.Sprint(name, "-%"))
	}
	b.ReportMetric(0, "ns/op")
}

// classesUnder returns each case's true class in a model's dictionary.
func classesUnder(b *testing.B, data recommender.Data, model *recommender.Model) (names []string) {
	clustering := dictionary.NewClustering(dictionary.Options{Resolution: *model.Resolution})
	solutions := testkit.Must(data.Solutions(b.Context(), clustering))(b)
	var medoids []dictionary.Solution
	for _, id := range model.Medoids {
		medoids = append(medoids, solutions[slices.Index(data.Cases, id)])
	}
	classes := clustering.Around(medoids)
	for row := range data.Cases {
		names = append(names, strconv.Itoa(dictionary.Classify(classes, solutions[row])))
	}
	return names
}
