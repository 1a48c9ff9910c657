package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/state"
)

// These campaigns are as users bring them: rounded, sorted, repeated, partly elastic and partly failing.

func weight(c romstream.Case, mode int) float64 { return testkit.ToyWeight(c.Field, mode) }

func sortedBy(mode int, cases []romstream.Case) []romstream.Case {
	slices.SortStableFunc(cases, func(a, b romstream.Case) int { return cmp.Compare(weight(a, mode), weight(b, mode)) })
	return cases
}

func solverOf(solve func(c romstream.Case) (*romstream.Label, error)) *toySolver {
	return &toySolver{instead: func(_ context.Context, c romstream.Case) (*romstream.Label, error) { return solve(c) }}
}

var errDiverged = &romstream.Failure{Reason: "it crashed", Stdout: "*ERROR: too many cutbacks"}

func zeros() *romstream.Label {
	return &romstream.Label{Snapshots: romstream.Snapshots{make([]float64, 5)}}
}

// printedSteps is the toy solution on a finer mesh, at three proportional loads, printed with six digits.
func printedSteps(field romstream.Field, size float64) (snapshots romstream.Snapshots) {
	const width = 120
	solution := testkit.ToySolve(field)[0]
	for _, load := range []float64{0.3, 0.6, 1} {
		row := make([]float64, width)
		for i := range row {
			for k, v := range solution { // these waves are orthogonal and of one size, so angles stay
				row[i] += size * load * v * math.Cos(math.Pi*float64(k+1)*(float64(i)+0.5)/width)
			}
			row[i], _ = strconv.ParseFloat(fmt.Sprintf("%.5e", row[i]), 64)
		}
		snapshots = append(snapshots, row)
	}
	return snapshots
}

func TestARoundedSortedRepeatedElasticAndFailingCampaign(t *testing.T) {
	t.Parallel()
	fails := func(c romstream.Case) bool { return weight(c, 2)+0.5*weight(c, 0) > 1.3 }
	plastic := func(c romstream.Case) float64 { return max(0, weight(c, 2)+0.7) }
	cases := testkit.ToyCases(0, 600)
	for i := range 100 {
		cases = append(cases, romstream.Case{ID: fmt.Sprint("again-", i), Field: cases[i/4].Field})
	}
	solver := solverOf(func(c romstream.Case) (*romstream.Label, error) {
		if fails(c) {
			return nil, errDiverged
		}
		return &romstream.Label{Snapshots: printedSteps(c.Field, plastic(c))}, nil
	})
	config := adjusted(toyConfig(t, solver), func(s *consumers.Settings) { s.Policy.Bootstrap = 40 })
	outcome, status, err := runCampaign(t, config, sortedBy(2, cases))
	testkit.Check(t, err)
	if len(outcome.Answers) != len(cases) || status.Resolution.Rank != 1 || !status.ZeroClass || len(status.Warnings) > 0 || outcome.Stop.Cause != control.StopBudget {
		t.Fatalf("%d answers, %+v, status %+v", len(outcome.Answers), outcome.Stop, status)
	}
	fields := map[string]romstream.Field{}
	for _, c := range cases {
		fields[c.ID] = c.Field
	}
	medoids := []romstream.Field{fields[status.Medoids[0]], fields[status.Medoids[1]], fields[status.Medoids[2]]}
	var solvable, right, wronglyFlagged, failing, flagged float64
	for i, answer := range outcome.Answers {
		if fails(cases[i]) {
			failing++
			flagged += one(answer.Flag != "")
			continue
		}
		truth := "3"
		if plastic(cases[i]) > 0 {
			truth = testkit.ToyClass(cases[i].Field, medoids)
		}
		if answer.Source == romstream.SourceSolver && answer.Class != truth {
			t.Errorf("the solver's answer %+v should be class %s", answer, truth)
		}
		solvable++
		right += one(answer.Class == truth)
		wronglyFlagged += one(answer.Flag != "")
	}
	t.Logf("%v of %v solvable cases are right, and %v flagged; %v of %v failing ones are flagged; %d of %d solves failed",
		right, solvable, wronglyFlagged, flagged, failing, status.Failed, solver.solves(t))
	if right < 0.95*solvable || flagged < 0.8*failing || wronglyFlagged > 0.05*solvable || status.Failed > solver.solves(t)/4 {
		t.Error("too few are right, or the failures are not kept apart")
	}
	solved := map[string]bool{}
	for _, id := range solver.asked {
		solved[fmt.Sprint(fields[id])] = true
	}
	solves := solver.solves(t)
	_, _, err = runCampaign(t, config, cases)
	if err != nil || len(solved) != solves || solver.solves(t) != solves {
		t.Errorf("%d fields took %d solves, and %d after a restart; error %v", len(solved), solves, solver.solves(t), err)
	}
}

