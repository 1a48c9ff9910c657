package benchmarks

import (
	"fmt"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// firstTestRow is where the test rows of every campaign begin.
const firstTestRow = 600

func settingsFor(method recommender.Method, seed int) recommender.Settings {
	return recommender.Settings{Method: method, Classes: 4, Seed: uint64(seed)}
}

// rough is the built-in blade under stronger fields of more modes.
func rough(b *testing.B) recording { return roughOf(b, 1600) }

func roughOf(b *testing.B, count int) recording {
	scenario, physics := sim.DefaultScenario(), sim.DefaultPhysics()
	scenario.Modes = 20
	scenario.Amplitude = 70
	physics.Yield = 0.8
	return simulated(b, "rough", scenario, physics, count)
}

// BenchmarkRuns takes two campaigns to their ends with the default budget. Each iteration has another seed and order.
func BenchmarkRuns(b *testing.B) {
	for name, load := range map[string]func(*testing.B) recording{"rough": rough, "blade": func(b *testing.B) recording { return shared(b, "blade", "") }} {
		b.Run(name, func(b *testing.B) {
			r := load(b)
			overSeeds(b, func(seed int, f figures) {
				s := r.paced(b, seed, nil)
				outcome := testkit.Must(s.Run(b.Context(), shuffled(r.cases, seed)))(b)
				g := gradeAnswers(outcome.Answers, r.truth(s.Learner.Model().Medoids))
				f.add("errors", g.errors)
				f.add("%", 100*g.accuracy())
				f.add("promised-%", 100*outcome.Stop.Accuracy)
				testkit.Check(b, s.Stop(b.Context()))
			})
		})
	}
}

// BenchmarkCurve measures accuracy against the number of solves.
func BenchmarkCurve(b *testing.B) {
	for name, load := range map[string]func(*testing.B) recording{
		"blade": func(b *testing.B) recording { return shared(b, "blade", "") },
		"darcy": func(b *testing.B) recording { return shared(b, "darcy", "") },
		"rough": rough,
	} {
		b.Run(name, func(b *testing.B) {
			r := load(b)
			for _, labels := range []int{25, 50, 100, 200, 600} {
				b.Run(fmt.Sprint(labels), func(b *testing.B) {
					overSeeds(b, func(seed int, f figures) {
						for _, method := range []recommender.Method{recommender.Auto, recommender.Paper} {
							fit := testkit.Must(recommender.Train(b.Context(), r.data(r.cases[:labels]), settingsFor(method, seed), nil))(b)
							g := r.grade(fit.Model, r.cases[firstTestRow:])
							f.add(string(method)+"-%", 100*g.accuracy())
							f.add(string(method)+"-ece", g.calibrationError)
						}
					})
				})
			}
		})
	}
}

// firstAnswers returns what the service said of each case as it arrived.
func firstAnswers(b *testing.B, s *service.Service, cases testkit.Cases) (answers []romstream.Recommendation) {
	for _, c := range cases {
		if guess := testkit.Must(control.ReadCase.Ask(b.Context(), s.Learner, c.ID))(b).Guess; guess != nil {
			answers = append(answers, *guess)
		}
	}
	return answers
}

// BenchmarkStrategies runs the blade campaign with the default budget, choosing by doubt and at random.
func BenchmarkStrategies(b *testing.B) {
	r := shared(b, "blade", "")
	overSeeds(b, func(seed int, f figures) {
		for _, strategy := range []budget.Strategy{budget.Doubt, budget.Random} {
			s := r.paced(b, seed, func(s *consumers.Settings) { s.Policy.Strategy = strategy })
			outcome := testkit.Must(s.Run(b.Context(), r.cases))(b)
			truth := r.truth(s.Learner.Model().Medoids)
			final, streamed := gradeAnswers(outcome.Answers, truth), gradeAnswers(firstAnswers(b, s, r.cases), truth)
			f.add(string(strategy)+"-solves", float64(len(r.cases))-final.count)
			f.add(string(strategy)+"-errors", final.errors)
			if strategy == budget.Doubt {
				f.add("stream-%", 100*streamed.accuracy())
				f.add("stream-ece", streamed.calibrationError)
				f.add("stream-covered-%", 100*streamed.covered/streamed.count)
			}
			testkit.Check(b, s.Stop(b.Context()))
		}
	})
}

func timed(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// BenchmarkUpdates folds 10 labels at a time into 600, 30 times, beside full trainings on 610 and on all 900.
func BenchmarkUpdates(b *testing.B) {
	r := shared(b, "blade", "")
	overSeeds(b, func(seed int, f figures) {
		settings := settingsFor(recommender.Auto, seed)
		var fit *recommender.Fit
		train := func(labels int, previous *recommender.Fit) float64 {
			return timed(func() {
				fit = testkit.Must(recommender.Train(b.Context(), r.data(r.cases[:labels]), settings, previous))(b)
			})
		}
		full := train(600, nil)
		settings.Medoids = fit.Model.Medoids
		first, all := train(610, fit), 0.0
		for labels := 620; labels <= 900; labels += 10 {
			all += train(labels, fit)
		}
		updated := r.grade(fit.Model, r.cases[900:])
		train(900, nil)
		f.add("first/full", first/full)
		f.add("mean/full", (first+all)/30/full)
		f.add("updated-%", 100*updated.accuracy())
		f.add("full-%", 100*r.grade(fit.Model, r.cases[900:]).accuracy())
	})
}

// BenchmarkUpdateScaling times an update at 6,000 labels beside one at 600.
func BenchmarkUpdateScaling(b *testing.B) {
	r := simulated(b, "blade", sim.DefaultScenario(), sim.DefaultPhysics(), 6030)
	overSeeds(b, func(seed int, f figures) {
		seconds := map[int]float64{}
		for _, labels := range []int{600, 6000} {
			settings := settingsFor(recommender.Auto, seed)
			fit := testkit.Must(recommender.Train(b.Context(), r.data(r.cases[:labels]), settings, nil))(b)
			settings.Medoids = fit.Model.Medoids
			for more := 10; more <= 30; more += 10 {
				seconds[labels] += timed(func() {
					fit = testkit.Must(recommender.Train(b.Context(), r.data(r.cases[:labels+more]), settings, fit))(b)
				}) / 3
			}
			f.add(fmt.Sprint("s-at-", labels), seconds[labels])
		}
		f.add("ratio", seconds[6000]/seconds[600])
	})
}
