package main

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/testkit"
)

// The right results are those of faults/files/expected.tsv in the reference data.
func TestFilesThatWereOnceMisread(t *testing.T) {
	source := os.DirFS(testkit.Shared(t, "faults/files"))
	t.Chdir(t.TempDir())
	testkit.Check(t, os.CopyFS(".", source))
	run := func(code int, line string) printed { return call(t, code, strings.Fields(line)...) }
	const (
		train    = "train --mesh mesh.npy --out m.model "
		classify = "classify --model m.model --mesh mesh.npy "
		sense    = "sensors classify --model m.model --mesh mesh.npy --fields fields.npy --layout layout.csv "
	)
	run(0, train+"--fields fields.npy --labels labels.csv")

	answers := func(line string) (all []string) {
		for _, row := range csvRows(t, run(0, line).stdout) {
			all = append(all, strings.Join(row[1:14], ","))
		}
		return all
	}
	want := answers(sense + "readings.csv")
	for _, file := range []string{"--unit C r_celsius.csv", "--unit K r_celsius_header.csv", "r_title.csv", "r_toa5.dat", "r_long.csv", "r_iso.csv", "r.xlsx"} {
		if got := answers(sense + file); len(want) != 4 || !slices.Equal(got, want) {
			t.Errorf("%s gives %q, want %q", file, got, want)
		}
	}
	testkit.WantText(t, run(0, sense+"r_iso.csv").stdout, "2024-03-01T12:00:03Z")
	testkit.WantText(t, run(0, classify+"f_999.csv").stderr, "-999 at node 6")
	testkit.WantText(t, run(0, classify+"f_long.csv f_fluent_cell.txt").stdout, "f_long-1,hot tip", "f_fluent_cell,hot tip")
	testkit.WantText(t, run(0, "inspect grid460.vtk").stdout, "no values")

	for line, cause := range map[string]string{
		train + "--fields fields_999.npy --labels labels.csv":                   "9 of the cases cannot be used",
		train + "--fields fields.npy --labels labels_linebreak.csv":             "line break",
		sense + "r_celsius_header.csv":                                          "says Celsius",
		"inspect zset_index.ut":                                                 "Z-set",
		"sensors place --mesh spare_node.inp --fields spare_node.frd --count 1": "at least 2 whole fields",
	} {
		testkit.WantText(t, run(1, line).stderr, cause)
	}

	for line, want := range map[string][3]float64{ // cases, values in each, their mean
		"--array DISP --steps all static_then_frequency.frd": {4, 24, -4.937e-06},
		"f_long.csv":                           {2, 24, 599.18958},
		"--steps all f_ccx.dat":                {2, 24, 599.19},
		"f_tecplot.dat":                        {1, 24, 605.915},
		"f_comsol_times.vtu":                   {2, 3, 370},
		"f_cellT.vtu":                          {1, 1, 320},
		"--array PEEQ out.pvd":                 {2, 1, 0.01},
		"elem.rpt":                             {1, 4, 0.00165},
		"--steps all --array PEEQ plastic.frd": {4, 24, 0.001628811},
	} {
		got := decoded[fieldfile.Summary](t, run(0, "inspect --json "+line).stdout)
		if float64(got.Cases) != want[0] || float64(got.Nodes) != want[1] || math.Abs(*got.Mean/want[2]-1) > 1e-5 {
			t.Errorf("%s gives\n%swant %v", line, summaryPage(got), want)
		}
	}
	for _, want := range []struct {
		file, array  string
		steps, width int
	}{{"static_then_frequency.frd", "", 4, 72}, {"out.pvd", "PEEQ", 2, 1}, {"plastic_peeq.dat", "", 4, 48}, {"plastic.frd", "PEEQ", 4, 24}} {
		got := testkit.Must(fieldfile.ReadResults([]string{want.file}, fieldfile.Options{SnapshotArray: want.array}))(t).Reader
		if got.Steps() != want.steps || got.Width() != want.width {
			t.Errorf("as a solver's output, %s has %d steps of %d values", want.file, got.Steps(), got.Width())
		}
	}
}
