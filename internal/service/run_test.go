package service

import (
	"context"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/testkit"
)

func TestACampaignKeepsItsBudgetRepeatsAndResumes(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	cases := testkit.ToyCases(0, 216)
	solver := &toySolver{}
	config := toyConfig(t, solver)
	outcome, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	solves := solver.solves(t)
	if len(outcome.Answers) != len(cases) || solves != toyBootstrap+20 || status.Labels != solves || status.Model < 2 {
		t.Fatalf("%d answers, %d solves, status %+v", len(outcome.Answers), solves, status)
	}
	for i, answer := range outcome.Answers {
		solved := slices.Contains(solver.asked, answer.Case)
		if answer.Case != cases[i].ID || solved != (answer.Source == romstream.SourceSolver) || (!solved && answer.Model != status.Model) {
			t.Errorf("answer %d is %+v", i, answer)
		}
	}
	if accuracy := score(t, outcome.Answers, status.Medoids); accuracy < 0.85 {
		t.Errorf("accuracy %.3f", accuracy)
	}

	other := toyConfig(t, &toySolver{})
	other.Workers = 5
	for name, config := range map[string]Config{"resumed": config, "with more workers": other} {
		if again, _, err := runCampaign(t, config, cases); err != nil || !reflect.DeepEqual(again, outcome) {
			t.Errorf("%s, the answers differ; error %v", name, err)
		}
	}
	if solver.solves(t) != solves {
		t.Error("resuming a finished campaign solved more")
	}
}

func TestBadCasesAndFailedJobsCostOnlyThemselves(t *testing.T) {
	t.Parallel()
	cases := testkit.ToyCases(0, 60)
	notFinite := testkit.ToyCase(0).Field
	notFinite[3] = math.NaN()
	cases = slices.Insert(cases, 5,
		romstream.Case{ID: "short", Field: romstream.Field{1}}, romstream.Case{ID: "nan", Field: notFinite},
		romstream.Case{ID: "toy-4", Field: testkit.ToyCase(99).Field}, testkit.ToyCase(3))
	solver := &toySolver{instead: func(_ context.Context, c romstream.Case) (*romstream.Label, error) {
		switch c.ID {
		case "toy-0": // the very first result has the wrong shape
			return &romstream.Label{Snapshots: romstream.Snapshots{{1, 2}}}, nil
		case "toy-1":
			return &romstream.Label{Class: "text"}, nil
		case "toy-2":
			return nil, &romstream.Failure{Reason: "it crashed", Stderr: "singular matrix"}
		}
		return nil, nil
	}}
	config := toyConfig(t, solver)
	config.Goal.FirstCases = true
	outcome, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	if len(outcome.Answers) != 60 || len(outcome.Refusals) != 3 || status.Cases != 60 || status.Refused != 3 || status.Failed != 3 {
		t.Fatalf("%d answers, refusals %v, status %+v", len(outcome.Answers), outcome.Refusals, status)
	}
	for i, want := range [][]string{{`"short"`, "1 values"}, {`"nan"`, "node 3 is NaN"}, {`"toy-4"`, "other values"}} {
		testkit.WantError(t, outcome.Refusals[i], want...)
	}
	for i, want := range []string{"snapshots of 2 values, but the other cases gave snapshots of 5", "the name of a class", "crashed"} {
		testkit.WantError(t, &status.Failures[i], want)
	}
	if status.Labels < toyBootstrap || status.Labels > status.Allowance || status.Failures[2].Stderr != "singular matrix" || solver.solves(t) != status.Labels+3 {
		t.Errorf("status %+v after %d solves", status, solver.solves(t))
	}
	score(t, outcome.Answers, status.Medoids)
}

func TestABrokenSolverStopsEarlyAndAMendedOneGoesOn(t *testing.T) {
	t.Parallel()
	for _, count := range []int{5, 60} {
		broken := &toySolver{instead: func(context.Context, romstream.Case) (*romstream.Label, error) {
			return nil, &romstream.Failure{Reason: "it crashed", Stderr: "no licence"}
		}}
		config, cases := toyConfig(t, broken), testkit.ToyCases(0, count)
		_, status, err := runCampaign(t, config, cases)
		testkit.WantError(t, err, "jobs failed", "no licence")
		if solves := broken.solves(t); solves > 14 || status.Halted == "" {
			t.Errorf("%d solves, status %+v", solves, status)
		}
		config.Solver = &toySolver{}
		outcome, status, err := runCampaign(t, config, cases)
		if err != nil || len(outcome.Answers) != count || status.Halted != "" || status.Failed > 0 {
			t.Errorf("mended: error %v, status %+v", err, status)
		}
	}
}

func TestACampaignSmallerThanItsBootstrap(t *testing.T) {
	t.Parallel()
	solver := &toySolver{}
	config := toyConfig(t, solver)
	_, _, err := runCampaign(t, config, testkit.ToyCases(0, 2))
	testkit.WantError(t, err, "3 classes need at least 3 solved cases and there are 2")
	outcome, status, err := runCampaign(t, config, testkit.ToyCases(0, 7))
	if err != nil || len(outcome.Answers) != 7 || status.Labels != 7 || solver.solves(t) != 7 {
		t.Fatalf("error %v, status %+v", err, status)
	}
	score(t, outcome.Answers, status.Medoids)
}

func TestANamedClassThatFirstAppearsLateIsLearnt(t *testing.T) {
	t.Parallel()
	cases := testkit.ToyCases(0, 200)
	for _, c := range cases[40:] {
		if testkit.ToyWeight(c.Field, 2) > 0 {
			copy(c.Field, testkit.ToyField(testkit.ToyWeight(c.Field, 0), testkit.ToyWeight(c.Field, 1), 6+testkit.ToyWeight(c.Field, 2)))
		}
	}
	name := func(field romstream.Field) string {
		if testkit.ToyWeight(field, 2) > 5 {
			return "late"
		}
		return "usual"
	}
	config := toyConfig(t, &toySolver{instead: func(_ context.Context, c romstream.Case) (*romstream.Label, error) {
		return &romstream.Label{Class: name(c.Field)}, nil
	}})
	outcome, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	wrong := 0
	for i, answer := range outcome.Answers {
		if answer.Class != name(cases[i].Field) {
			wrong++
		}
	}
	if wrong > 4 || !slices.Equal(status.Classes, []string{"late", "usual"}) || len(status.Medoids) > 0 {
		t.Errorf("%d wrong, status %+v", wrong, status)
	}
}

func TestAStoreRefusesAnotherMeshOrOtherClasses(t *testing.T) {
	t.Parallel()
	config := toyConfig(t, &toySolver{})
	_, _, err := runCampaign(t, config, testkit.ToyCases(0, 5))
	testkit.Check(t, err)
	moved, reclassed := config, config
	moved.Mesh = testkit.ToyMesh()
	moved.Mesh.Points[4][1] = 1
	reclassed.Adjust = func(s *consumers.Settings) { s.Classes = 4 }
	for want, config := range map[string]Config{"another mesh": moved, "--classes 3": reclassed} {
		_, err := Start(t.Context(), config)
		testkit.WantError(t, err, want)
	}
	config.Mesh, config.Adjust = romstream.Mesh{}, nil
	if status := start(t, config).status(t); status.Bootstrap != toyBootstrap {
		t.Errorf("without flags the bootstrap is %d", status.Bootstrap)
	}
}
