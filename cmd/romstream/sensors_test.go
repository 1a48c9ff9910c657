package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

// sensorNodes returns the names and the nodes of a layout that sensors place wrote.
func sensorNodes(t *testing.T, layout string) (names []string, nodes []int) {
	for _, row := range testkit.Must(csv.NewReader(strings.NewReader(textOf(t, layout))).ReadAll())(t)[1:] {
		names, nodes = append(names, row[0]), append(nodes, testkit.Must(strconv.Atoi(row[5]))(t))
	}
	return names, nodes
}

func TestSensorsInACampaignAndFromFilesAgree(t *testing.T) {
	inToyFolder(t, 40)
	call(t, 0, "labels", "import", "--dir", "d", "--mesh", "mesh.npy", "--fields", "toy.npy", "--snapshots", "snapshots.npy", "--bootstrap", "10")
	call(t, 0, "models", "export", "--dir", "d", "--out", "m")
	writeText(t, "numbers.txt", "node\n4\n9\n14\n19\n24\n29\n34\n39\n44\n")
	writeText(t, "points.csv", "x,y,z\n4,0,0\n9,0,0\n14,0,0\n19,0,0\n24,0,0\n29,0,0\n34,0,0\n39,0,0\n44,0,0\n")
	call(t, 0, "sensors", "place", "--dir", "d", "--count", "8", "--noise", "0.5", "--allowed", "numbers.txt", "--out", "layout.csv")
	files := []string{"--model", "m", "--mesh", "mesh.npy", "--fields", "toy.npy"}
	if offline := call(t, 0, with([]string{"sensors", "place", "--count", "8", "--noise", "0.5", "--allowed", "points.csv"}, files...)...).stdout; offline != textOf(t, "layout.csv") {
		t.Errorf("from files:\n%s\nin the campaign:\n%s", offline, textOf(t, "layout.csv"))
	}
	testkit.WantText(t, call(t, 0, "sensors", "place", "--model", "m", "--count", "1").stderr, "too few")

	// A German spreadsheet, in Celsius, with a dead sensor, a broken one and a stuck one.
	names, nodes := sensorNodes(t, "layout.csv")
	sheet := "\ufeffZeit;" + strings.Join(names, " [°C];") + " [°C]\r\n"
	for _, c := range testkit.ToyCases(100, 104) {
		sheet += "12:00;;#NV;500"
		for _, node := range nodes[3:] {
			sheet += strings.Replace(fmt.Sprintf(";%.2f", c.Field[node]-273.15), ".", ",", 1)
		}
		sheet += "\r\n"
	}
	writeText(t, "log.csv", sheet)
	testkit.WantText(t, call(t, 1, "sensors", "classify", "--dir", "d", "log.csv").stderr, "sensors register")
	call(t, 0, "sensors", "register", "--dir", "d", "layout.csv")
	testkit.WantText(t, call(t, 0, "sensors", "list", "--dir", "d").stdout, "s8")
	served := call(t, 0, "sensors", "classify", "--dir", "d", "--unit", "C", "--solve", "log.csv")
	testkit.WantText(t, served.stderr+served.stdout, "log-3,", "s1:missing|s2:nan|s3:wild", "s3:stuck")
	offline := call(t, 0, with([]string{"sensors", "classify", "--layout", "layout.csv", "--unit", "K", "--reconstructed", "r.npy", "log.csv"}, files...)...)
	if offline.stdout != served.stdout {
		t.Errorf("from files:\n%s\nin the campaign:\n%s", offline.stdout, served.stdout)
	}
	if got, want := npyRows(t, "r.npy")[3][20], testkit.ToyCase(103).Field[20]; math.Abs(got-want) > 1 {
		t.Errorf("the reconstruction has %v, want %v", got, want)
	}
	_, jobs := exportJobs(t, "batch")
	solveJobs(t, jobs)
	if got := importJobs(t, 0, "batch"); got.Stored != 4 || strings.Count(call(t, 0, "labels", "list", "--dir", "d").stdout, "requested,false,true") != 4 {
		t.Errorf("the reconstructed fields' jobs: %+v", got)
	}

	for text, want := range map[string]string{
		"name,x\na,3\n": "--noise", "name,x,noise\na,3,1\na,4,1\n": "two sensors", "name,x,noise\na,3000,1\n": "off the mesh",
		"name,x,noise\na,3,1\n": "--replace", "1,2\n3,4\n": "a line of column names", "a,b\n3,4\n": "a layout needs", "name,x,noise\na,3,5,1\n": "line 2 has 4 cells",
	} {
		writeText(t, "bad.csv", text)
		testkit.WantText(t, call(t, 1, "sensors", "register", "--dir", "d", "bad.csv").stderr, want)
	}
}

