package service

import (
	"cmp"
	"context"
	"math"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
)

// toyPeak is a quantity with a kink.
func toyPeak(field romstream.Field) float64 {
	return 10 + max(testkit.ToyWeight(field, 0), 2*testkit.ToyWeight(field, 1))
}

func peakSolver() *toySolver {
	return &toySolver{instead: func(_ context.Context, c romstream.Case) (*romstream.Label, error) {
		return &romstream.Label{Snapshots: testkit.ToySolve(c.Field), Quantities: map[string]float64{"peak": toyPeak(c.Field), "lost": math.NaN()}}, nil
	}}
}

func estimating(config Config) Config {
	return adjusted(config, func(s *consumers.Settings) {
		s.Policy.Strategy = budget.Estimate
		s.Policy.Share = 0.2
		s.Limits = []string{"peak=12"}
	})
}

// runEstimate is runCampaign that returns the estimate and the solved cases.
func runEstimate(t *testing.T, config Config, cases []romstream.Case) (Outcome, control.Estimate, []state.Case) {
	t.Helper()
	config.Paced = true
	s := start(t, config)
	defer s.stop()
	outcome := testkit.Must(s.Run(testkit.Context(t), testkit.Cases(cases)))(t)
	return outcome, testkit.Must(control.ReadEstimate.Ask(t.Context(), s.Learner, control.Question{}))(t), s.store.Cases(state.Solved)
}

func wantTruth(t *testing.T, d control.Distribution, cases []romstream.Case) {
	t.Helper()
	var mean, above float64
	for _, c := range cases {
		mean += toyPeak(c.Field) / float64(len(cases))
		if toyPeak(c.Field) > 12 {
			above += 1 / float64(len(cases))
		}
	}
	if mean < d.Mean.Low || mean > d.Mean.High || above < d.Above["12"].Low || above > d.Above["12"].High {
		t.Errorf("the mean is %v and the exceedance %v, but the estimate is %+v", mean, above, d)
	}
}

func TestASortedCampaignIsEstimatedFromDrawsWithRecordedChances(t *testing.T) {
	t.Parallel()
	cases := testkit.ToyCases(0, 416)
	slices.SortFunc(cases, func(a, b romstream.Case) int { return cmp.Compare(toyPeak(a.Field), toyPeak(b.Field)) })
	solver := peakSolver()
	config := estimating(toyConfig(t, solver))
	outcome, e, solved := runEstimate(t, config, cases)
	d := e.Quantities["peak"]
	wantTruth(t, d, cases)
	if solver.solves(t) != 96 || d.Random != 80 || d.PlainSolves < 2*96 || len(e.Quantities) != 1 || len(e.Shares) != 3 {
		t.Errorf("%d solves give %+v", solver.solves(t), e)
	}
	var represented, near, far, held float64
	for _, c := range solved {
		if c.Chance == 0 {
			continue
		}
		represented += 1 / c.Chance
		if math.Abs(c.Guess.Quantities["peak"].Value-12) < 0.3 {
			near = max(near, c.Chance)
		} else if math.Abs(c.Guess.Quantities["peak"].Value-10) < 0.5 {
			far = max(far, c.Chance)
		}
	}
	for i, answer := range outcome.Answers {
		q, truth := answer.Quantities["peak"], toyPeak(cases[i].Field)
		if q.Low <= truth && truth <= q.High {
			held++
		}
	}
	if math.Abs(represented-400) > 80 || near <= far || held < 0.85*416 {
		t.Errorf("the draws stand for %v cases, with chances up to %v near the limit and %v far from it; %v answers hold", represented, near, far, held)
	}

	// A rule that comes later is applied to the stored solutions.
	_, e, _ = runEstimate(t, adjusted(config, func(s *consumers.Settings) { s.Quantities = []string{"first=value:0"} }), cases)
	if solver.solves(t) != 96 || math.Abs(e.Quantities["first"].Mean.Value-3) > 1e-9 || e.Quantities["peak"].Mean != d.Mean {
		t.Errorf("%d solves give %+v", solver.solves(t), e)
	}
}