func TestAnAuditOfARepeatedFieldIsSolved(t *testing.T) {
	t.Parallel()
	distinct := testkit.ToyCases(0, 300)
	var cases []romstream.Case
	for i := range 1200 {
		cases = append(cases, romstream.Case{ID: fmt.Sprint("case-", i), Field: distinct[i%len(distinct)].Field})
	}
	config := adjusted(toyConfig(t, &toySolver{}), func(s *consumers.Settings) {
		s.Policy.Share = 0.04
		s.Policy.AuditShare = 0.5
	})
	_, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	// Of the 24 expected audits, a few fall on fields that are solved already.
	if status.Accuracy.Audited.Count < 12 || status.PendingAudits > 2 {
		t.Errorf("%d audits are solved, and %d pending", status.Accuracy.Audited.Count, status.PendingAudits)
	}
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func TestARareClassAtAnEdgeIsFound(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	name := func(c romstream.Case) string {
		switch {
		case weight(c, 2) > 1.88:
			return "rare"
		case weight(c, 0) > 0:
			return "hot"
		}
		return "cold"
	}
	cases := sortedBy(2, testkit.ToyCases(0, 500))
	config := toyConfig(t, solverOf(func(c romstream.Case) (*romstream.Label, error) { return &romstream.Label{Class: name(c)}, nil }))
	outcome, _, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	var rare, found float64
	for i, answer := range outcome.Answers {
		rare += one(name(cases[i]) == "rare")
		found += one(name(cases[i]) == "rare" && answer.Class == "rare")
	}
	if found < 0.6*rare || rare == 0 {
		t.Errorf("%v of %v rare cases are found", found, rare)
	}
}

func TestAnElasticStartGetsItsClassesLater(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	cases := sortedBy(2, testkit.ToyCases(0, 200))
	config := toyConfig(t, solverOf(func(c romstream.Case) (*romstream.Label, error) {
		if weight(c, 2) < 0 {
			return zeros(), nil
		}
		return nil, nil
	}))
	config.Goal.FirstCases = true
	outcome, status, err := runCampaign(t, config, cases)
	testkit.Check(t, err)
	first := askAt(t, config.Dir, control.ShowModel, 1)
	if len(first.Classes) != 1 || !first.Provisional || !slices.Equal(first.Cases, ids(cases[:toyBootstrap])) || len(status.Classes) != 4 || status.Dictionary < 2 {
		t.Fatalf("the first model is %+v, status %+v", first, status)
	}
	wrong := 0.0
	for i, answer := range outcome.Answers {
		wrong += one((answer.Class == "3") != (weight(cases[i], 2) < 0) || answer.Dictionary != status.Dictionary)
	}
	bases := askAt(t, config.Dir, control.ExportDictionary, 2)
	if wrong > 20 || !bases[3].Zero || len(bases[3].Basis) > 0 || len(bases[0].Basis) == 0 || len(askAt(t, config.Dir, control.ShowDictionary, 2).Classes) != 4 {
		t.Errorf("%v answers mistake zeros; the last class is %+v", wrong, bases[3])
	}
}

func ids(cases []romstream.Case) (ids []string) {
	for _, c := range cases {
		ids = append(ids, c.ID)
	}
	return ids
}

func TestARunSaysWhyItStoppedAndGoesOnWithMore(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	solver, cases := &toySolver{}, testkit.ToyCases(0, 216)
	config := toyConfig(t, solver)
	for _, step := range []struct {
		accuracy, share float64
		most            int
		cause           control.StopCause
		least, solves   int
	}{
		{0, 0.1, 10, control.StopMaxSolves, 10, 10},
		{0.7, 0.1, 0, control.StopAccuracy, 10, 26},
		{0, 0.1, 0, control.StopBudget, 36, 36},
		{0.999999, 0.15, 0, control.StopBudget, 46, 46},
	} {
		config.Goal.Accuracy = step.accuracy
		outcome, status, err := runCampaign(t, adjusted(config, func(s *consumers.Settings) { s.Policy.Share, s.Policy.MaxSolves = step.share, step.most }), cases)
		testkit.Check(t, err)
		accuracy := score(t, outcome.Answers, status.Medoids)
		if solves := solver.solves(t); outcome.Stop.Cause != step.cause || solves < step.least || solves > step.solves || accuracy < outcome.Stop.Accuracy-0.03 {
			t.Errorf("%+v: %d solves, %+v, accuracy %.3f", step, solves, outcome.Stop, accuracy)
		}
	}
	if workload := askAt(t, config.Dir, control.ReadWorkload, struct{}{}); workload.Solved["distant"] == 0 || workload.Solved["covering"] != 5 {
		t.Errorf("the solves went to %v", workload.Solved)
	}
}

func TestAHaltStillGivesEveryAnswerAndARestartTriesOtherCases(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	var solver *toySolver
	solver = solverOf(func(romstream.Case) (*romstream.Label, error) {
		if len(solver.asked) > toyBootstrap {
			return nil, &romstream.Failure{Reason: "it crashed", Stderr: "no licence"}
		}
		return nil, nil
	})
	config := adjusted(toyConfig(t, solver), func(s *consumers.Settings) { s.Policy.Share, s.Policy.AuditShare, s.Policy.SureFrom = 0.2, 0, 1 })
	config.Workers = 1
	cases := testkit.ToyCases(0, 216)
	outcome, status, err := runCampaign(t, config, cases)
	_, halted := errors.AsType[control.Halt](err)
	if !halted || len(outcome.Answers) != len(cases) || outcome.Stop.Cause != control.StopHalted {
		t.Fatalf("error %v, %d answers, status %+v", err, len(outcome.Answers), status)
	}
	mended := &toySolver{}
	config.Solver = mended
	_, status, err = runCampaign(t, config, cases)
	if err != nil || status.Halted != "" || status.Labels+status.Failed != status.Allowance || slices.Contains(solver.asked, mended.asked[0]) {
		t.Errorf("error %v, status %+v; the first new job is %s", err, status, mended.asked[0])
	}
}

func TestAMistakeShowsAfterFewSolvesAndAMendedSolverGoesOn(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	transposed := func(c romstream.Case) (*romstream.Label, error) {
		steps := printedSteps(c.Field, 1)
		label := &romstream.Label{}
		for i := range steps[0] {
			label.Snapshots = append(label.Snapshots, []float64{steps[0][i], steps[1][i], steps[2][i]})
		}
		return label, nil
	}
	constant := func(romstream.Case) (*romstream.Label, error) {
		return &romstream.Label{Snapshots: testkit.ToySolve(testkit.ToyField(1))}, nil
	}
	usual := func(romstream.Case) (*romstream.Label, error) { return nil, nil }
	type solve func(romstream.Case) (*romstream.Label, error)
	keep := func(*consumers.Settings) {}
	for want, test := range map[string]struct {
		wrong, mended solve
		before, after func(*consumers.Settings)
		solves        int
	}{
		"(120, 3)":          {transposed, usual, keep, keep, 1},
		"--step-count 3":    {transposed, transposed, keep, func(s *consumers.Settings) { s.Steps = 3 }, 1},
		"identical results": {constant, usual, keep, keep, 8},
		"2 weights": {
			usual, usual, func(s *consumers.Settings) { s.Weights = []float64{1, 2} }, func(s *consumers.Settings) { s.Weights = []float64{3} }, 1,
		},
		// As in the first release, which took the rows for steps.
		"": {transposed, transposed, func(s *consumers.Settings) { s.Steps, s.Policy.MaxSolves = 120, 0 }, func(s *consumers.Settings) { s.Steps = 3 }, 0},
	} {
		solver, cases := solverOf(test.wrong), testkit.ToyCases(0, 30)
		config := toyConfig(t, solver)
		config.Workers = 1
		if want == "" {
			s := paced(t, adjusted(config, test.before))
			s.feed(t, cases[:5])
			s.stop()
		} else {
			_, _, err := runCampaign(t, adjusted(config, test.before), cases)
			testkit.WantError(t, err, want)
			if solver.solves(t) != test.solves {
				t.Errorf("%s: it took %d solves", want, solver.solves(t))
			}
		}
		config.Solver = solverOf(test.mended)
		outcome, status, err := runCampaign(t, adjusted(config, test.after), cases)
		if err != nil || len(outcome.Answers) != len(cases) || status.Failed > 0 || len(status.Warnings) > 0 {
			t.Fatalf("%s, mended: error %v, status %+v", want, err, status)
		}
		score(t, outcome.Answers, status.Medoids)
	}
}

func TestAServiceSolvesEqualFieldsOnceAndNamesEqualResults(t *testing.T) {
	t.Parallel()
	solver := solverOf(func(c romstream.Case) (*romstream.Label, error) {
		if c.ID == "toy-5" {
			return &romstream.Label{Snapshots: testkit.ToySolve(testkit.ToyCase(4).Field)}, nil
		}
		return nil, nil
	})
	var cases []romstream.Case
	for i := range 20 {
		cases = append(cases, romstream.Case{ID: fmt.Sprint("same-", i), Field: testkit.ToyCase(100).Field})
	}
	s := start(t, toyConfig(t, solver))
	outcomes := publishAndWait(t, s.URL, append(cases, testkit.ToyCases(0, toyBootstrap-1)...))
	for _, outcome := range outcomes {
		if answer := outcome.Recommendation; answer.Source != romstream.SourceSolver || (strings.HasPrefix(answer.Case, "same") && answer.Class != outcomes[0].Recommendation.Class) {
			t.Errorf("the answer is %+v", answer)
		}
	}
	held := testkit.Must(control.ListHeld.Ask(t.Context(), s.Learner, []state.Stage{state.Waiting, state.Candidate, state.Queued}))(t)
	if solver.solves(t) != toyBootstrap || len(held) > 0 {
		t.Errorf("%d solves, and %d cases are open", solver.solves(t), len(held))
	}
	testkit.WantText(t, fmt.Sprint(s.status(t).Warnings), "identical results", "toy-4", "toy-5")
}
