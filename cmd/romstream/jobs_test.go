package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func writeText(t *testing.T, path, text string) {
	t.Helper()
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o644))
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	return string(testkit.Must(os.ReadFile(path))(t))
}

// exportJobs returns the folders that need a solve, the last first.
func exportJobs(t *testing.T, folder string, flags ...string) (summary exportSummary, pending []string) {
	t.Helper()
	summary = decoded[exportSummary](t, call(t, 0, with([]string{"jobs", "export", "--dir", "d", "--json", folder}, flags...)...).stdout)
	for _, name := range slices.Backward(strings.Fields(textOf(t, filepath.Join(folder, "pending.txt")))) {
		pending = append(pending, filepath.Join(folder, name))
	}
	return summary, pending
}

func solveJobs(t *testing.T, jobs []string) {
	t.Helper()
	for _, job := range jobs {
		id := decoded[struct{ Case string }](t, textOf(t, filepath.Join(job, "job.json"))).Case
		testkit.Check(t, solveToy(filepath.Join(job, "field.npy"), filepath.Join(job, "out.npy"), id))
	}
}

func importJobs(t *testing.T, wantCode int, folder string) importSummary {
	t.Helper()
	return decoded[importSummary](t, call(t, wantCode, "jobs", "import", "--dir", "d", "--json", folder).stdout)
}

func statusOfFolder(t *testing.T) control.Status {
	t.Helper()
	return decoded[control.Status](t, call(t, 0, "status", "--dir", "d", "--json").stdout)
}

func TestACampaignRunsByExportAndImportAcrossRestarts(t *testing.T) {
	testkit.Long(t)
	inToyFolder(t, 90)
	serve := func() (url string, stop func()) {
		server := spawn(t, "serve", "--dir", "d", "--mesh", "mesh.npy", "--bootstrap", "12", "--classes", "3", "--listen", "127.0.0.1:0", "--http", "", "--sync", "interval")
		return server.awaitLog(t, "serving").NATS, func() {
			testkit.Check(t, server.Process.Signal(syscall.SIGTERM))
			testkit.Check(t, server.Wait())
		}
	}
	url, stop := serve()
	call(t, 0, "publish", "--nats", url, "toy.npy")
	_, first := exportJobs(t, "first", "--last")
	stop()
	solveJobs(t, first[:5])
	writeText(t, filepath.Join(first[5], "out.npy"), string(npy.EncodeRows([][]float64{{1, 2, 3, 4, 5}})[:135]))
	if got := importJobs(t, 1, "first"); len(first) != 12 || got.Stored != 5 || got.Refused != 1 || got.Exported != 7 || got.Model != 0 {
		t.Fatalf("of %d jobs, in part: %+v", len(first), got)
	}

	_, stop = serve()
	solveJobs(t, first[5:])
	if got := importJobs(t, 0, "first"); got.Stored != 7 || got.Repeated != 5 || got.Model != 1 {
		t.Fatalf("the rest: %+v", got)
	}
	_, second := exportJobs(t, "second", "--last", "--limit", "3")
	stop()
	writeText(t, filepath.Join(second[0], "failed"), "step 1\nthe node died\n")
	solveJobs(t, second[1:])
	for _, failed := range []int{1, 0} {
		if got := importJobs(t, 0, "second"); got.Failed != failed {
			t.Fatalf("with a failure: %+v", got)
		}
	}
	testkit.WantText(t, call(t, 0, "jobs", "list", "--dir", "d").stdout, "failed", "the node died")
	testkit.WantText(t, call(t, 0, "jobs", "retry", "--dir", "d").stdout, ": 1.")
	summary, rest := exportJobs(t, "second", "--last")
	if !slices.Contains(rest, second[0]+"-round2") {
		t.Errorf("%s is not among %q", second[0], rest)
	}
	for ; !summary.Done; summary, rest = exportJobs(t, "second", "--last") {
		solveJobs(t, rest)
		importJobs(t, 0, "second")
	}

	url, stop = serve()
	defer stop()
	status, fromSolver := statusOfFolder(t), 0
	answers := csvRows(t, call(t, 0, "publish", "--nats", url, "--wait", "toy.npy").stdout)
	for row, answer := range answers {
		if answer[3] == "solver" && answer[1] == testkit.ToyClass(testkit.ToyCase(row).Field, testkit.ToyMedoids(status.Medoids)) {
			fromSolver++
		}
	}
	if len(answers) != 90 || fromSolver != status.Labels || status.Solves != status.Labels || status.Solves > status.Allowance || status.Labels < 15 || status.Queued+status.Failed > 0 {
		t.Errorf("%d answers, %d right from the solver, status %+v", len(answers), fromSolver, status)
	}
	wantEachSolvedOnce(t, status.Labels)
}

