//go:build unix

package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/command"
	"github.com/romstream/romstream/internal/testkit"
)

func romstreamOK(t *testing.T, line string, more ...string) printed {
	t.Helper()
	return call(t, 0, append(strings.Fields(line), more...)...)
}

// countRight takes rows of answers.
func countRight(rows [][]string, truth map[string]string) (right int) {
	for _, row := range rows {
		if truth[row[0]] == row[1] {
			right++
		}
	}
	return right
}

func TestACampaignOfParametersAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	random := rand.New(rand.NewPCG(3, 4))
	table, truth := "Load cases\n\ncase;E (Pa);load (kN)\n", map[string]string{}
	for i := range 120 {
		id, load := fmt.Sprint("run ", i), random.IntN(100)
		table += fmt.Sprintf("%s;%.0f;%d\n", id, 2e11+1e10*random.NormFloat64(), load)
		truth[id] = map[bool]string{true: "high", false: "low"}[load >= 50]
	}
	writeText(t, "design.csv", table)
	const solver = `sh -c 'grep -q load "$2" && if [ "$0" -ge 50 ]; then echo high; else echo low; fi > "$1"' {parameter:load} {out} {parameters}`
	testkit.WantText(t, call(t, 1, "check", "--parameters", "design.csv", "--solver", "sh -c true {parameter:Load} {out}").stderr, "the parameters E, load")
	testkit.WantText(t, romstreamOK(t, "check --parameters design.csv --solver", solver).stdout, "each is the parameters E, load")
	rows := csvRows(t, romstreamOK(t, "run --dir c --parameters design.csv --bootstrap 30 --solver", solver).stdout)
	if right := countRight(rows, truth); len(rows) != 120 || right < 114 {
		t.Errorf("%d of %d answers are right", right, len(rows))
	}
	romstreamOK(t, "export --dir c --influence i.csv")
	testkit.WantText(t, string(testkit.Must(os.ReadFile("i.csv"))(t)), "part,time,answers_changed", "\nE,,0.0", "\nload,,0.")
	testkit.WantText(t, call(t, 1, "export", "--dir", "c", "--out", "a.vtu").stderr, "--influence")
	romstreamOK(t, "report --dir c --out report.html")
	testkit.WantText(t, string(testkit.Must(os.ReadFile("report.html"))(t)), "Parameters of", "<code>load</code>")
	romstreamOK(t, "verify --dir c")

	// The model and the campaign keep the declaration, so the columns may come in any order.
	writeText(t, "more.csv", "note,load,E\nx,95,2e11\ny,5,2e11\n")
	romstreamOK(t, "models export --dir c --out m.model")
	testkit.WantText(t, romstreamOK(t, "classify --model m.model more.csv").stdout, "more-0,high", "more-1,low")
	testkit.WantText(t, romstreamOK(t, "run --dir c --parameters more.csv --solver", solver).stdout, "more-0,high", "more-1,low")
	testkit.WantText(t, call(t, 1, "run", "--dir", "c", "--parameter-names", "load", "--solver", solver, "more.csv").stderr, "has cases of the parameters E, load")
}

func TestACampaignOfCycles(t *testing.T) {
	t.Chdir(t.TempDir())
	const physics = " --solver-nodes 100"
	romstreamOK(t, "sim generate --scenario cycle --cases 40 --nodes 100 --snapshots cycles"+physics)
	const cases = " --parameters cycles/parameters.csv cycles/fields.npy"
	solver := fmt.Sprintf("'%s' %s sim solve {field} {out}%s", self(t), asProgram, physics)
	testkit.WantText(t, call(t, 1, strings.Fields("train --mesh cycles/mesh.npy --snapshots cycles/snapshots.npy --out m.model cycles/fields.npy")...).stderr, "--case-times 3")
	romstreamOK(t, "run --dir c --mesh cycles/mesh.npy --case-times 3 --bootstrap 12 --classes 2 --budget 0 --rows :30 --workers 2"+cases+" --solver", solver)

	// The solver got each case whole: its snapshots are those of sim generate.
	solved := csvRows(t, romstreamOK(t, "labels list --dir c").stdout)
	romstreamOK(t, "reduced export --dir c --out solutions", solved[0][0])
	var row int
	testkit.Must(fmt.Sscanf(solved[0][0], "fields-%d", &row))(t)
	got := npyRows(t, testkit.Must(filepath.Glob("solutions/*.npy"))(t)[0])
	if !slices.Equal(slices.Concat(got...), npyRows(t, "cycles/snapshots.npy")[row]) {
		t.Error("the solver's snapshots are not those of sim generate")
	}

	influence := romstreamOK(t, "export --dir c --mesh cycles/mesh.npy --out c.vtu").stdout
	testkit.WantText(t, influence, "field at time 1", "field at time 3", "spin")
	testkit.WantText(t, romstreamOK(t, "inspect c.vtu").stdout, "relevance, field at time 2", "mean of class 1, field at time 3")
	romstreamOK(t, "predict --dir c --out predicted.npy --rows 30:"+cases)
	romstreamOK(t, "report --dir c --out report.html")
	writeText(t, "layout.csv", "name,x,y,z,noise\na,0,0,250,1\n")
	testkit.WantText(t, call(t, 1, "sensors", "register", "--dir", "c", "layout.csv").stderr, "several parts")

	// A batch's jobs have the parts too.
	romstreamOK(t, "jobs export --dir c --budget 0.5 --last --parameters cycles/parameters.csv --fields cycles/fields.npy batch")
	if files := testkit.Must(filepath.Glob("batch/*/parts.npz"))(t); len(files) == 0 {
		t.Error("no job has its parts")
	}
	romstreamOK(t, "train --mesh cycles/mesh.npy --case-times 3 --snapshots cycles/snapshots.npy --method paper --classes 2 --out m.model"+cases)
	if rows := csvRows(t, romstreamOK(t, "classify --model m.model"+cases).stdout); len(rows) != 40 {
		t.Errorf("%d answers", len(rows))
	}
}

