package main

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
)

func TestImportedQuantitiesAreEstimatedAndShown(t *testing.T) {
	inToyFolder(t, 60)
	const name = "=<b>load"
	table := []string{"case," + name}
	for i := range 60 {
		table = append(table, fmt.Sprintf("toy-%d,%d", i, i+1))
	}
	testkit.Check(t, os.WriteFile("q.csv", []byte(strings.Join(table, "\n")+"\n"), 0o644))
	imported := []string{"labels", "import", "--dir", "c", "--mesh", "mesh.npy", "--fields", "toy.npy", "--snapshots", "snapshots.npy"}
	call(t, 0, with(imported, "--strategy", "estimate", "--above", "typo=1")...)
	testkit.WantText(t, call(t, 0, "status", "--dir", "c").stdout, "no quantity to serve", `--above names "typo"`)
	testkit.WantText(t, call(t, 0, "estimate", "--dir", "c").stdout, "No solved case has a quantity", "share of each class")
	call(t, 0, with(imported, "--quantities", "q.csv", "--quantity", "first=value:0", "--above", name+"=57")...)
	e := decoded[control.Estimate](t, call(t, 0, "estimate", "--dir", "c", "--quantile", ".950", "--above", name+"=5.4e1", "--json").stdout)
	d := e.Quantities[name]
	if d.Mean.Value != 30.5 || d.Quantiles[".950"].High != 57 || d.Above["5.4e1"].Low != 0.1 || math.Abs(e.Quantities["first"].Mean.Value-3) > 1e-9 {
		t.Errorf("%+v", e)
	}
	testkit.WantText(t, call(t, 0, "estimate", "--dir", "c").stdout, "95% quantile", "chance above 57", "nothing is estimated")
	call(t, 0, "report", "--dir", "c", "--out", "r.html")
	testkit.WantText(t, string(testkit.Must(os.ReadFile("r.html"))(t)), "=&lt;b&gt;load", "Cases above it", "chance above 57")
	call(t, 0, "models", "export", "--dir", "c", "--out", "m")
	testkit.WantText(t, call(t, 0, "classify", "--model", "m", "--rows", ":1", "toy.npy").stdout, "'=<b>load_high,first,first_low")

	testkit.WantText(t, call(t, 2, "estimate", "--dir", "c", "--quantile", "95").stderr, "such as 0.95")
	testkit.WantText(t, call(t, 1, "estimate", "--dir", "c", "--above", "stress=1").stderr, "the campaign has", "first")
	testkit.Check(t, os.WriteFile("q.csv", []byte(table[0]+"\ntoy-7,0\n"), 0o644))
	testkit.WantText(t, call(t, 1, with(imported, "--quantities", "q.csv")...).stderr, "toy-7", "--correct")
}

func TestASolverReportsItsQuantities(t *testing.T) {
	testkit.Long(t)
	t.Chdir(t.TempDir())
	call(t, 0, "sim", "generate", "--cases", "1", "--nodes", "693", "--snapshots", "blade")
	solver := fmt.Sprintf("'%s' %s sim solve {field} {out} {quantities}", self(t), asProgram)
	check := decoded[control.Check](t, call(t, 0, "check", "--dir", "c", "--mesh", "blade/mesh.npy", "--solver", solver, "--quantity", "absmax", "--json", "blade/fields.npy").stdout)
	q := check.Quantities
	want := fmt.Sprintf("peak_displacement,peak_plastic_strain,peak_stress\n%v,%v,%v\n", q["peak_displacement"], q["peak_plastic_strain"], q["peak_stress"])
	if string(testkit.Must(os.ReadFile("blade/quantities.csv"))(t)) != want || q["absmax"] > q["peak_displacement"] || q["absmax"] < q["peak_displacement"]/math.Sqrt(3) {
		t.Errorf("%v", q)
	}
}
