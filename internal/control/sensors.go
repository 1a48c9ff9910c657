package control

import (
	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/streams"
)

// Placement asks where sensors should go.
type Placement struct {
	Count int     `json:"count"`
	Noise float64 `json:"noise"`
	// Allowed lists the nodes that may have one, from 0. Nil allows all.
	Allowed []int `json:"allowed"`
}

// PlaceSensors proposes sites, from the campaign's solved fields.
var PlaceSensors = Operation[Placement, []sensors.Site]{"place-sensors"}

// Registration brings a layout.
type Registration struct {
	Layout romstream.Layout `json:"layout"`
	// Replace allows other sensors under a name that is taken. Earlier answers stand.
	Replace bool `json:"replace"`
}

// RegisterLayout stores a layout. The receipt's effect is Stored, Repeated, Corrected, Conflicting or Refused.
var RegisterLayout = Operation[Registration, Receipt]{"register-layout"}

// ListLayouts returns the layouts.
var ListLayouts = Operation[struct{}, []romstream.Layout]{"layouts"}

// AnswerReadings takes readings, each as streams.EncodeReading gives it, in their order and without the stream.
var AnswerReadings = Operation[[][]byte, []streams.Answer]{"readings"}
