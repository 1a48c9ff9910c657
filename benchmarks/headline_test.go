package benchmarks

import (
	"testing"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// BenchmarkHeadline measures the README's table, on campaigns of the built-in blade alone. Each iteration has another
// order and seed, and each campaign the default budget.
func BenchmarkHeadline(b *testing.B) {
	for _, campaign := range []struct {
		name string
		load func(*testing.B) recording
	}{
		{"smooth", func(b *testing.B) recording {
			return simulated(b, "c", sim.DefaultScenario(), sim.DefaultPhysics(), campaignCases)
		}},
		{"rough", func(b *testing.B) recording { return roughOf(b, campaignCases) }},
		{"hot-streak", func(b *testing.B) recording {
			return simulated(b, "c", scenarioOf(sim.HotStreak), sim.DefaultPhysics(), campaignCases)
		}},
	} {
		b.Run(campaign.name, func(b *testing.B) {
			r := campaign.load(b)
			overSeeds(b, func(seed int, f figures) {
				solves := r.addClasses(b, seed, f)
				r.addBases(b, solves, seed, f)
				r.addEstimate(b, seed, f)
			})
		})
	}
}

// addClasses grades `run` on the cases that it does not solve, and the paper's method from as many solves.
func (r recording) addClasses(b *testing.B, seed int, f figures) (solves int) {
	cases := shuffled(r.cases, seed)
	s := r.paced(b, seed, nil)
	outcome := testkit.Must(s.Run(b.Context(), cases))(b)
	g := gradeAnswers(outcome.Answers, r.truth(s.Learner.Model().Medoids))
	testkit.Check(b, s.Stop(b.Context()))
	solves = len(cases) - int(g.count)
	paper := testkit.Must(recommender.Train(b.Context(), r.data(cases[:solves]), settingsFor(recommender.Paper, seed), nil))(b)
	f.add("solves", float64(solves))
	f.add("right-%", 100*g.accuracy())
	f.add("promised-%", 100*outcome.Stop.Accuracy)
	f.add("paper-%", 100*r.grade(paper.Model, cases[solves:]).accuracy())
	return solves
}

// addBases holds the recommended one of four bases against one global basis of the same size.
func (r recording) addBases(b *testing.B, solves, seed int, f figures) {
	const modes = 10
	t := r.trainedOn(b, solves, seed, modes)
	var local, global float64
	for _, c := range t.others {
		local += projectionError(r.solutions[c.ID], t.bases[t.classOf(c)])
		global += projectionError(r.solutions[c.ID], t.global)
	}
	f.add("local-basis-%", 100*local/float64(len(t.others)))
	f.add("global-basis-%", 100*global/float64(len(t.others)))
}

// addEstimate measures the bounds of the mean peak plastic strain, as half their width over the true mean.
func (r recording) addEstimate(b *testing.B, seed int, f figures) {
	r.quantities = r.known
	s := r.paced(b, seed, func(s *consumers.Settings) { s.Policy.Strategy = budget.Estimate })
	testkit.Must(s.Run(b.Context(), shuffled(r.cases, seed)))(b)
	t := r.truthOf(r.cases, sim.PeakPlasticStrain)
	d := testkit.Must(control.ReadEstimate.Ask(b.Context(), s.Learner, t.question(sim.PeakPlasticStrain)))(b).Quantities[sim.PeakPlasticStrain]
	testkit.Check(b, s.Stop(b.Context()))
	f.add("mean-bounds-%", 50*(d.Mean.High-d.Mean.Low)/t.mean)
	f.add("plain-bounds-%", 50*t.plainWidth(d.Solved)/t.mean)
	f.add("mean-held", one(d.Mean.Low <= t.mean && t.mean <= d.Mean.High))
}