func TestACampaignOnCells(t *testing.T) {
	t.Chdir(t.TempDir())
	lattice := dataset.Lattice{testkit.ToyNodes + 1, 2, 1}
	budget := dataset.NewBudget(dataset.MaxBytes)
	points := testkit.Must(lattice.Points(budget, func(axis int) ([]float64, error) { return dataset.Ticks(lattice[axis], 0, 1), nil }))(t)
	cells := testkit.Must(lattice.Cells(budget))(t)
	testkit.Check(t, os.Mkdir("fields", 0o755))
	for i, c := range testkit.ToyCases(0, 40) {
		writeText(t, fmt.Sprintf("fields/%d.vtu", i), string(vtk.Encode(points, cells, []vtk.Scalars{{Name: "T", Values: c.Field, OnCells: true}})))
	}
	if rows := csvRows(t, romstreamOK(t, "run --dir c --mesh fields/0.vtu --bootstrap 20 --classes 3 fields/*.vtu --solver", toySolverLine(t)).stdout); len(rows) != 39 {
		t.Errorf("%d answers", len(rows))
	}
	romstreamOK(t, "export --dir c --mesh fields/0.vtu --out c.vtu")
	read := exec.Command(testkit.Python(t, "vtkmodules"), "-c", `import vtk
r = vtk.vtkXMLUnstructuredGridReader(); r.SetFileName("c.vtu"); r.Update(); g = r.GetOutput()
print(g.GetNumberOfPoints(), g.GetNumberOfCells(), g.GetCellData().GetArray("relevance").GetNumberOfTuples(), g.GetPointData().GetNumberOfArrays())`)
	testkit.WantText(t, string(testkit.Must(read.CombinedOutput())(t)), fmt.Sprintln(len(points), testkit.ToyNodes, testkit.ToyNodes, 0))
}

// The example's fields are scaled toward the stress-free 293 K, so that some strips stay elastic.
func TestCalculiXTeachesThePlasticStrainAtItsIntegrationPoints(t *testing.T) {
	testkit.Long(t)
	testkit.Tool(t, "ccx")
	t.Chdir(t.TempDir())
	const count, checked = 200, 15
	romstreamOK(t, fmt.Sprint("example . --cases ", count))
	var fields [][]float64
	random := rand.New(rand.NewPCG(5, 6))
	for c, refusal := range testkit.Must(fieldfile.OpenSet([]string{"fields"}, fieldfile.Rows{}, fieldfile.Options{}))(t).All() {
		if refusal != nil {
			t.Fatal(refusal)
		}
		share := 0.9 * random.Float64()
		for node, v := range c.Field {
			c.Field[node] = 293 + share*(v-293)
		}
		fields = append(fields, c.Field)
	}
	writeText(t, "mild.npy", string(npy.EncodeRows(fields)))
	solver := testkit.Tool(t, "python3") + " driver.py plate.inp {field} {dir}"
	rows := csvRows(t, romstreamOK(t, "run --dir c --mesh mesh.inp --solver-output job.dat --solver-array PEEQ --classes 3 --workers 2 mild.npy --solver", solver).stdout)
	testkit.WantText(t, romstreamOK(t, "dictionary show --dir c").stdout, "zero")

	const elasticClass = "3"
	driver := testkit.Must(command.Parse(solver, command.Options{Output: "job.dat", Array: "PEEQ"}))(t)
	tried, right := map[bool]int{}, map[bool]int{}
	for i, row := range rows {
		calledElastic := row[1] == elasticClass
		if row[3] != "model" || tried[calledElastic] == checked {
			continue
		}
		dir := t.TempDir()
		writeText(t, filepath.Join(dir, "field.npy"), string(npy.Encode(fields[i])))
		strains := testkit.Must(snapshot.Load(testkit.Must(driver.Solve(t.Context(), romstream.Job{}, dir))(t).Reader))(t)
		if len(strains) != 3 || strains.Width() != 640 {
			t.Fatalf("%d steps of %d values", len(strains), strains.Width())
		}
		tried[calledElastic]++
		if calledElastic == (slices.Max(strains[2]) == 0) {
			right[calledElastic]++
		}
	}
	t.Logf("%d of %d cases called plastic are so, and %d of %d called elastic", right[false], tried[false], right[true], tried[true])
	if right[false] < 11 || right[true] < 10 {
		t.Error("that is too few")
	}
}
