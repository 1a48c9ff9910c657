package benchmarks

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// raisedAt lists the case counts at which alarms were raised.
func raisedAt(b *testing.B, s *service.Service) (cases []int) {
	for _, event := range testkit.Must(control.ReadHistory.Ask(b.Context(), s.Learner, struct{}{}))(b).Events {
		if event.State == "raised" {
			cases = append(cases, event.Cases)
		}
	}
	return cases
}

// feedSteady streams the cases, and records how honest the monitor was about them.
func feedSteady(b *testing.B, s *service.Service, r recording, cases testkit.Cases, f figures) control.Status {
	testkit.Check(b, s.Feed(b.Context(), cases, false))
	status := testkit.Must(s.Status())(b)
	truth := r.truth(s.Learner.Model().Medoids)
	answers := firstAnswers(b, s, cases)
	all, latest := gradeAnswers(answers, truth).accuracy(), gradeAnswers(answers[len(answers)-status.Accuracy.EstimatedFrom:], truth).accuracy()
	f.add("false-alarms", float64(len(raisedAt(b, s))))
	f.add("interval-holds", one(status.Accuracy.Audited.Low <= all && all <= status.Accuracy.Audited.High))
	f.add("estimate-off-points", 100*math.Abs(status.Accuracy.Estimated-latest))
	return status
}

// BenchmarkInputDrift streams the blade's 1,600 cases, and then its 400 drifted ones, each in the seed's order.
// Accuracy is on the drifted cases that have not been streamed yet.
func BenchmarkInputDrift(b *testing.B) {
	drifted := shared(b, "blade", "drift_")
	r := shared(b, "blade", "").with(drifted)
	overSeeds(b, func(seed int, f figures) {
		s, later := r.paced(b, seed, nil), shuffled(drifted.cases, seed)
		before := feedSteady(b, s, r, shuffled(r.cases, seed), f)
		f.add("unprepared-%", 100*r.grade(s.Learner.Model(), later).accuracy())
		solves := math.Inf(1)
		for fed := 40; fed <= 280 && math.IsInf(solves, 1); fed += 40 {
			testkit.Check(b, s.Feed(b.Context(), later[fed-40:fed], false))
			if r.grade(s.Learner.Model(), later[fed:]).accuracy() > 0.9 {
				solves = float64(testkit.Must(s.Status())(b).Solves - before.Solves)
			}
		}
		alarms := append(raisedAt(b, s), math.MaxInt32)
		f.add("cases-to-alarm", float64(alarms[slices.IndexFunc(alarms, func(at int) bool { return at > before.Cases })]-before.Cases))
		f.add("solves-to-90%", solves)
		testkit.Check(b, s.Stop(b.Context()))
	})
}

// BenchmarkPhysicsChange streams 800 cases of the built-in blade, and then 800 more with a weaker alloy.
func BenchmarkPhysicsChange(b *testing.B) {
	const steady, changed, exam = 800, 800, 500
	scenario, physics := sim.DefaultScenario(), sim.DefaultPhysics()
	r := simulated(b, "before", scenario, physics, steady)
	physics.Yield = 0.905
	again := simulated(b, "before", scenario, physics, steady) // a candidate from before may be solved after
	scenario.Seed = 1
	later := simulated(b, "after", scenario, physics, changed+exam)
	r, again = r.with(later), again.with(later)
	overSeeds(b, func(seed int, f figures) {
		solver := r
		solver.solutions = maps.Clone(r.solutions)
		s, cases := solver.paced(b, seed, nil), shuffled(later.cases, seed)
		before := feedSteady(b, s, r, shuffled(r.cases, seed), f)
		f.add("points-lost", 100*(before.Accuracy.Estimated-r.grade(s.Learner.Model(), cases[changed:]).accuracy()))
		maps.Copy(solver.solutions, again.solutions) // no job runs between two feeds
		audits, solves := math.Inf(1), math.Inf(1)
		for wave := range slices.Chunk(cases[:changed], 100) {
			testkit.Check(b, s.Feed(b.Context(), wave, false))
			if status := testkit.Must(s.Status())(b); len(status.Alarms) > 0 && math.IsInf(audits, 1) {
				audits, solves = float64(status.Accuracy.Audited.Count-before.Accuracy.Audited.Count), float64(status.Solves-before.Solves)
			}
		}
		f.add("audits-to-alarm", audits)
		f.add("missed", one(math.IsInf(audits, 1)))
		f.add("solves-to-alarm", solves)
		f.add("recovered-%", 100*r.grade(s.Learner.Model(), cases[changed:]).accuracy())
		f.add("still-raised", float64(len(testkit.Must(s.Status())(b).Alarms)))
		testkit.Check(b, s.Stop(b.Context()))
	})
}

