package benchmarks

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// rawFlyer gives the plate impacts their parameters as they were drawn, and no mesh.
func rawFlyer(b *testing.B) recording {
	r := shared(b, "flyer", "")
	path := filepath.Join(testkit.Shared(b, "flyer"), "params.npy")
	names := testkit.Must(fieldfile.ParameterNames(path, fieldfile.Options{}))(b)
	r.mesh = parts.Expand(romstream.Mesh{}, romstream.Parts{Parameters: names})
	for i, row := range testkit.Must(npy.DecodeRows(testkit.Must(os.ReadFile(path))(b)))(b) {
		r.cases[i].Field = row
	}
	return r
}

func cycles(b *testing.B) recording {
	scenario := sim.DefaultScenario()
	scenario.Drift = sim.Cycle
	r := simulated(b, "cycle", scenario, sim.DefaultPhysics(), 1200)
	r.mesh = parts.Expand(r.mesh, testkit.Must(sim.NewBlade(len(r.mesh.Points)))(b).CycleParts())
	return r
}

// BenchmarkCaseParts trains on the first cases of an order, and tests on all others. Each iteration has another order.
func BenchmarkCaseParts(b *testing.B) {
	for _, campaign := range []struct {
		name   string
		solves int
		load   func(*testing.B) recording
	}{{"flyer", 200, rawFlyer}, {"cycle", 600, cycles}} {
		b.Run(fmt.Sprint(campaign.name, "/", campaign.solves), func(b *testing.B) {
			r := campaign.load(b)
			overSeeds(b, func(seed int, f figures) {
				cases := shuffled(r.cases, seed)
				fit := testkit.Must(recommender.Train(b.Context(), r.data(cases[:campaign.solves]), settingsFor(recommender.Auto, seed), nil))(b)
				g := r.grade(fit.Model, cases[campaign.solves:])
				f.add("%right", 100*g.accuracy())
				f.add("%confidence", 100*g.confidence/g.count)
			})
		})
	}
}
