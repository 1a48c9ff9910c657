package sim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
)

const (
	// stepCorrelation is that of a mode's weight from one load step to the next.
	stepCorrelation = 0.8
	// spinSpread is how far a case's top speed may lie from the default, as a share of it.
	spinSpread = 0.04
)

// stepAmplitudes holds each load step's share of the scenario's amplitude.
var stepAmplitudes = [...]float64{0.5, 0.75, 1}

// CycleParts says what a case of the scenario [Cycle] holds: the temperature at the end of each load step, and the top
// speed in revolutions per minute. A [Solver] takes such cases too.
func (b *Blade) CycleParts() romstream.Parts { return b.grid.cycleParts() }

func (g grid) cycleParts() romstream.Parts {
	return romstream.Parts{Nodes: g.nodes(), Arrays: []string{"temperature"}, Times: len(stepAmplitudes), Parameters: []string{"spin"}}
}

func (s *Stream) cycle(i int) (values romstream.Field) {
	random := newRandom(s.scenario.Seed, uint64(i), "cycle")
	weights := make([]float64, len(s.modes))
	kept := 0.0
	for _, amplitude := range stepAmplitudes {
		field := slices.Clone(s.reference)
		for k, mode := range s.modes {
			weights[k] = kept*weights[k] + math.Sqrt(1-kept*kept)*random.NormFloat64()
			floats.AddScaled(field, amplitude*weights[k], mode)
		}
		values = append(values, field...)
		kept = stepCorrelation
	}
	return inSinglePrecision(append(values, DefaultPhysics().Spin*(1+spinSpread*(2*random.Float64()-1))))
}
