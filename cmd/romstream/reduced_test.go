package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func valuesIn(t *testing.T, path string, shape ...int) []float64 {
	t.Helper()
	array := testkit.Must(npy.OpenFile(path))(t)
	if !slices.Equal(array.Shape, shape) {
		t.Fatalf("%s is shaped %v, want %v", path, array.Shape, shape)
	}
	return testkit.Must(array.ReadAll())(t)
}

func tableIn(t *testing.T, text string) [][]string {
	return testkit.Must(csv.NewReader(strings.NewReader(text)).ReadAll())(t)
}

func TestTrainedBasesDefineTheClassesAndSolutionsArePredicted(t *testing.T) {
	inToyFolder(t, 160)
	files := []string{"--mesh", "mesh.npy", "--snapshots", "snapshots.npy", "--rows", ":100", "--classes", "3"}
	projection := []string{"--clustering", "projection", "--basis-size", "2"}
	call(t, 0, slices.Concat([]string{"train", "--out", "m", "--bases", "bases", "toy.npy"}, files, projection)...)
	right := 0
	for i, row := range csvRows(t, call(t, 0, "classify", "--model", "m", "--rows", "100:", "toy.npy").stdout) {
		u, held := testkit.ToySolve(testkit.ToyCase(100 + i).Field)[0], make([]float64, 3)
		for class := range held {
			for mode := range slices.Chunk(valuesIn(t, "bases/"+bundle.BasisName(strconv.Itoa(class)), 2, 5), 5) {
				held[class] += floats.Dot(mode, u) * floats.Dot(mode, u)
			}
		}
		if row[1] == strconv.Itoa(floats.MaxIdx(held)) {
			right++
		}
	}
	if right < 55 {
		t.Errorf("%d of 60 cases get their best basis", right)
	}
	call(t, 0, slices.Concat([]string{"train", "--out", "m", "--bases", "others", "toy.npy"}, files)...)
	valuesIn(t, "others/"+bundle.BasisName("2"), 5, 5)
	for want, flags := range map[string][]string{
		"only typical":    {"--medoids", "bases/dictionary.json"},
		"at least 1 mode": {"--basis-size", "0"},
		"medoids cannot":  {"--medoids", "toy-1,toy-2", "--clustering", "projection"},
	} {
		testkit.WantText(t, call(t, 2, slices.Concat([]string{"train", "--out", "m", "toy.npy"}, files, flags)...).stderr, want)
	}
	testkit.WantText(t, call(t, 1, slices.Concat([]string{"train", "--out", "m", "toy.npy", "--clustering", "projection"}, files)...).stderr, "lower --basis-size")

	call(t, 0, slices.Concat([]string{"labels", "import", "--dir", "c", "--fields", "toy.npy"}, files, projection)...)
	rows := tableIn(t, call(t, 0, "predict", "--dir", "c", "--out", "p.npy", "--rows", "100:", "toy.npy").stdout)
	predicted, truth := valuesIn(t, "p.npy", 60, 1, 5), valuesIn(t, "snapshots.npy", 160, 5)[500:]
	if len(rows) != 61 || rows[1][0] != "toy-100" || rows[0][3] != "expected_error" || floats.Distance(predicted, truth, 2) > 0.01*floats.Norm(truth, 2) {
		t.Errorf("the solutions are off by %v, with the rows %v", floats.Distance(predicted, truth, 2)/floats.Norm(truth, 2), rows[:2])
	}
	testkit.WantText(t, call(t, 2, "predict", "--dir", "c", "--out", "toy.npy", "toy.npy").stderr, "also an input")
	testkit.WantText(t, call(t, 1, "dictionary", "export", "--dir", "c", "--out", "b", "--vtu").stderr, "--mesh")
}

func TestTheBuiltInReducedModelRunsAsACommand(t *testing.T) {
	testkit.Long(t)
	t.Chdir(t.TempDir())
	call(t, 0, "sim", "generate", "--cases", "44", "--nodes", "693", "--snapshots", "blade")
	program := fmt.Sprintf("'%s' %s sim", self(t), asProgram)
	status := decoded[control.Status](t, call(t, 0, "run", "--dir", "c", "--mesh", "blade/mesh.npy", "--solver", program+" solve {field} {out}", "--workers", "2",
		"--clustering", "projection", "--basis-size", "15", "--classes", "2", "--bootstrap", "24", "--budget", "0.3", "--audit-share", "1", "--json", "--out", "a.csv",
		"--reduced-solver", program+" reduce {field} {basis} {out}", "--reduced-prepare", program+" prepare --points 200 {dictionary}", "blade/fields.npy").stdout)
	e := status.Errors
	if status.Reductions.Done != 20 || e.Reduced.Count != 6 || e.Reduced.Value > 0.05 || e.Reduced.Value < e.Basis.Value || e.SpeedUp == 0 {
		t.Errorf("%+v, %+v", status.Reductions, e)
	}
	testkit.WantText(t, call(t, 0, "status", "--dir", "c").stdout, "Reduced    error ", "Predicted  error ", "Use  ", "wrong picks")
	testkit.WantText(t, call(t, 0, "dictionary", "show", "--dir", "c").stdout, "4 Grassmann classes", "4 classes by projection", "Advice for 15 modes")
	call(t, 0, "report", "--dir", "c", "--out", "r.html")
	testkit.WantText(t, string(testkit.Must(os.ReadFile("r.html"))(t)), "Reduced model", "Predicted solution", "as the solver")
	call(t, 0, "dictionary", "export", "--dir", "c", "--out", "b", "--kratos", "--vtu")
	valuesIn(t, "b/class-1-kratos/RightBasisMatrix.npy", 2079, 15)
	testkit.WantText(t, call(t, 1, "sim", "prepare", "b").stderr, "--cases")
}

func TestTheExampleUsesABasisWithNumPyAlone(t *testing.T) {
	testkit.Long(t)
	rod := fmt.Sprintf("'%s' '%s' {field} {out}", testkit.Python(t, "numpy"), filepath.Join(testkit.Root(t), "examples", "python", "rod.py"))
	inToyFolder(t, 40)
	status := decoded[control.Status](t, call(t, 0, "run", "--dir", "c", "--mesh", "mesh.npy", "--solver", rod, "--reduced-solver", rod+" {basis} {quantities}", "--workers", "2",
		"--clustering", "projection", "--basis-size", "6", "--classes", "2", "--bootstrap", "24", "--budget", "0.25", "--audit-share", "1", "--json", "--out", "a.csv", "toy.npy").stdout)
	listed := tableIn(t, call(t, 0, "reduced", "list", "--dir", "c").stdout)
	if status.Errors.Reduced.Count != 4 || status.Errors.Reduced.Value > 0.05 || len(listed) != 17 || listed[0][7] != "end_displacement" {
		t.Fatalf("%+v, and the rows %v", status.Errors, listed)
	}
	call(t, 0, "reduced", "export", "--dir", "c", "--out", "all")
	files := tableIn(t, string(testkit.Must(os.ReadFile("all/solutions.csv"))(t)))
	own := files[slices.IndexFunc(files, func(row []string) bool { return row[1] == "reduced" })]
	quantity := listed[slices.IndexFunc(listed, func(row []string) bool { return row[0] == own[0] })][7]
	if len(files) != 41 || valuesIn(t, "all/"+own[2], 2, testkit.ToyNodes)[2*testkit.ToyNodes-1] != testkit.Must(strconv.ParseFloat(quantity, 64))(t) {
		t.Errorf("%d files, and %v does not end in %s", len(files), own, quantity)
	}
}
