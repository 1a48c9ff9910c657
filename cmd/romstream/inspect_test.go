package main

import (
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/testkit"
)

func TestInspectAgreesWithOtherReadersOnRealFiles(t *testing.T) {
	table := string(testkit.Must(os.ReadFile(testkit.Shared(t, "formats/expected.tsv")))(t))
	rows := strings.Split(strings.TrimSpace(table), "\n")[1:]
	if len(rows) == 0 {
		t.Fatal("the table lists no files")
	}
	for _, row := range rows {
		cells := strings.Split(row, "\t")
		t.Run(cells[0], func(t *testing.T) {
			got := decoded[fieldfile.Summary](t, call(t, 0, "inspect", "--json", "--array="+cells[1], testkit.Shared(t, "formats/"+cells[0])).stdout)
			if strconv.Itoa(got.Nodes) != cells[2] {
				t.Errorf("%d nodes, want %s", got.Nodes, cells[2])
			}
			if cells[3] == "" {
				return
			}
			if want := testkit.Must(strconv.ParseFloat(cells[3], 64))(t); got.Mean == nil || math.Abs(*got.Mean-want) > 1e-6*math.Abs(want) {
				t.Errorf("the summary is %s, want the mean %v", summaryPage(got), want)
			}
		})
	}
}

func TestInspectListsTheChoices(t *testing.T) {
	t.Chdir(t.TempDir())
	testkit.Check(t, os.WriteFile("a.csv", []byte("node,p,rho\n1,2.5,3.5\n2,4.5,5.5\n"), 0o644))
	if page := call(t, 0, "inspect", "a.csv").stdout; !strings.Contains(page, `"p", "rho"`) || !strings.Contains(page, "--array") || strings.Contains(page, "mean") {
		t.Errorf("the page is\n%s", page)
	}
	if page := call(t, 0, "inspect", "--array", "RHO", "a.csv").stdout; !strings.Contains(page, "3.5 to 5.5, mean 4.5") {
		t.Errorf("the page is\n%s", page)
	}
	if complaint := call(t, 1, "inspect", "--array", "T", "a.csv").stderr; !strings.Contains(complaint, `"p", "rho"`) {
		t.Errorf("the complaint is %s", complaint)
	}
	for _, flag := range []string{"--unit=m", "--encoding=klingon", "--decimal=dot", "--steps=first"} {
		call(t, 2, "inspect", flag, "a.csv")
	}
}
