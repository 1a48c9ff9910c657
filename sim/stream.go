package sim

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
)

const (
	maxModes     = 100
	maxAmplitude = 150.0
	maxStrength  = 5.0
	hotSpotRise  = 150.0

	// A streak's rise in K and its standard deviation in mm are uniform between these.
	lowestStreak, highestStreak   = 150.0, 300.0
	narrowestStreak, widestStreak = 5.0, 9.0
)

// Drift is a way in which the fields of a stream change. For a change in the labels alone, see [ChangedPhysics].
type Drift string

// The drifts, as they are at a strength of 1.
const (
	// Steady fields all come from one distribution.
	Steady Drift = "steady"
	// Shift moves the mean of each mode's weight by one standard deviation.
	Shift Drift = "shift"
	// NewModes replaces the modes with those of the next family. A strength above 1 adds nothing.
	NewModes Drift = "new-modes"
	// HotSpot adds 150 K around one point of the pressure side.
	HotSpot Drift = "hot-spot"
	// HotStreak replaces the modes with a Gaussian spot of 150 to 300 K, with a deviation of 5 to 9 mm, which lies
	// somewhere else in each case.
	HotStreak Drift = "hot-streak"
	// Cycle does not drift. Each case has a field of its own for each load step, and its own top speed, as
	// [Blade.CycleParts] says.
	Cycle Drift = "cycle"
)

// Scenario says how the fields of a stream are drawn. Start from [DefaultScenario].
type Scenario struct {
	// Seed chooses the cases. Streams that differ only in their seeds are samples of one distribution.
	Seed uint64
	// Family chooses the shapes of the modes, and so the problem.
	Family uint64
	// Modes is the number of random modes, from 1 to 100.
	Modes int
	// Amplitude is the root mean square of the fluctuation over the blade and the cases, in K, up to 150.
	Amplitude float64

	Drift Drift
	// From is the first case that drifts.
	From int
	// Over is the number of cases over which the drift grows to its strength. With 0 it is sudden.
	Over int
	// Strength scales the drift, from 0 to 5.
	Strength float64
}

// DefaultScenario is a steady stream of ten modes.
func DefaultScenario() Scenario {
	return Scenario{Modes: 10, Amplitude: 40, Drift: Steady, Strength: 1}
}

func (s Scenario) check() error {
	if !slices.Contains([]Drift{Steady, Shift, NewModes, HotSpot, HotStreak, Cycle}, s.Drift) {
		return fmt.Errorf("the drift must be %s, %s, %s, %s, %s or %s, not %q", Steady, Shift, NewModes, HotSpot, HotStreak, Cycle, s.Drift)
	}
	if s.From < 0 || s.Over < 0 {
		return errors.New("the drift's first case and its length must not be negative")
	}
	return errors.Join(
		within("the number of modes", float64(s.Modes), 1, maxModes),
		within("the amplitude", s.Amplitude, 0, maxAmplitude),
		within("the drift's strength", s.Strength, 0, maxStrength))
}

func within(name string, value, low, high float64) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s must be from %g to %g, not %g", name, low, high, value)
}

// strengthAt is how far the drift has come at case i.
func (s Scenario) strengthAt(i int) float64 {
	if i < s.From {
		return 0
	}
	return s.Strength * min(1, (float64(i-s.From)+1)/float64(max(1, s.Over)))
}

// Stream is an endless sequence of random temperature fields.
type Stream struct {
	scenario  Scenario
	reference []float64
	modes     [][]float64
	novel     [][]float64 // the shapes that the drift brings in, or the nodes' x, y and z for streaks
}

// Stream evaluates a scenario's modes on the blade. It holds one field for each.
func (b *Blade) Stream(scenario Scenario) (*Stream, error) {
	if err := scenario.check(); err != nil {
		return nil, err
	}
	shapes := []func(r3.Vec) float64{referenceTemperature}
	addFamily := func(family uint64) {
		for _, m := range newModes(family, scenario.Modes, scenario.Amplitude) {
			shapes = append(shapes, m.at)
		}
	}
	addFamily(scenario.Family)
	switch scenario.Drift {
	case NewModes:
		addFamily(scenario.Family + 1)
	case HotSpot:
		shapes = append(shapes, hotSpot())
	case HotStreak:
		shapes = append(shapes, func(p r3.Vec) float64 { return p.X }, func(p r3.Vec) float64 { return p.Y }, func(p r3.Vec) float64 { return p.Z })
	}
	fields := b.grid.sample(shapes)
	return &Stream{scenario: scenario, reference: fields[0], modes: fields[1 : 1+scenario.Modes], novel: fields[1+scenario.Modes:]}, nil
}

// sample returns each shape's values at the nodes.
func (g grid) sample(shapes []func(r3.Vec) float64) [][]float64 {
	fields := make([][]float64, len(shapes))
	for i := range fields {
		fields[i] = make([]float64, g.nodes())
	}
	kernel.For(g[2], func(k int) {
		for node := g.node(0, 0, k); node < g.node(0, 0, k+1); node++ {
			p := g.point(node)
			for i, shape := range shapes {
				fields[i][node] = shape(p)
			}
		}
	})
	return fields
}

// Field returns case i, at a cost that does not depend on i. It is the same function of space on a blade of any size.
// Its values are rounded to float32, so that a file or a message holds them exactly.
func (s *Stream) Field(i int) romstream.Field {
	if s.scenario.Drift == Cycle {
		return s.cycle(i)
	}
	field := slices.Clone(s.reference)
	random := newRandom(s.scenario.Seed, uint64(i), "weights")
	strength := s.scenario.strengthAt(i)
	addModes := func(modes [][]float64, mean, deviation float64) {
		for _, m := range modes {
			floats.AddScaled(field, mean+deviation*random.NormFloat64(), m)
		}
	}
	switch s.scenario.Drift {
	case Steady:
		addModes(s.modes, 0, 1)
	case Shift:
		addModes(s.modes, strength, 1)
	case NewModes:
		share := min(1, strength) // of the variance
		addModes(s.modes, 0, math.Sqrt(1-share))
		addModes(s.novel, 0, math.Sqrt(share))
	case HotSpot:
		addModes(s.modes, 0, 1)
		addModes(s.novel, strength*hotSpotRise, 0)
	case HotStreak:
		addModes(s.modes, 0, math.Sqrt(1-min(1, strength)))
		s.addStreak(field, strength, newRandom(s.scenario.Seed, uint64(i), "streak"))
	}
	return inSinglePrecision(field)
}

func inSinglePrecision(field []float64) []float64 {
	for node, value := range field {
		field[node] = float64(float32(value))
	}
	return field
}

func (s *Stream) addStreak(field []float64, strength float64, random *rand.Rand) {
	centre := position(random.Float64(), random.Float64(), random.Float64())
	rise := strength * (lowestStreak + (highestStreak-lowestStreak)*random.Float64())
	deviation := narrowestStreak + (widestStreak-narrowestStreak)*random.Float64()
	for node := range field {
		square := r3.Norm2(r3.Sub(r3.Vec{X: s.novel[0][node], Y: s.novel[1][node], Z: s.novel[2][node]}, centre))
		field[node] += rise * math.Exp(-square/(2*deviation*deviation))
	}
}
