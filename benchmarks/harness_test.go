package benchmarks

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// recording is a set of solved cases. It replays their solutions as a consumers.Solver.
type recording struct {
	mesh      romstream.Mesh
	cases     testkit.Cases
	solutions map[string]romstream.Snapshots
	// names, if set, takes the place of the solutions.
	names map[string]string
	// known holds each case's quantities, and quantities those that the solver reports.
	known, quantities map[string]map[string]float64
}

func (r recording) Solve(_ context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	if r.names != nil {
		return romstream.Label{Class: r.names[job.Case.ID], Quantities: r.quantities[job.Case.ID]}, nil
	}
	return romstream.Label{Snapshots: r.solutions[job.Case.ID], Quantities: r.quantities[job.Case.ID]}, nil
}

// shared reads a campaign of the reference data, such as "blade" with the prefix "" or "drift_".
func shared(b *testing.B, name, prefix string) recording {
	dir := testkit.Shared(b, name)
	r := recording{mesh: testkit.Must(fieldfile.ReadMesh(filepath.Join(dir, "mesh.npy")))(b), solutions: map[string]romstream.Snapshots{}}
	set := testkit.Must(fieldfile.OpenSet([]string{filepath.Join(dir, prefix+"fields.npy")}, fieldfile.Rows{}, fieldfile.Options{}))(b)
	snapshots := testkit.Must(set.OpenSnapshots(filepath.Join(dir, prefix+"snapshots.npy")))(b)
	for i := range set.Len() {
		c, _ := set.Read(i)
		r.cases, r.solutions[c.ID] = append(r.cases, c), testkit.Must(snapshot.Load(testkit.Must(snapshots(i))(b)))(b)
	}
	return r
}

// simulated solves cases of the built-in blade, on a small temperature mesh.
func simulated(b *testing.B, name string, scenario sim.Scenario, physics sim.Physics, count int) recording {
	blade := testkit.Must(sim.NewBlade(sim.DefaultSolverNodes))(b)
	stream, solver := testkit.Must(blade.Stream(scenario))(b), testkit.Must(blade.Solver(physics))(b)
	r := recording{mesh: blade.Mesh(), cases: make(testkit.Cases, count), solutions: map[string]romstream.Snapshots{}}
	peaks := map[string]map[string]float64{}
	var mutex sync.Mutex
	testkit.Check(b, kernel.Try(count, func(i int) error {
		r.cases[i] = romstream.Case{ID: fmt.Sprint(name, "-", i), Field: stream.Field(i)}
		label, err := solver.Label(b.Context(), r.cases[i].Field)
		mutex.Lock()
		defer mutex.Unlock()
		r.solutions[r.cases[i].ID] = label.Snapshots
		peaks[r.cases[i].ID] = label.Quantities
		return err
	}))
	r.known = peaks
	return r
}

// with adds another recording's solutions.
func (r recording) with(other recording) recording {
	for id, snapshots := range other.solutions {
		r.solutions[id] = snapshots
	}
	return r
}

// shuffled puts the cases in a seed's order. Seed 0 keeps the file's.
func shuffled(cases testkit.Cases, seed int) testkit.Cases {
	cases = slices.Clone(cases)
	if seed > 0 {
		rand.New(rand.NewPCG(uint64(seed), 1)).Shuffle(len(cases), func(i, j int) { cases[i], cases[j] = cases[j], cases[i] })
	}
	return cases
}

func (r recording) data(cases testkit.Cases) recommender.Data {
	data := recommender.Data{Mesh: r.mesh, Fields: cases, Snapshots: func(row int) (romstream.Snapshots, error) { return r.solutions[cases[row].ID], nil }}
	for _, c := range cases {
		data.Cases = append(data.Cases, c.ID)
		data.Quantities = append(data.Quantities, r.quantities[c.ID])
		if r.names != nil {
			data.Snapshots = nil
			data.Names = append(data.Names, r.names[c.ID])
		}
	}
	return data
}

// truth returns what gives a case's true class under some medoids.
func (r recording) truth(medoidIDs []string) func(id string) string {
	if r.names != nil {
		return func(id string) string { return r.names[id] }
	}
	var medoids []dictionary.Span
	for _, id := range medoidIDs {
		medoids = append(medoids, dictionary.NewSpan(r.solutions[id], 0))
	}
	return func(id string) string {
		return fmt.Sprint(dictionary.Nearest(dictionary.NewSpan(r.solutions[id], 0), medoids))
	}
}

// grade is how some answers of a model fared.
type grade struct{ count, errors, covered, confidence, calibrationError float64 }

func (g grade) accuracy() float64 { return 1 - g.errors/g.count }

// gradeAnswers leaves out the solver's answers. The calibration error is over ten equal bins of confidence.
func gradeAnswers(answers []romstream.Recommendation, truth func(string) string) (g grade) {
	var gaps [10]float64
	for _, a := range answers {
		if a.Source != romstream.SourceModel {
			continue
		}
		class := truth(a.Case)
		g.count = g.count + 1
		g.confidence += a.Confidence
		g.errors = g.errors + one(a.Class != class)
		g.covered = g.covered + one(slices.Contains(a.Plausible, class))
		gaps[min(9, int(10*a.Confidence))] += a.Confidence - one(a.Class == class)
	}
	for _, gap := range gaps {
		g.calibrationError += max(gap, -gap) / g.count
	}
	return g
}

func (r recording) grade(model *recommender.Model, cases testkit.Cases) grade {
	var answers []romstream.Recommendation
	for _, p := range model.PredictFields(cases...) {
		answers = append(answers, p.Recommendation)
	}
	return gradeAnswers(answers, r.truth(model.Medoids))
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// paced starts the service as `run` does. The caller stops it.
func (r recording) paced(b *testing.B, seed int, adjust func(*consumers.Settings)) *service.Service {
	return testkit.Must(service.Start(b.Context(), r.config(b, seed, adjust)))(b)
}

func (r recording) config(b *testing.B, seed int, adjust func(*consumers.Settings)) service.Config {
	return service.Config{
		Dir: b.TempDir(), Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: r.mesh, Paced: true, Solver: r, Workers: 2,
		Adjust: func(s *consumers.Settings) {
			s.Policy.Seed = uint64(seed)
			if adjust != nil {
				adjust(s)
			}
		},
	}
}

// figures collects a value of each name for each seed.
type figures map[string][]float64

func (f figures) add(name string, value float64) { f[name] = append(f[name], value) }

// overSeeds measures once for each iteration, and reports each figure's median. It logs the mean and the range.
func overSeeds(b *testing.B, measure func(seed int, f figures)) {
	f := figures{}
	for seed := 0; b.Loop(); seed++ {
		measure(seed, f)
	}
	summary := ""
	for _, name := range slices.Sorted(maps.Keys(f)) {
		sorted := slices.Sorted(slices.Values(f[name]))
		b.ReportMetric((sorted[len(sorted)/2]+sorted[(len(sorted)-1)/2])/2, name)
		summary += fmt.Sprintf("%s: mean %.4g, %.4g to %.4g; ", name, kernel.Mean(sorted), sorted[0], sorted[len(sorted)-1])
	}
	b.Log(summary)
	b.ReportMetric(0, "ns/op")
}
