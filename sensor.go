package romstream

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// maxSensors keeps a reading a small message.
const maxSensors = 4096

// Sensor measures a field at one point.
type Sensor struct {
	Name string `json:"name"`
	// Point is in the mesh's coordinates. It need not be a node.
	Point [3]float64 `json:"point"`
	// Noise is the standard deviation of its error, in the fields' unit.
	Noise float64 `json:"noise"`
}

// Layout is a named set of sensors.
type Layout struct {
	Name    string   `json:"name"`
	Sensors []Sensor `json:"sensors"`
}

// DefaultLayout is the name of a layout that was given none.
const DefaultLayout = "default"

// Check reports why the layout suits no mesh.
func (l Layout) Check() error {
	if err := CheckName(l.Name); err != nil {
		return fmt.Errorf("the layout's name is unusable: %w", err)
	}
	if len(l.Sensors) == 0 {
		return errors.New("the layout has no sensors")
	}
	if len(l.Sensors) > maxSensors {
		return fmt.Errorf("the layout has %d sensors and the limit is %d; publish so dense a measurement as a field", len(l.Sensors), maxSensors)
	}
	named := map[string]bool{}
	for i, s := range l.Sensors {
		switch err := CheckName(s.Name); {
		case err != nil:
			return fmt.Errorf("the name of sensor %d is unusable: %w", i+1, err)
		case named[s.Name]:
			return fmt.Errorf("two sensors are named %q; give each its own name", s.Name)
		case firstUnusable(s.Point[:]) >= 0:
			return fmt.Errorf("sensor %q lies at %v; coordinates must be finite numbers", s.Name, s.Point)
		case !(s.Noise > 0 && s.Noise <= math.MaxFloat32):
			return fmt.Errorf("the noise of sensor %q is %v; give the standard deviation of its error, above 0", s.Name, s.Noise)
		}
		named[s.Name] = true
	}
	return nil
}

// Reading is what a layout's sensors showed at one time. It is a case, and its id stands for these values for good.
type Reading struct {
	Case string
	// Layout is DefaultLayout if empty.
	Layout string
	// Values holds each sensor's value by its name. A sensor may be absent or NaN.
	Values map[string]float64
	// Solve asks for the reconstructed field to be solved, as soon as the budget allows.
	Solve bool
	// Time may say when the sensors were read. The answer returns it.
	Time time.Time
}

// SensorFault says why a sensor was left out.
type SensorFault string

// The faults.
const (
	// SensorMissing has no value in the reading.
	SensorMissing SensorFault = "missing"
	// SensorNaN has a value that is not a finite number.
	SensorNaN SensorFault = "nan"
	// SensorWild contradicts the other sensors, or all known fields.
	SensorWild SensorFault = "wild"
	// SensorStuck repeats a value that was wild, or stands still while the others move.
	SensorStuck SensorFault = "stuck"
)

// Sensing says how much of a field the sensors saw.
type Sensing struct {
	Layout string `json:"layout"`
	// Used counts the sensors behind the answer, and LeftOut names the others.
	Used    int                    `json:"used"`
	LeftOut map[string]SensorFault `json:"left_out"`
	// Seen is the share of the known fields' variance that those sensors resolve.
	Seen float64 `json:"seen"`
	// TooFew says that Seen is below 0.99: more sensors, or better ones, would change many answers.
	TooFew bool `json:"too_few"`
}