func TestARunStopsAtAPrecisionAndGoesOnForAFinerOne(t *testing.T) {
	t.Parallel()
	cases, solver := testkit.ToyCases(0, 616), peakSolver()
	config := estimating(toyConfig(t, solver))
	config.Goal.Precision = 0.02
	outcome, e, _ := runEstimate(t, config, cases)
	mean := e.Quantities["peak"].Mean
	wantTruth(t, e.Quantities["peak"], cases)
	if outcome.Stop.Cause != control.StopPrecision || solver.solves(t) > 80 || mean.High-mean.Value > 0.02*mean.Value {
		t.Errorf("%+v after %d solves, at %+v", outcome.Stop, solver.solves(t), mean)
	}
	config.Goal.Precision = 1e-6
	outcome, e, _ = runEstimate(t, config, cases)
	wantTruth(t, e.Quantities["peak"], cases)
	if outcome.Stop.Cause != control.StopBudget || solver.solves(t) != 136 {
		t.Errorf("%+v after %d solves", outcome.Stop, solver.solves(t))
	}
}

// peakReducer misses by a steady tenth, and a little more.
type peakReducer struct{}

func (peakReducer) Reduce(_ context.Context, job romstream.ReducedJob, _ string) (romstream.Label, error) {
	return romstream.Label{Quantities: map[string]float64{"peak": toyPeak(job.Case.Field) + 0.1 + 0.01*testkit.ToyWeight(job.Case.Field, 2)}}, nil
}

func TestAReducedModelsValuesTakeThePlaceOfThePredictions(t *testing.T) {
	t.Parallel()
	cases, solver := testkit.ToyCases(0, 216), peakSolver()
	config := estimating(toyConfig(t, solver))
	config.Reducing = consumers.ReducerOptions{Solver: peakReducer{}, Workers: 2}
	outcome, e, _ := runEstimate(t, config, cases)
	d := e.Quantities["peak"]
	wantTruth(t, d, cases)
	if solver.solves(t) != 56 || d.Reduced != 160 || d.Random < 30 || d.Mean.High-d.Mean.Low > 0.02 {
		t.Errorf("%d solves give %+v", solver.solves(t), d)
	}
	row := slices.IndexFunc(outcome.Answers, func(a romstream.Recommendation) bool { return a.Source == romstream.SourceModel })
	reduced := testkit.Must(peakReducer{}.Reduce(t.Context(), romstream.ReducedJob{Job: romstream.Job{Case: cases[row]}}, ""))(t)
	if outcome.Answers[row].Quantities["peak"].Value != reduced.Quantities["peak"] {
		t.Errorf("the answer is %+v, and the reduced value %v", outcome.Answers[row], reduced.Quantities)
	}
}

func TestAServedStreamIsEstimatedAndItsAnswersCarryTheQuantities(t *testing.T) {
	t.Parallel()
	cases, solver := testkit.ToyCases(0, 316), peakSolver()
	config := estimating(toyConfig(t, solver))
	config.Paced = true
	s := start(t, config)
	testkit.Check(t, s.Feed(testkit.Context(t), testkit.Cases(cases), false))
	d := testkit.Must(control.ReadEstimate.Ask(t.Context(), s.Campaign, control.Question{}))(t).Quantities["peak"]
	wantTruth(t, d, cases)
	if solver.solves(t) > 76 || d.Random != solver.solves(t)-toyBootstrap || d.Random < 40 {
		t.Errorf("%d solves give %+v", solver.solves(t), d)
	}
	fresh := testkit.ToyCase(1000)
	q := testkit.Must(connect(t, s.URL).Classify(testkit.Context(t), fresh))(t).Quantities["peak"]
	if math.Abs(q.Value-toyPeak(fresh.Field)) > 0.5 || q.Low >= q.Value || q.High <= q.Value {
		t.Errorf("%+v, want about %v", q, toyPeak(fresh.Field))
	}
}
