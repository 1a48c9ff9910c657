// Package health follows a layout's sensors from one reading to the next: which have failed, and whether all read too
// high or too low together.
package health

import (
	"math"
	"math/bits"
	"slices"

	"github.com/romstream/romstream"
)

const (
	// A sensor has failed once it is left out of failAt of the latest window readings, and works again at workAt.
	window = 10
	failAt = 8
	workAt = 2
	// The sensors are blind once their failures cost blindLoss of the variance that all of them resolve.
	blindLoss = 0.05
	// They have drifted once their mean offset is driftErrors times its error in one reading, and until it is half that.
	driftErrors = 4
	// strangeNovelty is given to a reading that is explained only by several sensors that go wild together.
	strangeNovelty = 2
)

// Report is what one reading shows of its sensors. The slices are in the layout's order.
type Report struct {
	Layout string   `json:"layout"`
	Names  []string `json:"names"`
	// Faults is empty for the sensors that were used.
	Faults []romstream.SensorFault `json:"faults"`
	// Values holds 0 for a sensor that gave none. Fitted holds the reconstruction's, and is empty if there is none.
	Values []float64 `json:"values"`
	Fitted []float64 `json:"fitted,omitempty"`
	// Seen is the share of the fields' variance that the used sensors resolve, and AllSeen that of them all.
	Seen    float64 `json:"seen"`
	AllSeen float64 `json:"all_seen"`
	// Offset is how much higher all sensors read than any known kind of field explains, with its standard error.
	Offset      float64 `json:"offset"`
	OffsetError float64 `json:"offset_error"`
}

// IsWhole reports whether the slices fit together, and no sum of the numbers can overflow.
func (r Report) IsWhole() bool {
	count := len(r.Names)
	numbers := slices.Concat(r.Values, r.Fitted, []float64{r.Seen, r.AllSeen, r.Offset, r.OffsetError})
	return romstream.Field(numbers).Check(len(numbers)) == nil && count > 0 && len(r.Faults) == count && len(r.Values) == count && (len(r.Fitted) == 0 || len(r.Fitted) == count) &&
		romstream.CheckName(r.Layout) == nil
}

// Sensor is the health of one sensor.
type Sensor struct {
	Name string `json:"name"`
	// Fault is empty while it works. A single reading that leaves it out does not make it fail.
	Fault romstream.SensorFault `json:"fault,omitempty"`
	// LeftOut counts the readings that have left it out.
	LeftOut int `json:"left_out"`
	// Value is the last that it gave.
	Value float64 `json:"value"`
}

// Layout is the health of a layout's sensors.
type Layout struct {
	Name     string   `json:"layout"`
	Readings int      `json:"readings"`
	Sensors  []Sensor `json:"sensors"`
	// Seen, AllSeen, Offset and OffsetError are the Report's, as means over about the latest ten readings.
	Seen        float64 `json:"seen"`
	AllSeen     float64 `json:"all_seen"`
	Offset      float64 `json:"offset"`
	OffsetError float64 `json:"offset_error"`
	// Blind says that failed sensors hide much of the field, and Drifted that all sensors are off together.
	Blind   bool `json:"blind"`
	Drifted bool `json:"drifted"`
}

// Failed lists the sensors that have.
func (l Layout) Failed() []Sensor {
	return slices.DeleteFunc(slices.Clone(l.Sensors), func(s Sensor) bool { return s.Fault == "" })
}

// Tracker follows one layout. The zero value has seen no reading.
type Tracker struct {
	Layout
	// Out and Wild hold a bit for each sensor and each of the latest readings: that it was left out, and as wild.
	Out  []uint16 `json:"out"`
	Wild []uint16 `json:"wild"`
	// Dim counts the latest readings in a row that have lost more than blindLoss.
	Dim int `json:"dim"`
}

// See takes a whole report, and returns the sensors that have just failed or come back.
func (t *Tracker) See(r Report) (changed []Sensor) {
	if !slices.EqualFunc(t.Sensors, r.Names, func(s Sensor, name string) bool { return s.Name == name }) {
		*t = Tracker{Layout: Layout{Name: r.Layout}, Out: make([]uint16, len(r.Names)), Wild: make([]uint16, len(r.Names))}
		for _, name := range r.Names {
			t.Sensors = append(t.Sensors, Sensor{Name: name})
		}
	}
	t.Readings++
	for i, fault := range r.Faults {
		s := &t.Sensors[i]
		t.Out[i] = shift(t.Out[i], fault != "")
		t.Wild[i] = shift(t.Wild[i], fault == romstream.SensorWild)
		if fault != "" {
			s.LeftOut++
		}
		if fault != romstream.SensorMissing && fault != romstream.SensorNaN {
			s.Value = r.Values[i]
		}
		hadFailed := s.Fault != ""
		out := bits.OnesCount16(t.Out[i])
		if fault != "" && (hadFailed || out >= failAt) {
			s.Fault = fault
		} else if out <= workAt {
			s.Fault = ""
		}
		if hadFailed != (s.Fault != "") {
			changed = append(changed, *s)
		}
	}
	t.judge(r)
	return changed
}

func shift(history uint16, holds bool) uint16 {
	history = history << 1 & (1<<window - 1)
	if holds {
		history |= 1
	}
	return history
}

func (t *Tracker) judge(r Report) {
	weight := 1 / float64(min(window, t.Readings))
	t.Seen += weight * (r.Seen - t.Seen)
	t.AllSeen += weight * (r.AllSeen - t.AllSeen)
	if r.OffsetError > 0 {
		t.Offset += weight * (r.Offset - t.Offset)
		t.OffsetError += weight * (r.OffsetError - t.OffsetError)
	}
	t.Dim++
	if r.AllSeen-r.Seen <= blindLoss {
		t.Dim = 0
	}
	hasFailed := slices.ContainsFunc(t.Sensors, func(s Sensor) bool { return s.Fault != "" })
	t.Blind = hasFailed && (t.Dim >= failAt || (t.Blind && t.AllSeen-t.Seen > blindLoss/2))
	offset := math.Abs(t.Offset)
	t.Drifted = t.Readings >= window && (offset > driftErrors*t.OffsetError || (t.Drifted && offset > driftErrors*t.OffsetError/2))
}

// Probes returns the values for the input tests of the report that was last seen, or nil if most sensors are left out.
// The reconstruction stands in for those. But where several sensors have just gone wild, a new kind of field is the
// likelier cause: their values then stay, and the novelty is raised.
func (t *Tracker) Probes(r Report, novelty float64) ([]float64, float64) {
	suspects, used := 0, 0
	for i, s := range t.Sensors {
		if s.Fault == "" && t.Wild[i] != 0 {
			suspects++
		}
		if r.Faults[i] == "" {
			used++
		}
	}
	if 2*used < len(t.Sensors) || len(r.Fitted) == 0 {
		return nil, novelty
	}
	probes := slices.Clone(r.Values)
	for i, fault := range r.Faults {
		if fault == romstream.SensorWild && t.Sensors[i].Fault == "" && suspects > 1 {
			novelty = max(novelty, strangeNovelty)
		} else if fault != "" {
			probes[i] = r.Fitted[i]
		}
	}
	return probes, novelty
}
