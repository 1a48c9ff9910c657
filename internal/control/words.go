package control

import (
	"fmt"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/health"
)

// Printed returns what a failed solver printed, in paragraphs that each begin with a line break.
func Printed(failure romstream.Failure) (text string) {
	if failure.Stdout != "" {
		text += "\nFrom its standard output:\n" + failure.Stdout
	}
	if failure.Stderr != "" {
		text += "\nIts standard error ends:\n" + failure.Stderr
	}
	return text
}

// Rank says how many directions of each solution decide its class, and why. It is empty if that is not known.
func (m ModelSummary) Rank() string {
	r := m.Resolution
	switch {
	case r == nil || r.Rank == 0:
		return ""
	case r.Found:
		return fmt.Sprintf("%d, found from the solutions, whose noise is about %.0e of their size; --rank sets another", r.Rank, r.Noise)
	}
	return fmt.Sprintf("at most %d, as --rank says", r.Rank)
}

// ClassWarnings says what is suspect about the classes.
func (m ModelSummary) ClassWarnings() (warnings []string) {
	if m.Provisional && m.BasisSize > 0 {
		warnings = append(warnings, "The classes are provisional: too few of the solutions are not zero, or fewer bases of this size hold them all. "+
			"A new dictionary follows when more are needed.")
	} else if m.Provisional {
		warnings = append(warnings, "The classes are provisional: too few of the solutions differ, other than by a factor, and are not zero. "+
			"A new dictionary follows when more do.")
	} else if m.Resolution != nil && m.Resolution.Arbitrary {
		warnings = append(warnings, "The classes are arbitrary: noise decides which solutions are alike. One basis may serve all cases; "+
			"else have the solver write more digits or more values, or try a lower --rank.")
	}
	return warnings
}

// ListSensors names some sensors, up to the most, with their faults.
func ListSensors(sensors []health.Sensor, most int) string {
	var names []string
	for _, sensor := range sensors[:min(most, len(sensors))] {
		name := sensor.Name
		if sensor.Fault != "" {
			name += " (" + string(sensor.Fault) + ")"
		}
		names = append(names, name)
	}
	if len(sensors) > most {
		names = append(names, fmt.Sprint("and ", len(sensors)-most, " more"))
	}
	return strings.Join(names, ", ")
}
