package benchmarks

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// Each repetition is a campaign of campaignCases, drawn from the stored ones.
const campaignCases, storedCases = 1000, 1500

// overCampaigns gives each campaign's solver its quantities.
func overCampaigns(b *testing.B, measure func(*testing.B, recording)) {
	for _, name := range []string{"steady", "hot-streak", "flyer"} {
		b.Run(name, func(b *testing.B) {
			var r recording
			if name == "flyer" {
				r = shared(b, name, "")
				r.known = map[string]map[string]float64{}
				for id, snapshots := range r.solutions {
					r.known[id] = map[string]float64{"peak_velocity": floats.Max(snapshots[0])}
				}
			} else {
				r = simulated(b, "c", scenarioOf(sim.Drift(name)), sim.DefaultPhysics(), storedCases)
			}
			r.quantities = r.known
			measure(b, r)
		})
	}
}

// truth is what solving every case gives for a quantity. 5% of the cases exceed its quantile.
type truth struct {
	values         []float64
	mean, quantile float64
}

func (r recording) truthOf(cases testkit.Cases, name string) (t truth) {
	for _, c := range cases {
		t.values = append(t.values, r.known[c.ID][name])
	}
	t.mean = kernel.Mean(t.values)
	t.quantile = slices.Sorted(slices.Values(t.values))[len(cases)*95/100-1]
	return t
}

func (r recording) quantityNames() []string { return slices.Sorted(maps.Keys(r.known[r.cases[0].ID])) }

// addHeld notes which bounds hold, and the mean's width over that of as many plain solves.
func (f figures) addHeld(name string, t truth, d control.Distribution) {
	holds := func(b estimate.Bounds, v float64) float64 { return 100 * one(b.Low <= v && v <= b.High) }
	above := 0.0
	for _, v := range t.values {
		above += one(v > t.quantile)
	}
	count := float64(len(t.values))
	f.add(name+"/mean-held-%", holds(d.Mean, t.mean))
	f.add(name+"/quantile-held-%", holds(d.Quantiles["0.95"], t.quantile))
	f.add(name+"/above-held-%", holds(d.Above[fmt.Sprint(t.quantile)], above/count))
	f.add(name+"/width/plain", (d.Mean.High-d.Mean.Low)/t.plainWidth(d.Solved))
}

// plainWidth is that of the mean's 95% bounds from so many solves of random cases.
func (t truth) plainWidth(solves int) float64 {
	return 2 * 1.96 * stat.StdDev(t.values, nil) * math.Sqrt(1/float64(solves)-1/float64(len(t.values)))
}

func (t truth) question(name string) control.Question {
	return control.Question{Quantiles: []string{"0.95"}, Above: []string{fmt.Sprint(name, "=", t.quantile)}}
}

func (t truth) describe(cases []estimate.Case) control.Distribution {
	quantiles, limits, _ := t.question("q").Parse()
	return control.Describe(estimate.New(cases), quantiles, limits)
}

// meansOverSeeds is overSeeds for figures whose mean counts. It measures on all cores.
func meansOverSeeds(b *testing.B, measure func(seed int, f figures)) {
	var each []figures
	for b.Loop() {
		each = append(each, figures{})
	}
	kernel.For(len(each), func(seed int) { measure(*firstSeed+seed, each[seed]) })
	all := figures{}
	for _, f := range each {
		for name, values := range f {
			all[name] = append(all[name], values...)
		}
	}
	for name, values := range all {
		b.ReportMetric(kernel.Mean(values), name)
	}
	b.ReportMetric(0, "ns/op")
}

// replay is the course of `run --strategy estimate` without the broker, the store and the classes, and with a training
// after each fifth of the cases. It returns the first answers, which the bootstrap lacks, and the drawn cases' chances.
func (r recording) replay(b *testing.B, cases testkit.Cases, policy budget.Policy) (answers []romstream.Recommendation, chances map[int]float64) {
	r.names = map[string]string{}
	for _, c := range cases {
		r.names[c.ID] = "all"
	}
	solved := slices.Clone(cases[:policy.Bootstrap])
	answers = make([]romstream.Recommendation, policy.Bootstrap)
	var fit *recommender.Fit
	var rows []int
	drawn := map[int]bool{}
	byKey := func(i, j int) int {
		key := func(row int) float64 {
			return one(policy.Assess(answers[row]).Reason != budget.Audit) * policy.Key(answers[row])
		}
		return cmp.Compare(key(i), key(j))
	}
	for wave := range slices.Chunk(cases[policy.Bootstrap:], len(cases)/5) {
		fit = testkit.Must(recommender.Train(b.Context(), r.data(solved), settingsFor(recommender.Auto, 0), fit))(b)
		for _, p := range fit.Model.WithVersion(len(solved), 0).PredictFields(wave...) {
			rows = append(rows, len(answers))
			answers = append(answers, p.Recommendation)
		}
		slices.SortFunc(rows, byKey)
		for _, row := range rows {
			isDue := len(answers) == len(cases) || policy.Assess(answers[row]).Reason != ""
			if isDue && !drawn[row] && len(solved) < policy.Allowance(len(answers)) {
				drawn[row] = true
				solved = append(solved, cases[row])
			}
		}
	}
	rate := 0.0
	for row := range drawn {
		rate = max(rate, one(policy.Assess(answers[row]).Reason != budget.Audit)*policy.Key(answers[row]))
	}
	chances = map[int]float64{}
	for row := range drawn {
		chances[row] = policy.Chance(answers[row], rate)
	}
	return answers, chances
}

