package benchmarks

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/sim"
)

// correlations are those between one field of a twin and the next.
var correlations = []float64{0, 0.5, 0.9, 0.99}

// twin makes fields of the built-in blade from weights of its modes. A polynomial fit of 400 solves stands in for the
// solver, so that many long streams take minutes.
type twin struct {
	mesh romstream.Mesh
	mean []float64
	// modes and otherModes are shaped (twinModes, nodes), and scaled to their deviations.
	modes, otherModes *mat.Dense
	fit               *mat.Dense // (terms, steps × twinValues)
	steps             int
}

const (
	twinModes  = 10
	twinValues = 80
)

var (
	twinOnce sync.Once
	theTwin  twin
)

func newTwin(b *testing.B) twin {
	twinOnce.Do(func() { theTwin = fitTwin(b) })
	return theTwin
}

func fitTwin(b *testing.B) (t twin) {
	const solves = 400
	scenario := sim.DefaultScenario()
	r := simulated(b, "fit", scenario, sim.DefaultPhysics(), solves)
	t.mesh = r.mesh
	var weights *mat.Dense
	t.mean, t.modes, weights = modesOf(r.cases)
	scenario.Family++
	stream := testkit.Must(testkit.Must(sim.NewBlade(len(r.mesh.Points)))(b).Stream(scenario))(b)
	others := make(testkit.Cases, solves)
	for i := range others {
		others[i].Field = stream.Field(i)
	}
	_, t.otherModes, _ = modesOf(others)

	first := r.solutions[r.cases[0].ID]
	t.steps = len(first)
	snapshots := mat.NewDense(solves*t.steps, first.Width(), nil)
	design := mat.NewDense(solves, len(terms(weights.RawRowView(0))), nil)
	for i, c := range r.cases {
		design.SetRow(i, terms(weights.RawRowView(i)))
		for step, snapshot := range r.solutions[c.ID] {
			snapshots.SetRow(i*t.steps+step, snapshot)
		}
	}
	var svd mat.SVD
	var basis, reduced mat.Dense
	svd.Factorize(snapshots.Slice(0, twinValues*t.steps, 0, first.Width()), mat.SVDThinV)
	svd.VTo(&basis)
	reduced.Mul(snapshots, basis.Slice(0, first.Width(), 0, twinValues))
	t.fit = &mat.Dense{}
	testkit.Check(b, t.fit.Solve(design, mat.NewDense(solves, t.steps*twinValues, reduced.RawMatrix().Data)))
	return t
}

// modesOf returns the POD of some fields, and their weights of unit variance.
func modesOf(cases testkit.Cases) (mean []float64, modes, weights *mat.Dense) {
	count := float64(len(cases))
	mean = make([]float64, len(cases[0].Field))
	for _, c := range cases {
		floats.AddScaled(mean, 1/count, c.Field)
	}
	centred := mat.NewDense(len(cases), len(mean), nil)
	for i, c := range cases {
		floats.SubTo(centred.RawRowView(i), c.Field, mean)
	}
	var svd mat.SVD
	var left mat.Dense
	svd.Factorize(centred, mat.SVDThinU)
	svd.UTo(&left)
	weights = &mat.Dense{}
	weights.Scale(math.Sqrt(count), left.Slice(0, len(cases), 0, twinModes))
	modes = &mat.Dense{}
	modes.Mul(weights.T(), centred)
	modes.Scale(1/count, modes)
	return mean, modes, weights
}

// terms are the monomials up to degree 2, and the cubes.
func terms(weights []float64) []float64 {
	all := append([]float64{1}, weights...)
	for i, a := range weights {
		for _, b := range weights[i:] {
			all = append(all, a*b)
		}
		all = append(all, a*a*a)
	}
	return all
}

func (t twin) field(weights []float64, modes *mat.Dense) romstream.Field {
	field := append(romstream.Field{}, t.mean...)
	for k, weight := range weights {
		floats.AddScaled(field, weight, modes.RawRowView(k))
	}
	return field
}

func (t twin) solve(weights []float64) (snapshots romstream.Snapshots) {
	values := make([]float64, t.steps*twinValues)
	for i, term := range terms(weights) {
		floats.AddScaled(values, term, t.fit.RawRowView(i))
	}
	for step := range t.steps {
		snapshots = append(snapshots, values[step*twinValues:][:twinValues])
	}
	return snapshots
}

// record solves a case for each of the weights.
func (t twin) record(weights [][]float64) recording {
	r := recording{mesh: t.mesh, solutions: map[string]romstream.Snapshots{}}
	for i, own := range weights {
		id := fmt.Sprint("t-", i)
		r.cases = append(r.cases, romstream.Case{ID: id, Field: t.field(own, t.modes)})
		r.solutions[id] = t.solve(own)
	}
	return r
}

// wander returns the weights of a steady stream: each is an autoregression with unit variance.
func wander(cases int, correlation float64, seed int) [][]float64 {
	rng := rand.New(rand.NewPCG(uint64(seed), 3))
	weights := make([][]float64, cases)
	for i := range weights {
		for k := range twinModes {
			weight := rng.NormFloat64()
			if i > 0 {
				weight = correlation*weights[i-1][k] + math.Sqrt(1-correlation*correlation)*weight
			}
			weights[i] = append(weights[i], weight)
		}
	}
	return weights
}

var firstSeed = flag.Int("first-seed", 0, "first seed of the twins' streams and of the estimates")

// overCorrelations is overSeeds for each correlation.
func overCorrelations(b *testing.B, measure func(b *testing.B, correlation float64, seed int, f figures)) {
	for _, correlation := range correlations {
		b.Run(fmt.Sprint(correlation), func(b *testing.B) {
			overSeeds(b, func(seed int, f figures) { measure(b, correlation, *firstSeed+seed, f) })
		})
	}
}
