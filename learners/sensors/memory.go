package sensors

import (
	"maps"
	"math"

	"github.com/romstream/romstream"
)

const (
	// A sensor has moved if its value changes by clearMove times its noise.
	clearMove = 4
	// A sensor is stuck once it has stood still through stillMoves readings in which most others moved.
	stillMoves = 3
)

// Memory is what a layout's earlier readings have shown, by which stuck sensors are found. The zero value has seen
// none.
type Memory struct{ sensors map[string]history }

// history holds what is known of a sensor since its value last changed.
type history struct {
	value       float64
	missedMoves int
	wild, stuck bool
}

// Remembering returns a memory in which the given sensors are stuck at their values.
//
// Deprecated: This is plumbing between the roles.
func Remembering(stuck map[string]float64) Memory {
	m := Memory{map[string]history{}}
	for name, value := range stuck {
		m.sensors[name] = history{value: value, missedMoves: stillMoves}
	}
	return m
}

// after returns the memory with one more reading.
func (m Memory) after(t *Twin, values map[string]float64) Memory {
	next := Memory{map[string]history{}}
	compared := 0
	moved := 0
	maps.Copy(next.sensors, m.sensors)
	for name, value := range values {
		if last, known := m.sensors[name]; known && !math.IsNaN(value-last.value) {
			compared++
			if math.Abs(value-last.value) > clearMove*t.layout.Sensors[t.index[name]].Noise {
				moved++
			}
		}
	}
	for name, value := range values {
		h, known := m.sensors[name]
		if !known || h.value != value {
			next.sensors[name] = history{value: value}
			continue
		}
		// A sensor where the fields hardly vary is right to stand still.
		if g := t.gauges[t.index[name]]; 2*moved > compared && g.deviation() > clearMove*math.Sqrt(g.variance) {
			h.missedMoves++
		}
		h.stuck = h.wild || h.missedMoves >= stillMoves
		next.sensors[name] = h
	}
	return next
}

func (m Memory) noteWild(faults map[string]romstream.SensorFault) {
	for name, fault := range faults {
		if h := m.sensors[name]; fault == romstream.SensorWild {
			h.wild = true
			m.sensors[name] = h
		}
	}
}
