package sim

import (
	"encoding/binary"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/spatial/r3"
)

// Every function in this file is harmonic, so any weighted sum of them solves the steady heat equation exactly.

const (
	rootTemperature = 900.0
	midspanRise     = 200.0
	wavesPerMode    = 6
)

// referenceTemperature is the field without fluctuation: cool at root and tip, and hottest at midspan.
func referenceTemperature(p r3.Vec) float64 {
	const k = math.Pi / spanLength
	return rootTemperature + midspanRise*math.Sin(k*(p.Z-rootRadius))*math.Cosh(k*p.Y)
}

// hotSpot is the field of a dipole that faces the pressure side. It is 1 at the nearest point of the surface.
func hotSpot() func(r3.Vec) float64 {
	const chord, span, distance = 0.3, 0.45, 12.0
	inward := turn(r3.Vec{Y: 1}, tipTwist*span)
	source := r3.Sub(position(chord, 0, span), r3.Scale(distance, inward))
	return func(p r3.Vec) float64 {
		ray := r3.Sub(p, source)
		length := r3.Norm(ray)
		return distance * distance * r3.Dot(ray, inward) / (length * length * length)
	}
}

// wave is height·cos(kx·x + kz·z + phase)·cosh(k·y), with k² = kx² + kz², in axes that follow the blade at midspan.
type wave struct{ kx, kz, k, phase, height float64 }

// mode is a sum of waves.
type mode [wavesPerMode]wave

func (m *mode) at(p r3.Vec) float64 {
	p = turn(p, -tipTwist/2)
	sum := 0.0
	for _, w := range m {
		sum += w.height * math.Cos(w.kx*p.X+w.kz*p.Z+w.phase) * math.Cosh(w.k*p.Y)
	}
	return sum
}

// newModes draws the first modes of a family. Later ones have shorter waves and less weight. With standard normal
// weights, their sum has the given root mean square over a fixed grid, so that a mode is the same on any mesh.
func newModes(family uint64, count int, amplitude float64) []mode {
	random := newRandom(family, 0, "modes")
	probes := nearestGrid(DefaultSolverNodes)
	weight := func(rank int) float64 { return 1 / math.Sqrt(float64(rank+1)) }
	total := 0.0
	for rank := range count {
		total += weight(rank) * weight(rank)
	}
	modes := make([]mode, count)
	for rank := range modes {
		m := &modes[rank]
		for i := range m {
			k := math.Pi / spanLength * math.Sqrt(float64(rank+1)) * (0.5 + random.Float64())
			sin, cos := math.Sincos(2 * math.Pi * random.Float64())
			m[i] = wave{kx: k * cos, kz: k * sin, k: k, phase: 2 * math.Pi * random.Float64(), height: random.NormFloat64()}
		}
		squares := 0.0
		for node := range probes.nodes() {
			value := m.at(probes.point(node))
			squares += value * value
		}
		for i := range m {
			m[i].height *= amplitude * weight(rank) / math.Sqrt(total*squares/float64(probes.nodes()))
		}
	}
	return modes
}

// newRandom returns a generator that is independent for each seed, index and purpose.
func newRandom(seed, index uint64, purpose string) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], index)
	copy(key[16:], purpose)
	return rand.New(rand.NewChaCha8(key))
}