func TestACampaignSmallerThanItsBootstrapNeedsNoService(t *testing.T) {
	inToyFolder(t, 7)
	_, jobs := exportJobs(t, "batch", "--mesh", "mesh.npy", "--fields", "toy.npy", "--classes", "2")
	solveJobs(t, jobs)
	if got := importJobs(t, 0, jobs[0]); got.Stored != 1 {
		t.Errorf("one job's folder: %+v", got)
	}
	testkit.Check(t, os.Remove(filepath.Join(jobs[1], "field.npy")))
	if got := importJobs(t, 0, "batch"); got.Labels != 7 || got.Model != 0 {
		t.Errorf("while more cases may come: %+v", got)
	}
	if summary, _ := exportJobs(t, "batch", "--last"); !summary.Done {
		t.Errorf("at the end: %+v", summary)
	}
	call(t, 0, "export", "--dir", "d", "--cases", "cases.csv")
	if rows := csvRows(t, textOf(t, "cases.csv")); len(rows) != 7 || rows[0][1] != "0" || rows[6][1] != "1" {
		t.Errorf("the cases are %q", rows)
	}
	call(t, 0, "jobs", "export", "--dir", "other", "--mesh", "mesh.npy", "empty")
	testkit.WantText(t, call(t, 1, "jobs", "import", "--dir", "other", "batch").stderr, "the campaign that exported it")
	testkit.WantText(t, call(t, 1, "jobs", "import", "--dir", "d", "d").stderr, "holds no jobs")
	testkit.WantText(t, call(t, 2, "jobs", "import", "--dir", "d", "--solver-output", "../x", "batch").stderr, "within a job's folder")
	testkit.WantText(t, call(t, 1, "jobs", "retry", "--dir", "d", "toy-1").stderr, "no open or failed job")
}

func TestImportedSnapshotsCostNothingAndAMedoidKeepsItsOwn(t *testing.T) {
	inToyFolder(t, 30)
	command := []string{"labels", "import", "--dir", "d", "--mesh", "mesh.npy", "--fields", "toy.npy", "--snapshots", "snapshots.npy", "--bootstrap", "10"}
	testkit.WantText(t, call(t, 0, command...).stdout, "New labels: 30", "Model 1 serves")
	testkit.WantText(t, call(t, 0, command...).stdout, "imported before: 30", "Model 1 serves")
	status := statusOfFolder(t)
	if status.Labels != 30 || status.Solves != 0 || status.Accuracy.Audited.Count != 0 {
		t.Errorf("status %+v", status)
	}
	call(t, 0, "dictionary", "show", "--dir", "d", "--json")
	writeText(t, "medoid.npy", string(npy.EncodeRows(testkit.ToySolve(testkit.ToyMedoids(status.Medoids)[2]))))
	testkit.WantText(t, call(t, 1, "labels", "correct", "--dir", "d", status.Medoids[0], "--snapshots", "medoid.npy").stderr, "a class keeps its meaning")
	other := csvRows(t, call(t, 0, "labels", "list", "--dir", "d").stdout)
	id := other[slices.IndexFunc(other, func(row []string) bool { return !slices.Contains(status.Medoids, row[0]) })][0]
	testkit.WantText(t, call(t, 0, "labels", "correct", "--dir", "d", id, "--snapshots", "medoid.npy").stdout, "corrected: 1")
	testkit.WantText(t, call(t, 0, "labels", "list", "--dir", "d").stdout, "\n"+id+",2,1.0000,solver")
}

func TestTheNextModelUsesCorrectedLabels(t *testing.T) {
	inToyFolder(t, 30)
	for file, names := range map[string][2]string{"swapped.txt": {"cold", "hot"}, "right.txt": {"hot", "cold"}} {
		var lines []byte
		for _, c := range testkit.ToyCases(0, 30) {
			name := names[1]
			if testkit.ToyWeight(c.Field, 0) > 0 {
				name = names[0]
			}
			lines = fmt.Appendln(lines, name)
		}
		writeText(t, file, string(lines))
	}
	writeText(t, "warm.npy", string(npy.Encode(testkit.ToyField(1.5))))
	command := []string{"labels", "import", "--dir", "d", "--mesh", "mesh.npy", "--fields", "toy.npy", "--bootstrap", "10", "--labels"}
	recommended := func() string {
		call(t, 0, "models", "export", "--dir", "d", "--out", "m")
		return csvRows(t, call(t, 0, "classify", "--model", "m", "warm.npy").stdout)[0][1]
	}
	call(t, 0, with(command, "swapped.txt")...)
	testkit.WantText(t, call(t, 1, with(command, "right.txt")...).stderr, "add --correct")
	before := recommended()
	testkit.WantText(t, call(t, 0, with(command, "right.txt", "--correct")...).stdout, "corrected: 30", "Model 2 serves")
	if after := recommended(); before != "cold" || after != "hot" {
		t.Errorf("the class was %s and is %s", before, after)
	}
}
