package main

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func npyRows(t *testing.T, path string) [][]float64 {
	t.Helper()
	return testkit.Must(npy.DecodeRows(testkit.Must(os.ReadFile(path))(t)))(t)
}

func TestSimSolveRepeatsWhatSimGenerateWrote(t *testing.T) {
	t.Chdir(t.TempDir())
	for i, flags := range [][]string{
		{"--nodes", "2000"},
		{"--nodes", "2000", "--physics", "changed"},
		{"--nodes", "300", "--solver-nodes", "200", "--spin", "15000", "--viscosity", "0", "--quantity", "plastic-strain"},
	} {
		dir := fmt.Sprint(i)
		call(t, 0, with([]string{"sim", "generate", "--cases", "11", "--snapshots", dir}, flags...)...)
		fields, snapshots := npyRows(t, dir+"/fields.npy"), npyRows(t, dir+"/snapshots.npy")
		if len(fields) != 11 || len(snapshots) != 11 || len(fields[0]) != len(npyRows(t, dir+"/mesh.npy")) {
			t.Fatalf("%d fields of %d values, and %d snapshots", len(fields), len(fields[0]), len(snapshots))
		}
		testkit.Check(t, os.WriteFile("field.npy", npy.Encode(fields[10]), 0o644))
		for _, same := range [][]string{flags, flags[2:]} {
			call(t, 0, with([]string{"sim", "solve", "field.npy", "out.npy"}, same...)...)
			if !slices.Equal(slices.Concat(npyRows(t, "out.npy")...), snapshots[10]) {
				t.Errorf("%q gave other snapshots", same)
			}
		}
	}
	if !slices.Equal(npyRows(t, "0/fields.npy")[0], npyRows(t, "1/fields.npy")[0]) || slices.Equal(npyRows(t, "0/snapshots.npy")[0], npyRows(t, "1/snapshots.npy")[0]) {
		t.Error("changed physics must keep the fields and change the snapshots")
	}
}

func TestSimNamesWhatIsWrong(t *testing.T) {
	inToyFolder(t, 2)
	call(t, 0, "sim", "generate", "--cases", "2", "--nodes", "693", "b")
	field := npyRows(t, "b/fields.npy")[0]
	testkit.Check(t, os.WriteFile("whole.npy", npy.Encode(field), 0o644))
	testkit.Check(t, os.WriteFile("short.npy", npy.Encode(field[1:]), 0o644))
	for _, c := range []struct {
		code      int
		want      string
		arguments []string
	}{
		{1, "692 nodes, which no built-in blade has", []string{"solve", "short.npy", "out.npy"}},
		{1, "693 nodes, but --nodes 42000 gives a blade of 41860", []string{"solve", "--nodes", "42000", "whole.npy", "out.npy"}},
		{1, "holds 2 fields", []string{"solve", "b/fields.npy", "out.npy"}},
		{1, "did not converge", []string{"solve", "--hardening", "0", "--viscosity", "0", "--yield", "0", "whole.npy", "out.npy"}},
		{2, "exponent", []string{"solve", "--exponent", "0", "whole.npy", "out.npy"}},
		{2, "--nodes", []string{"generate", "--nodes", "0", "out.npy"}},
		{2, "--cases", []string{"generate", "--cases", "0", "out.npy"}},
		{2, "need a --scenario", []string{"generate", "--drift-from", "5", "out.npy"}},
		{1, "--replace", []string{"generate", "--nodes", "693", "b"}},
		{2, "--rate", []string{"publish", "--rate=-1"}},
	} {
		testkit.WantText(t, call(t, c.code, with([]string{"sim"}, c.arguments...)...).stderr, c.want)
		if _, err := os.Stat("out.npy"); err == nil {
			t.Fatalf("%q left a result", c.arguments)
		}
	}
}

func TestSimGenerateReplacesACampaignWholeOrNotAtAll(t *testing.T) {
	t.Chdir(t.TempDir())
	generate := []string{"sim", "generate", "--nodes", "100", "--solver-nodes", "100", "--replace", "b"}
	files := func() int { return len(testkit.Must(os.ReadDir("b"))(t)) }
	call(t, 0, with(generate, "--cases", "2", "--snapshots")...)
	failed := call(t, 1, with(generate, "--cases", "3", "--snapshots", "--hardening", "0", "--viscosity", "0", "--yield", "0")...)
	testkit.WantText(t, failed.stderr, "case 0", "did not converge")
	if files() != 4 || len(npyRows(t, "b/fields.npy")) != 2 {
		t.Error("a failure changed the folder")
	}
	call(t, 0, with(generate, "--cases", "3")...)
	if files() != 2 || len(npyRows(t, "b/fields.npy")) != 3 {
		t.Error("want the new fields, without the old snapshots")
	}
}

func TestSimPublishAndSimSolveFeedAService(t *testing.T) {
	t.Chdir(t.TempDir())
	call(t, 0, "sim", "generate", "--cases", "12", "--nodes", "300", "--seed", "7", "b")
	solver := fmt.Sprintf("'%s' %s sim solve {field} {out}", self(t), asProgram)
	server := spawn(t, "serve", "--dir", "d", "--mesh", "b/mesh.npy", "--solver", solver, "--bootstrap", "10", "--classes", "2", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	url := server.awaitLog(t, "serving").NATS
	publish := []string{"sim", "publish", "--nats", url, "--rate", "200"}
	call(t, 0, with(publish, "--seed", "7", "--name", "fields", "--cases", "8")...)
	call(t, 0, with(publish, "--seed", "7", "--name", "fields", "--first", "8", "--cases", "4")...)
	call(t, 0, with(publish, "--cases", "2")...)
	call(t, 0, with(publish, "--cases", "2", "--scenario", "shift")...)
	testkit.WantText(t, call(t, 1, with(publish, "--nodes", "693")...).stderr, "the campaign's mesh has")

	// The file has the same ids, so its cases would be refused if a value differed.
	if rows := csvRows(t, call(t, 0, "publish", "--nats", url, "--wait", "b/fields.npy").stdout); len(rows) != 12 {
		t.Errorf("rows %v", rows)
	}
	testkit.Await(t, "sixteen cases and ten labels", func() bool {
		status := decoded[control.Status](t, call(t, 0, "status", "--nats", url, "--json").stdout)
		return status.Cases == 16 && status.Labels >= 10
	})
}