// trueClasses prints each case's class, from its snapshots and the medoids' rows.
const trueClasses = `
import sys, numpy as np
bases = np.linalg.svd(np.load(sys.argv[1]).astype(float), full_matrices=False)[2]
medoids = bases[[int(case.split("-")[1]) for case in sys.argv[2:]]]
cosines = np.linalg.svd(np.einsum("ikd,jld->ijkl", bases, medoids, optimize=True), compute_uv=False)
print(*(np.arccos(cosines.clip(0, 1)) ** 2).sum(-1).argmin(1))`

func TestTwentySensorsClassifyTheBlade(t *testing.T) {
	testkit.Long(t)
	blade, python := testkit.Shared(t, "blade"), testkit.Python(t, "numpy")
	t.Chdir(t.TempDir())
	data, snapshots := []string{"--mesh", filepath.Join(blade, "mesh.npy"), "--fields", filepath.Join(blade, "fields.npy"), "--rows", ":600"}, filepath.Join(blade, "snapshots.npy")
	trained := decoded[trainSummary](t, call(t, 0, with([]string{"train", "--snapshots", snapshots, "--out", "m", "--json"}, data...)...).stdout)
	truth := strings.Fields(string(testkit.Must(exec.Command(python, with([]string{"-c", trueClasses, snapshots}, trained.Medoids...)...).Output())(t)))[600:]
	call(t, 0, with([]string{"sensors", "place", "--count", "20", "--noise", "1", "--model", "m", "--out", "layout.csv"}, data...)...)
	names, nodes := sensorNodes(t, "layout.csv")
	fields := npyRows(t, filepath.Join(blade, "fields.npy"))
	for faulty, least := range []float64{0.97, 0.94} {
		rng, table := rand.New(rand.NewPCG(1, 1)), []string{strings.Join(names, ",")}
		for _, field := range fields[600:] {
			cells := make([]string, len(nodes))
			for i, node := range nodes {
				cells[i] = fmt.Sprintf("%.4f", field[node]+rng.NormFloat64())
			}
			if faulty == 1 { // the three most useful sensors
				cells[0] = ""
				cells[1] = "NaN"
				cells[2] = fmt.Sprintf("%.4f", fields[0][nodes[2]])
			}
			table = append(table, strings.Join(cells, ","))
		}
		writeText(t, "readings.csv", strings.Join(table, "\n"))
		var accuracy, calibration float64
		var gaps [10]float64
		for row, answer := range csvRows(t, call(t, 0, with([]string{"sensors", "classify", "--model", "m", "--layout", "layout.csv", "readings.csv"}, data...)...).stdout) {
			confidence, right := testkit.Must(strconv.ParseFloat(answer[2], 64))(t), 0.0
			if answer[1] == truth[row] {
				right = 1
			}
			accuracy += right / float64(len(truth))
			gaps[min(9, int(10*confidence))] += (right - confidence) / float64(len(truth))
		}
		for _, gap := range gaps {
			calibration += math.Abs(gap)
		}
		t.Logf("with %d faulty sensors: accuracy %.3f, calibration error %.3f", 3*faulty, accuracy, calibration)
		if accuracy < least || calibration > 0.05 {
			t.Errorf("want an accuracy of %v, and a calibration error within 0.05", least)
		}
	}
}