// spoilers make a predictor bad on purpose. None admits to more doubt than the sound one.
var spoilers = map[string]func(s estimate.StandIn, t truth, random *rand.Rand) estimate.StandIn{
	"sound":    func(s estimate.StandIn, _ truth, _ *rand.Rand) estimate.StandIn { return s },
	"constant": func(estimate.StandIn, truth, *rand.Rand) estimate.StandIn { return estimate.StandIn{Known: true} },
	"clipped": func(s estimate.StandIn, t truth, _ *rand.Rand) estimate.StandIn {
		s.Value = min(s.Value, t.mean)
		return s
	},
	"noisy": func(s estimate.StandIn, t truth, random *rand.Rand) estimate.StandIn {
		s.Value = t.quantile + (s.Value-t.mean)/2 + (t.quantile-t.mean)*random.NormFloat64()/2
		return s
	},
}

// BenchmarkEstimate counts how often the bounds hold, with the default budget: with all draws of --strategy estimate, and
// with its audits alone.
func BenchmarkEstimate(b *testing.B) {
	overCampaigns(b, func(b *testing.B, r recording) {
		meansOverSeeds(b, func(seed int, f figures) {
			cases := shuffled(r.cases, seed+1)[:campaignCases]
			policy := consumers.DefaultSettings().Policy
			policy.Strategy = budget.Estimate
			policy.Seed = uint64(seed)
			answers, chances := r.replay(b, cases, policy)
			random := rand.New(rand.NewPCG(uint64(seed), 2))
			for _, name := range r.quantityNames() {
				t := r.truthOf(cases, name)
				for _, predictor := range slices.Sorted(maps.Keys(spoilers)) {
					all, audited := make([]estimate.Case, len(cases)), make([]estimate.Case, len(cases))
					for row, answer := range answers {
						q, predicted := answer.Quantities[name]
						all[row] = estimate.Case{Value: t.values[row], Chance: chances[row], Period: answer.Model}
						if !predicted || chances[row] > 0 {
							all[row].Fate = estimate.Solved
						}
						if predicted {
							all[row].StandIns[estimate.Predicted] = spoilers[predictor](estimate.Bounded(q.Value, q.Low, q.High), t, random)
							f.add(name+"/answers-held-%", 100*one(q.Low <= t.values[row] && t.values[row] <= q.High))
						}
						audited[row] = all[row]
						audited[row].Chance = one(chances[row] > 0 && policy.Assess(answer).Reason == budget.Audit) * policy.Share * policy.AuditShare
					}
					f.addHeld(name+"/"+predictor+"/all", t, t.describe(all))
					f.addHeld(name+"/"+predictor+"/audits", t, t.describe(audited))
				}
			}
		})
	})
}

// BenchmarkEstimateReduced is the course of `run --strategy estimate` with `sim reduce` of 20 modes on the default blade.
// It builds a few sets of reduced models, and each repetition draws other cases and other random solves.
func BenchmarkEstimateReduced(b *testing.B) {
	const sets, learnt, drawn = 4, 69, 76
	r := simulated(b, "c", sim.DefaultScenario(), sim.DefaultPhysics(), storedCases)
	var trainings [sets]trained
	var reduced [sets]map[string]map[string]float64
	for set := range sets {
		t := r.trainedOn(b, learnt, set+1, 20)
		models := t.reducedModels(b, sim.DefaultPhysics())
		labels := make([]romstream.Label, len(t.others))
		kernel.For(len(labels), func(i int) {
			labels[i] = testkit.Must(models[t.classOf(t.others[i])][0].Label(b.Context(), t.others[i].Field))(b)
		})
		trainings[set] = t
		reduced[set] = map[string]map[string]float64{}
		for i, c := range t.others {
			reduced[set][c.ID] = labels[i].Quantities
		}
	}
	meansOverSeeds(b, func(seed int, f figures) {
		cases := slices.Concat(trainings[seed%sets].learnt, shuffled(trainings[seed%sets].others, seed+1))[:campaignCases]
		for _, name := range r.quantityNames() {
			t := r.truthOf(cases, name)
			all := make([]estimate.Case, len(cases))
			for row, c := range cases {
				all[row].Value = t.values[row]
				all[row].StandIns[estimate.Reduced] = estimate.StandIn{Known: row >= learnt, Value: reduced[seed%sets][c.ID][name]}
				if row < learnt+drawn {
					all[row].Fate = estimate.Solved
					all[row].Chance = one(row >= learnt) * drawn / (campaignCases - learnt)
				}
			}
			f.addHeld(name, t, t.describe(all))
		}
	})
}

// BenchmarkEstimateRuns takes the whole service through such campaigns, with each strategy. Every fourth one is sorted by a
// quantity.
func BenchmarkEstimateRuns(b *testing.B) {
	for _, strategy := range []budget.Strategy{budget.Estimate, budget.Doubt} {
		b.Run(string(strategy), func(b *testing.B) {
			overCampaigns(b, func(b *testing.B, r recording) {
				names := r.quantityNames()
				meansOverSeeds(b, func(seed int, f figures) {
					cases := shuffled(r.cases, seed+1)[:campaignCases]
					order := "shuffled/"
					if seed%4 == 3 {
						order = "sorted/"
						slices.SortFunc(cases, func(a, b romstream.Case) int { return cmp.Compare(r.known[a.ID][names[0]], r.known[b.ID][names[0]]) })
					}
					s := r.paced(b, seed, func(s *consumers.Settings) { s.Policy.Strategy = strategy })
					testkit.Must(s.Run(b.Context(), cases))(b)
					for _, name := range names {
						t := r.truthOf(cases, name)
						f.addHeld(order+name, t, testkit.Must(control.ReadEstimate.Ask(b.Context(), s.Learner, t.question(name)))(b).Quantities[name])
					}
					testkit.Check(b, s.Stop(b.Context()))
				})
			})
		})
	}
}
