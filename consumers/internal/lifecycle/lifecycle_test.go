package lifecycle

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

var (
	stages = []state.Stage{New, state.Waiting, state.Answered, state.Candidate, state.Queued, state.Solved, state.Failed}
	events = []Event{Wait{}, Dismiss{}, Nominate{Claim: budget.Request()}, Queue{}, Solve{}, Import{}, Fail{}, Abandon{}, Reopen{}}
)

// table gives, for each stage in order, the next stage and the change of the charge, or - for a conflict.
var table = map[string]string{
	//           new        waiting    answered   candidate  queued     solved     failed
	"Wait":     "waiting    -          -          -          -          -          -",
	"Dismiss":  "answered   answered   -          answered   -          -          -",
	"Nominate": "candidate  candidate  candidate  candidate  -          -          -",
	"Queue":    "-          queued+1   -          queued+1   -          -          -",
	"Solve":    "-          solved     -          solved     solved     -          solved",
	"Import":   "solved     solved     solved     solved     -          solved     solved",
	"Fail":     "-          -          -          -          failed     failed     -",
	"Abandon":  "-          failed     -          failed     failed-1   -          -",
	"Reopen":   "-          -          -          -          waiting-1  -          waiting-1",
}

func nameOf(event Event) string { return strings.TrimPrefix(fmt.Sprintf("%T", event), "lifecycle.") }

func TestEveryEventAtEveryStage(t *testing.T) {
	for _, event := range events {
		for i, want := range strings.Fields(table[nameOf(event)]) {
			before := state.Case{ID: "a", Stage: stages[i], Reason: string(budget.Uncertain)}
			if i >= slices.Index(stages, state.Queued) {
				before.Charges = 1
			}
			after, err := Next(before, event)
			got := string(after.Stage)
			if after.Charges != before.Charges {
				got += fmt.Sprintf("%+d", after.Charges-before.Charges)
			}
			if errclass.Of(err) == errclass.Conflict && after.Stage == before.Stage {
				got = "-"
			}
			if got != want {
				t.Errorf("%T at %q gives %s, want %s", event, stages[i], got, want)
			}
		}
	}
}

func after(t *testing.T, events ...Event) (c state.Case) {
	t.Helper()
	for _, event := range events {
		c = testkit.Must(Next(c, event))(t)
	}
	return c
}

func TestReasonsAndRefunds(t *testing.T) {
	audit := Nominate{Claim: budget.Claim{Reason: budget.Audit}}
	doubt := Nominate{Claim: budget.Claim{Reason: budget.Uncertain}}
	for name, test := range map[string]struct {
		c       state.Case
		reason  budget.Reason
		charges int
	}{
		"a failed bootstrap case is replaced": {after(t, Wait{}, Queue{}, Fail{}), budget.Bootstrap, 0},
		"a later one has used its place":      {after(t, doubt, Queue{}, Fail{}), budget.Uncertain, 1},
		"a retry is a request":                {after(t, doubt, Queue{}, Fail{}, Reopen{Requested: true}), budget.Requested, 0},
		"but an audit stays one":              {after(t, audit, Queue{}, Reopen{Requested: true}), budget.Audit, 0},
		"an import is no audit":               {after(t, audit, Import{}), budget.Imported, 0},
		"a correction keeps the reason":       {after(t, audit, Queue{}, Solve{}, Import{}), budget.Audit, 1},
		"a dismissed case has no claim":       {after(t, doubt, Dismiss{}), "", 0},
	} {
		if test.c.Reason != string(test.reason) || test.c.Charges != test.charges {
			t.Errorf("%s: %+v", name, test.c)
		}
	}
}

func TestNoCourseChargesTwice(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		var c state.Case
		for range 30 {
			c, _ = Next(c, events[rng.IntN(len(events))])
			free := c.Stage == state.Waiting || c.Stage == state.Candidate || c.Stage == state.Answered
			if c.Charges > 1 || (free && c.Charges != 0) || (c.Stage == state.Queued && c.Charges != 1) || (c.Failure != nil) != (c.Stage == state.Failed) {
				t.Fatalf("%+v", c)
			}
		}
	}
}

func TestTheManualsDiagramHasEachTransition(t *testing.T) {
	manual := string(testkit.Must(os.ReadFile(filepath.Join(testkit.Root(t), "docs", "architecture.md")))(t))
	drawn := map[string]bool{}
	for line := range strings.Lines(manual) {
		arrow, names, _ := strings.Cut(strings.TrimSpace(line), ": ")
		for name := range strings.SplitSeq(names, ", ") {
			if strings.Contains(arrow, " --> ") {
				drawn[arrow+": "+name] = true
			}
		}
	}
	for _, event := range events {
		for _, from := range event.from() {
			to := testkit.Must(Next(state.Case{Stage: from}, event))(t).Stage
			arrow := fmt.Sprintf("%s --> %s: %s", cmp.Or(string(from), "[*]"), to, nameOf(event))
			if !drawn[arrow] {
				t.Errorf("the diagram lacks %s", arrow)
			}
			delete(drawn, arrow)
		}
	}
	if len(drawn) > 0 {
		t.Errorf("the diagram also has %v", drawn)
	}
}

func TestNothingElseSetsAStageOrACharge(t *testing.T) {
	guarded := func(name string) bool { return name == "Stage" || name == "Charges" }
	sets := func(target ast.Expr) bool {
		field, isField := target.(*ast.SelectorExpr)
		return isField && guarded(field.Sel.Name)
	}
	testkit.Check(t, filepath.WalkDir(filepath.Join(testkit.Root(t), "consumers"), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || filepath.Base(filepath.Dir(path)) == "lifecycle" {
			return err
		}
		files := token.NewFileSet()
		for node := range ast.Preorder(testkit.Must(parser.ParseFile(files, path, nil, 0))(t)) {
			found := false
			switch node := node.(type) {
			case *ast.AssignStmt:
				found = slices.ContainsFunc(node.Lhs, sets)
			case *ast.IncDecStmt:
				found = sets(node.X)
			case *ast.CompositeLit:
				found = node.Type != nil && types.ExprString(node.Type) == "state.Case" && slices.ContainsFunc(node.Elts, func(e ast.Expr) bool {
					return guarded(types.ExprString(e.(*ast.KeyValueExpr).Key))
				})
			}
			if found {
				t.Errorf("%v sets a stage or a charge", files.Position(node.Pos()))
			}
		}
		return nil
	}))
}
