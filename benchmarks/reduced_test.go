package benchmarks

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/sim"
)

// basisLabels is the number of solves that bases are built from.
const basisLabels = 200

func scenarioOf(drift sim.Drift) sim.Scenario {
	scenario := sim.DefaultScenario()
	scenario.Drift = drift
	return scenario
}

func projectionError(snapshots, basis romstream.Snapshots) float64 {
	var held, whole float64
	for _, values := range snapshots {
		whole += floats.Dot(values, values)
		for _, mode := range basis {
			held += floats.Dot(mode, values) * floats.Dot(mode, values)
		}
	}
	return math.Sqrt(max(0, 1-held/whole))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// trained is a dictionary of four classes by projection error, and the plain POD of the same solves.
type trained struct {
	model  *recommender.Model
	bases  []romstream.Snapshots
	global romstream.Snapshots
	// learnt holds the training's cases, and others the rest.
	learnt, others testkit.Cases
}

func (r recording) trained(b *testing.B, seed, modes int) trained {
	return r.trainedOn(b, basisLabels, seed, modes)
}

func (r recording) trainedOn(b *testing.B, labels, seed, modes int) (t trained) {
	cases := shuffled(r.cases, seed)
	t.learnt, t.others = cases[:labels], cases[labels:]
	settings := settingsFor(recommender.Auto, seed)
	settings.BasisSize = modes
	settings.Guesses = true
	fit := testkit.Must(recommender.Train(b.Context(), r.data(t.learnt), settings, nil))(b)
	t.model = fit.Model
	for _, basis := range fit.Bases() {
		t.bases = append(t.bases, testkit.Must(basis.Load(b.Context()))(b))
	}
	t.global = r.pod(t.learnt, modes)
	return t
}

func (r recording) pod(cases testkit.Cases, modes int) romstream.Snapshots {
	var spans []dictionary.Span
	for _, c := range cases {
		spans = append(spans, dictionary.NewSpan(r.solutions[c.ID], 0))
	}
	basis, _ := dictionary.ReducedBasis(spans, modes)
	return basis
}

func (t trained) classOf(c romstream.Case) int {
	return slices.Index(t.model.Classes, t.model.PredictFields(c)[0].Class)
}

// BenchmarkBases measures the projection error in the recommended basis, on all cases but the 200 that are solved. Those
// are the first in each seed's order, or the choice of `run`.
func BenchmarkBases(b *testing.B) {
	for _, campaign := range []struct {
		name  string
		modes int
		load  func(*testing.B) recording
	}{
		{"blade", 5, func(b *testing.B) recording { return shared(b, "blade", "") }},
		{"hot-streak", 10, func(b *testing.B) recording {
			return simulated(b, "streak", scenarioOf(sim.HotStreak), sim.DefaultPhysics(), 1000)
		}},
		{"flyer", 3, func(b *testing.B) recording { return shared(b, "flyer", "") }},
	} {
		for name, build := range map[string]func(recording, *testing.B, int, int) trained{"train": recording.trained, "run": recording.ran} {
			b.Run(campaign.name+"/"+name, func(b *testing.B) {
				r := campaign.load(b)
				overSeeds(b, func(seed int, f figures) {
					t := build(r, b, seed, campaign.modes)
					var recommended, best, global float64
					for _, c := range t.others {
						var errors []float64
						for _, basis := range t.bases {
							errors = append(errors, projectionError(r.solutions[c.ID], basis))
						}
						recommended += errors[t.classOf(c)]
						best += floats.Min(errors)
						global += projectionError(r.solutions[c.ID], t.global)
					}
					f.add("local-%", 100*recommended/float64(len(t.others)))
					f.add("global-%", 100*global/float64(len(t.others)))
					f.add("local/global", recommended/global)
					f.add("loss-%", 100*(1-best/recommended))
				})
			})
		}
	}
}

// ran takes a campaign to its end. The global basis is from the first cases, which are a fair sample.
func (r recording) ran(b *testing.B, seed, modes int) (t trained) {
	cases := shuffled(r.cases, seed)
	s := r.paced(b, seed, func(s *consumers.Settings) {
		s.Clustering = recommender.Projection
		s.BasisSize = modes
		s.Policy.Share = 1
		s.Policy.MaxSolves = basisLabels
	})
	for i, answer := range testkit.Must(s.Run(b.Context(), cases))(b).Answers {
		if answer.Source == romstream.SourceModel && i >= basisLabels {
			t.others = append(t.others, cases[i])
		}
	}
	t.model = s.Learner.Model()
	for _, class := range testkit.Must(control.ExportDictionary.Ask(b.Context(), s.Learner, modes))(b) {
		t.bases = append(t.bases, class.Basis)
	}
	t.global = r.pod(cases[:basisLabels], modes)
	testkit.Check(b, s.Stop(b.Context()))
	return t
}

// A cubature has up to cubaturePoints, from cubatureCases, as with `sim prepare`.
const cubaturePoints, cubatureCases = 400, 32

// reducedModels returns each class's and then the global one, for the displacement and for the plastic strain.
func (t trained) reducedModels(b *testing.B, physics sim.Physics) (models [][2]*sim.Reduced) {
	blade := testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(b)
	bases := append(slices.Clone(t.bases), t.global)
	models = make([][2]*sim.Reduced, len(bases))
	kernel.For(len(bases), func(class int) {
		var fields []romstream.Field
		for _, c := range t.learnt {
			if len(fields) < cubatureCases && (class == len(t.bases) || class == t.classOf(c)) {
				fields = append(fields, c.Field)
			}
		}
		var cubature sim.Cubature
		for i, output := range []sim.Output{sim.Displacement, sim.PlasticStrain} {
			own := physics
			own.Output = output
			whole := testkit.Must(testkit.Must(blade.Solver(own))(b).Reduce(bases[class]))(b)
			if i == 0 {
				cubature = testkit.Must(whole.Thin(b.Context(), fields, cubaturePoints))(b)
			}
			models[class][i] = testkit.Must(whole.With(cubature))(b)
		}
	})
	return models
}

// guessErrors returns the errors of a model's predicted solutions, and the mean that it expects.
func (r recording) guessErrors(b *testing.B, model *recommender.Model, cases testkit.Cases) (errors []float64, expected float64) {
	ids, _ := model.GuessCases()
	var solutions []romstream.SnapshotReader
	for _, id := range ids {
		solutions = append(solutions, r.solutions[id])
	}
	for i, guess := range model.Guess(testkit.Must(selection.Gather(cases, model.Nodes))(b)) {
		var changes romstream.Snapshots
		for _, modes := range model.GuessModes(solutions, &guess) {
			changes = append(changes, testkit.Must(modes.Load(b.Context()))(b)...)
		}
		errors = append(errors, testkit.Must(snapshot.RelativeError(snapshot.Summed(changes), r.solutions[cases[i].ID], nil))(b))
		expected += guess.ExpectedError / float64(len(cases))
	}
	return errors, expected
}

// BenchmarkReducedModels builds `sim`'s reduced models of 20 modes from 200 solves, and tries them on 200 other cases.
func BenchmarkReducedModels(b *testing.B) {
	const modes, cases = 20, 400
	for _, drift := range []sim.Drift{sim.Steady, sim.HotStreak} {
		b.Run(string(drift), func(b *testing.B) {
			plastic := sim.DefaultPhysics()
			plastic.Output = sim.PlasticStrain
			r, strains := simulated(b, "c", scenarioOf(drift), sim.DefaultPhysics(), cases), simulated(b, "c", scenarioOf(drift), plastic, cases)
			overSeeds(b, func(seed int, f figures) {
				t := r.trained(b, seed, modes)
				models := t.reducedModels(b, sim.DefaultPhysics())
				means := map[string]float64{}
				for name, classOf := range map[string]func(romstream.Case) int{"local": t.classOf, "global": func(romstream.Case) int { return len(t.bases) }} {
					var displacements, peaks []float64
					for _, c := range t.others {
						own := models[classOf(c)]
						displacements = append(displacements, testkit.Must(snapshot.RelativeError(testkit.Must(own[0].Solve(b.Context(), c.Field))(b), r.solutions[c.ID], nil))(b))
						peaks = append(peaks, math.Abs(floats.Max(testkit.Must(own[1].Solve(b.Context(), c.Field))(b)[2])/floats.Max(strains.solutions[c.ID][2])-1))
					}
					means[name] = kernel.Mean(displacements)
					f.add(name+"-median-%", 100*median(displacements))
					f.add(name+"-mean-%", 100*means[name])
					f.add(name+"-peak-strain-%", 100*median(peaks))
				}
				guesses, expected := r.guessErrors(b, t.model, t.others)
				f.add("local/global", means["local"]/means["global"])
				f.add("predicted-median-%", 100*median(guesses))
				f.add("predicted-mean-%", 100*kernel.Mean(guesses))
				f.add("predicted-expected-%", 100*expected)
			})
		})
	}
}

// BenchmarkReducedSpeed times a reduced model of 20 modes beside the full solver, on one core and a mesh of about 5,000 nodes.
func BenchmarkReducedSpeed(b *testing.B) {
	const learnt, timed = 24, 6
	physics := sim.DefaultPhysics()
	physics.Nodes = 5000
	r := simulated(b, "c", sim.DefaultScenario(), physics, learnt+timed)
	models := trained{global: r.pod(r.cases[:learnt], 20), learnt: r.cases[:learnt]}.reducedModels(b, physics)[0]
	solver := testkit.Must(testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(b).Solver(physics))(b)
	testkit.Must(solver.Solve(b.Context(), r.cases[0].Field))(b) // it keeps the first load step
	seconds := func(solve func(context.Context, romstream.Field) (romstream.Snapshots, error)) float64 {
		start := time.Now()
		for _, c := range r.cases[learnt:] {
			testkit.Must(solve(b.Context(), c.Field))(b)
		}
		return time.Since(start).Seconds() / timed
	}
	overSeeds(b, func(_ int, f figures) {
		full := seconds(solver.Solve)
		f.add("full-ms", 1000*full)
		f.add("speed-up", full/seconds(models[0].Solve))
		f.add("speed-up-with-strains", full/seconds(models[1].Solve))
	})
}

// inProcess is `sim reduce` with all points. It keeps its true errors.
type inProcess struct {
	recording
	solver *sim.Solver

	mutex  sync.Mutex
	models map[string]*sim.Reduced
	errors []float64
}

func (p *inProcess) model(path string) (*sim.Reduced, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.models[path] != nil {
		return p.models[path], nil
	}
	rows, err := npy.OpenFileRows(path)
	if err != nil {
		return nil, err
	}
	basis, err := snapshot.Load(rows)
	if err == nil {
		p.models[path], err = p.solver.Reduce(basis)
	}
	return p.models[path], err
}

func (p *inProcess) Reduce(ctx context.Context, job romstream.ReducedJob, _ string) (label romstream.Label, err error) {
	model, err := p.model(job.Basis)
	if err == nil {
		label.Snapshots, err = model.Solve(ctx, job.Case.Field)
	}
	if err != nil {
		return label, &romstream.Failure{Reason: err.Error()}
	}
	miss, err := snapshot.RelativeError(label.Snapshots, p.solutions[job.Case.ID], nil)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.errors = append(p.errors, miss)
	return label, err
}

// BenchmarkAuditedError holds the reduced model's reported error against the mean over all its solves, in campaigns of 600
// cases with the default settings.
func BenchmarkAuditedError(b *testing.B) {
	const cases = 600
	for _, drift := range []sim.Drift{sim.Steady, sim.HotStreak} {
		for _, command := range []string{"run", "serve"} {
			b.Run(fmt.Sprint(drift, "/", command), func(b *testing.B) {
				r := simulated(b, "c", scenarioOf(drift), sim.DefaultPhysics(), 2*cases)
				solver := testkit.Must(testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(b).Solver(sim.DefaultPhysics()))(b)
				overSeeds(b, func(seed int, f figures) {
					reducer := &inProcess{recording: r, solver: solver, models: map[string]*sim.Reduced{}}
					config := r.config(b, seed, func(s *consumers.Settings) { s.Clustering = recommender.Projection })
					config.Reducing = consumers.ReducerOptions{Solver: reducer, Workers: 4}
					s := testkit.Must(service.Start(b.Context(), config))(b)
					if command == "run" {
						testkit.Must(s.Run(b.Context(), shuffled(r.cases, seed)[:cases]))(b)
					} else {
						testkit.Check(b, s.Feed(b.Context(), shuffled(r.cases, seed)[:cases], false))
					}
					reported, truth := testkit.Must(s.Status())(b).Errors.Reduced, kernel.Mean(reducer.errors)
					f.add("held", one(reported.Low <= truth && truth <= reported.High))
					f.add("true-%", 100*truth)
					f.add("high/low", reported.High/reported.Low)
					f.add("audits", float64(reported.Count))
					testkit.Check(b, s.Stop(b.Context()))
				})
			})
		}
	}
}
