package fieldfile

import (
	"archive/zip"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/testkit"
)

var laterField = []float64{310, 1210, 990, 1010}

// longTable lists the later field first, and the nodes backwards.
func longTable(header, first, second string) string {
	text := header + "\n"
	for node := 4; node > 0; node-- {
		text += fmt.Sprintf("%s,%d,%v\n%s,%d,%v\n", second, node, laterField[node-1], first, node, field[node-1])
	}
	return text
}

var stepSamples = map[string]string{
	"long.csv":     longTable("time,node,T", "0.5", "10"),
	"spaced.csv":   strings.ReplaceAll(longTable("time,node,T", "0", "1"), ",", ", "),
	"symbols.csv":  longTable("t (s),Node,T (K)", "2", "10"),
	"stamps.csv":   longTable("Timestamp,node,T", "2024-03-01 23:00", "2024-03-02 01:00"),
	"numbered.csv": "node,T_10,T_2\n1,310,300.5\n2,1210,1200.25\n3,990,998\n4,1010,1000.125\n",
	"comsol.vtu": textVTU(pointsText, `<PointData><DataArray type="Float64" Name="Temperature_@_t=0">`+fieldText+
		`</DataArray><DataArray type="Float64" Name="Temperature_@_t=10">310 1210 990 1010</DataArray></PointData>`),
}

func TestSeveralTimesInOneFile(t *testing.T) {
	for name, content := range stepSamples {
		wantFields(t, write(t, name, content), Options{Mesh: numbered}, field, laterField)
	}
	wantFields(t, write(t, "a.csv", stepSamples["numbered.csv"]), Options{Mesh: numbered, Array: "T_10"}, laterField)
	wantRefused(t, write(t, "a.csv", stepSamples["long.csv"]+"20,1,300\n"), Options{Mesh: numbered}, "missing")
	wantRefused(t, write(t, "a.csv", longTable("date,node,T", "01/03/2024", "02/03/2024")), Options{Mesh: numbered}, "--dates")
	wantRefused(t, write(t, "a.csv", "node,NT11,NT12\n1,1,2\n2,1,2\n3,1,2\n4,1,2\n"), Options{Mesh: numbered, Array: "NT"}, "NT12")

	stamped := testkit.Must(OpenSet([]string{write(t, "a.csv", stepSamples["stamps.csv"])}, Rows{}, Options{Mesh: numbered}))(t)
	if c, _ := stamped.Read(1); !c.Time.Equal(time.Date(2024, 3, 2, 1, 0, 0, 0, time.UTC)) {
		t.Errorf("the second case is %+v", c)
	}
	named := testkit.Must(OpenSet([]string{write(t, "a.csv", longTable("case,node,T", "idle", "climb"))}, Rows{}, Options{Mesh: numbered}))(t)
	if ids := named.IDs(); !slices.Equal(ids, []string{"climb", "idle"}) {
		t.Errorf("the cases are %q", ids)
	}
}

func TestAMarkerIsRefusedWhereOtherCasesHaveAValue(t *testing.T) {
	open := func(unit Conversion, rows ...[]float64) (set *Set, notes *[]string) {
		notes = new([]string)
		options := Options{Mesh: numbered, Unit: unit, Note: func(text string) { *notes = append(*notes, text) }}
		return testkit.Must(OpenSet([]string{write(t, "a.npy", string(npy.EncodeRows(rows)))}, Rows{}, options))(t), notes
	}
	for _, marker := range []float64{-999, -9999.9, 1e20, 9.96921e36, 99999} {
		for _, unit := range []Conversion{{}, {"C", "K"}} {
			marked := []float64{300, 1200, marker, 1000}
			set, _ := open(unit, field, marked)
			_, sound := set.Read(0)
			if _, refusal := set.Read(1); sound != nil || refusal == nil || !strings.Contains(refusal.Reason, "node 3 holds") {
				t.Errorf("with %v the refusals are %v and %v", marker, sound, refusal)
			}
			wantError(t, set.CheckForTraining(4), "missing value")
			if set, notes := open(unit, marked, marked); set.CheckForTraining(4) != nil || len(*notes) != 1 {
				t.Errorf("a node that always holds %v gave the notes %q", marker, *notes)
			}
		}
	}
	// These are true values: a stress among others, and a hot boundary.
	for _, values := range [][]float64{{-999, -900, 0, 500}, {300, 310, 320, 999}, {300, 400, 800, 999.9}} {
		if set, notes := open(Conversion{}, field, values); set.CheckForTraining(4) != nil || len(*notes) > 0 {
			t.Errorf("%v was taken to hold a marker", values)
		}
	}
}

