package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/testkit"
)

// toyNodeID has gaps and descends, so that no order can be guessed from it.
func toyNodeID(node int) int { return 1000 - 3*node }

func writeToyTable(t *testing.T, path string, field romstream.Field, shift float64) {
	t.Helper()
	text := "Node;T\n"
	for _, node := range rand.New(rand.NewPCG(uint64(field[1]*1e6), 1)).Perm(len(field)) {
		text += fmt.Sprintf("%d;%v\n", toyNodeID(node), field[node]+shift)
	}
	testkit.Check(t, os.WriteFile(path, []byte(strings.ReplaceAll(text, ".", ",")), 0o644))
}

// inToyFormats adds to the toy folder mesh.inp, and each case in grids/ and in tables/.
func inToyFormats(t *testing.T, count int) {
	t.Helper()
	inToyFolder(t, count)
	deck, points := "*NODE\n", testkit.ToyMesh().Points
	for node, p := range points {
		deck += fmt.Sprintf("%d, %v\n", toyNodeID(node), p[0])
	}
	deck += "*ELEMENT, TYPE=T3D2\n"
	for node := range len(points) - 1 {
		deck += fmt.Sprintf("%d, %d, %d\n", node+1, toyNodeID(node), toyNodeID(node+1))
	}
	testkit.Check(t, errors.Join(os.WriteFile("mesh.inp", []byte(deck), 0o644), os.Mkdir("grids", 0o755), os.Mkdir("tables", 0o755)))
	for _, c := range testkit.ToyCases(0, count) {
		writeToyTable(t, "tables/"+c.ID+".csv", c.Field, 0)
		testkit.Check(t, os.WriteFile("grids/"+c.ID+".vtu", vtk.Encode(points, dataset.Cells{}, []vtk.Scalars{{Name: "T", Values: c.Field}}), 0o644))
	}
}

func TestEveryFormatGivesTheSameRecommendations(t *testing.T) {
	inToyFormats(t, 16)
	for model, fields := range map[string]string{"numpy.model": "toy.npy", "tables.model": "tables"} {
		call(t, 0, "train", "--mesh", "mesh.inp", "--fields", fields, "--snapshots", "snapshots.npy", "--classes", "2", "--out", model)
	}
	want := call(t, 0, "classify", "--model", "numpy.model", "toy.npy").stdout
	for _, arguments := range [][]string{{"toy.npy"}, {"grids"}, {"tables/*.csv"}, {"--mesh", "mesh.inp", "tables"}} {
		if got := call(t, 0, append([]string{"classify", "--model", "tables.model"}, arguments...)...).stdout; got != want || len(csvRows(t, got)) != 16 {
			t.Errorf("%q gave\n%s, want\n%s", arguments, got, want)
		}
	}
	writeToyTable(t, "toy-0.csv", testkit.ToyCase(0).Field, -273.15)
	if complaint := call(t, 1, "classify", "--model", "numpy.model", "toy-0.csv").stderr; !strings.Contains(complaint, "look like Celsius") {
		t.Errorf("the complaint is %s", complaint)
	}
	if got := csvRows(t, call(t, 0, "classify", "--model", "numpy.model", "--unit", "C", "toy-0.csv").stdout); !slices.Equal(got[0], csvRows(t, want)[0]) {
		t.Errorf("the converted field gave %q", got)
	}
}

// nextPublished returns the file that a watch publishes next.
func nextPublished(t *testing.T, watch process) string {
	t.Helper()
	var line struct{ File string }
	watch.awaitLog(t, "published")
	testkit.Check(t, json.Unmarshal(watch.log.Bytes(), &line))
	return line.File
}

func TestAWatchedFolderOfTables(t *testing.T) {
	inToyFormats(t, 2)
	address := spawn(t, "serve", "--dir", "campaign", "--mesh", "mesh.inp", "--listen", "127.0.0.1:0", "--http", "", "--solver", toySolverLine(t),
		"--bootstrap", "3", "--classes", "2").awaitLog(t, "serving").NATS
	arguments := []string{"publish", "--nats", address, "--watch", "tables", "--settle", "20ms"}
	watch := spawn(t, arguments...)
	if got := []string{nextPublished(t, watch), nextPublished(t, watch)}; !slices.Equal(got, []string{"tables/toy-0.csv", "tables/toy-1.csv"}) {
		t.Errorf("it published %q", got)
	}
	testkit.Check(t, errors.Join(watch.Process.Signal(os.Interrupt), watch.Wait()))
	writeToyTable(t, "tables/toy-2.csv", testkit.ToyCase(2).Field, 0)
	if got := nextPublished(t, spawn(t, arguments...)); got != "tables/toy-2.csv" {
		t.Errorf("after a restart it published %s", got)
	}
	// Had the rows been put in another order, the same ids with these values would be refused.
	if rows := csvRows(t, call(t, 0, "publish", "--nats", address, "--wait", "toy.npy").stdout); len(rows) != 2 {
		t.Errorf("the answers are %q", rows)
	}
	call(t, 2, "publish", "--watch", "tables", "toy.npy")
}