// replayed is a recorded answer of a model, with what its solve would show.
type replayed struct {
	recommender.Prediction
	outcome drift.Outcome
}

func record(r recording, model *recommender.Model, cases testkit.Cases) []replayed {
	var medoids []dictionary.Span
	for _, id := range model.Medoids {
		medoids = append(medoids, dictionary.NewSpan(r.solutions[id], 0))
	}
	answers, truth := make([]replayed, len(cases)), r.truth(model.Medoids)
	for i, p := range model.PredictFields(cases...) {
		miss, harmless := model.Surprise(p, dictionary.ToMedoids(dictionary.NewSpan(r.solutions[p.Case], 0), medoids))
		answers[i] = replayed{p, drift.Outcome{Answer: p.Class, Truth: truth(p.Case), Miss: miss, Harmless: harmless, Doubt: 1 - p.Confidence}}
	}
	return answers
}

// BenchmarkSteady gives the monitor alone 100,000 steady cases for each seed: new fields of the built-in blade, and
// answers and solves drawn from 2,400 recorded ones of a model with 100 labels. Its interval is checked every 1,000 cases.
func BenchmarkSteady(b *testing.B) {
	const cases, labels = 100_000, 100
	scenario, settings := sim.DefaultScenario(), consumers.DefaultSettings()
	r := simulated(b, "blade", scenario, sim.DefaultPhysics(), 2500)
	model := testkit.Must(recommender.Train(b.Context(), r.data(r.cases[:labels]), settingsFor(recommender.Auto, 0), nil))(b).Model
	answers, accuracy := record(r, model, r.cases[labels:]), r.grade(model, r.cases[labels:]).accuracy()
	blade := testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(b)
	patches := patch.Divide(r.mesh.Points)
	policy := settings.Policy
	overSeeds(b, func(seed int, f figures) {
		scenario.Seed = uint64(100 + seed)
		stream, rng := testkit.Must(blade.Stream(scenario))(b), rand.New(rand.NewPCG(uint64(seed), 2))
		monitor := drift.New(drift.Settings{FalseAlarmEvery: settings.FalseAlarmEvery, AuditRate: policy.Share * policy.AuditShare, SolveRate: policy.Share, Seed: uint64(seed)})
		var alarms, holds, off, looks float64
		for i, solves := 1, 0; i <= cases; i++ {
			answer, values := answers[rng.IntN(len(answers))], make([]float64, patches.Len())
			patches.Means(values, stream.Field(i))
			monitor.SeeAnswer(answer.Confidence, answer.Novelty)
			event := monitor.See(drift.Sighting{Probes: values, Novelty: answer.Novelty})
			claim := policy.Assess(romstream.Recommendation{Case: fmt.Sprint(seed, "-", i), Confidence: answer.Confidence})
			if claim.Reason == budget.Audit || (claim.Reason != "" && solves < policy.Allowance(i)) {
				solves++
				answer.outcome.Label, answer.outcome.Audit = solves, claim.Reason == budget.Audit
				alarms += one(monitor.SeeOutcome(answer.outcome) != nil)
				monitor.Relearnt()
			}
			alarms += one(event != nil && (event.Raised || event.Kind == drift.Moved))
			if i%1000 == 0 {
				summary := monitor.Summary()
				holds += (one(summary.Audited.Low <= accuracy && accuracy <= summary.Audited.High) + one(summary.Recent.Low <= accuracy && accuracy <= summary.Recent.High)) / 2
				off, looks = max(off, math.Abs(summary.Estimated-accuracy)), looks+1
			}
		}
		f.add("false-alarms", alarms)
		f.add("interval-holds-%", 100*holds/looks)
		f.add("estimate-worst-points", 100*off)
		f.add("true-%", 100*accuracy)
	})
}