func readCases(t *testing.T, options Options, paths ...string) (cases []romstream.Case, refusals []string) {
	t.Helper()
	set := testkit.Must(OpenSet(paths, Rows{}, options))(t)
	for c, refusal := range set.All() {
		if refusal != nil {
			refusals = append(refusals, refusal.Reason)
			continue
		}
		cases = append(cases, c)
		// Training reads the same values in parts.
		row, last := slices.Index(set.IDs(), c.ID), len(c.Field)-1
		tail, ends := make([]float64, last), make([]float64, 2)
		testkit.Check(t, set.ReadRange(row, 1, tail))
		testkit.Check(t, set.ReadNodes(row, []int{0, last}, ends))
		if !slices.Equal(tail, c.Field[1:]) || !slices.Equal(ends, []float64{c.Field[0], c.Field[last]}) {
			t.Errorf("%v is read in parts as %v and %v", c, tail, ends)
		}
	}
	return cases, refusals
}

func TestACaseOfSeveralPartsIsOneVector(t *testing.T) {
	declared := romstream.Parts{Nodes: 4, Arrays: []string{"T", "p"}, Times: 2, Parameters: []string{"spin", "load"}}
	pressures := []float64{1, 2, 3, 4, 5, 6, 7, 8}
	fields := slices.Concat(field, laterField, pressures)
	options := Options{Mesh: parts.Expand(numbered, declared), Unit: Conversion{"C", "K"}, Parameters: write(t, "p.csv", "Design\n\nload [kN];Case;spin\n2,5;a;100\n9;b;9\n")}
	want := append(slices.Clone(fields), 100, 2.5)
	options.Unit.apply(want[:8])
	table := "time,node,p,T\n"
	for row := range 8 {
		table += fmt.Sprintf("%d,%d,%v,%v\n", row/4, row%4+1, pressures[row], fields[row])
	}
	for name, content := range map[string]string{
		"a.npy": string(npy.EncodeShaped([]int{2, 2, 4}, fields)), "a.csv": table,
		"a.npz": archiveOf(zip.Store, map[string][]byte{"T": npy.EncodeShaped([]int{2, 4}, fields[:8]), "p": npy.EncodeShaped([]int{1, 2, 4}, pressures)}),
	} {
		if cases, refusals := readCases(t, options, write(t, name, content)); len(cases) != 1 || !slices.Equal(cases[0].Field, want) {
			t.Errorf("%s gave %v and %q, want %v", name, cases, refusals, want)
		}
	}
	for cause, path := range map[string]string{
		"shape it (2, 2, 4)":   write(t, "a.npy", string(npy.EncodeShaped([]int{4, 2, 2}, fields))),
		"a case has 2 times":   write(t, "a.csv", "node,p,T\n1,1,1\n2,1,1\n3,1,1\n4,1,1\n"),
		"no row for this case": write(t, "c.csv", table),
	} {
		_, refusals := readCases(t, options, write(t, "b.csv", table), path)
		testkit.WantText(t, strings.Join(refusals, "\n"), cause)
	}
	options.Parameters = write(t, "p.csv", "spin,load\n1,2\n3,4\n")
	_, err := OpenSet([]string{write(t, "a.csv", table)}, Rows{}, options)
	wantError(t, err, "2 rows but 1 cases")
	options.Parameters = ""
	_, err = OpenSet([]string{write(t, "a.csv", table)}, Rows{}, options)
	wantError(t, err, "--parameters")
	if cases, _ := readCases(t, options, write(t, "a.npy", string(npy.Encode(append(fields, 100, 2.5))))); !slices.Equal(cases[0].Field, want) {
		t.Errorf("the whole vector gave %v", cases)
	}
}

func TestParametersAloneAreCases(t *testing.T) {
	path := write(t, "design.csv", "run,E (GPa),nu\nlow,200,0.3\nbad,,0.3\nhigh,210,0.25\nlost,205,-999\nMean,205,0.28\n")
	names := testkit.Must(ParameterNames(path, Options{}))(t)
	cases, refusals := readCases(t, Options{Parts: romstream.Parts{Parameters: names}, Parameters: path})
	if !slices.Equal(names, []string{"E", "nu"}) || len(cases) != 2 || cases[1].ID != "high" || !slices.Equal(cases[1].Field, []float64{210, 0.25}) {
		t.Errorf("the parameters %q gave %v", names, cases)
	}
	testkit.WantText(t, strings.Join(refusals, "\n"), "line 3", "the parameter nu holds -999")
	_, err := ParameterNames(write(t, "a.csv", "alloy,E\nsteel,200\nbrass,100\n"), Options{})
	wantError(t, err, "--parameter-names")
}
