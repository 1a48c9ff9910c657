package examiner

import (
	"fmt"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/means"
	"github.com/romstream/romstream/state"
)

// keptAudits is the number of latest ones that the figures come from.
const keptAudits = 200

// Summarise takes the labels that are not retired, in order of arrival. Bases count from the dictionary firstBases on. The
// warning is empty unless reduced solves cannot be held against the solver's.
func Summarise(labels []state.Case, firstBases int) (e control.Errors, warning string) {
	var audits []state.Case
	for _, c := range labels {
		if c.Reduction.Error != nil && c.Reduction.Error.Fault != "" {
			warning = fmt.Sprintf("The reduced solve of %q cannot be held against the solver's: %s. Have it write snapshots like the solver's.", c.ID, c.Reduction.Error.Fault)
		}
		if records.IsDrawn(c) {
			audits = append(audits, c)
		}
	}
	var basis, predicted, reduced sample
	var both [2][]float64
	var seconds [2]float64
	for _, c := range audits[max(0, len(audits)-keptAudits):] {
		if c.Guess.Dictionary >= firstBases {
			basis.add(c.BasisError)
		}
		isPredicted := predicted.add(c.GuessError)
		if c.Reduction.Stage == state.ReductionDone && c.Seconds > 0 {
			seconds[0] += c.Seconds
			seconds[1] += c.Reduction.Seconds
		}
		if c.Reduction.Brief.Unseen && reduced.add(c.Reduction.Error) && isPredicted {
			both[0] = append(both[0], c.Reduction.Error.Value)
			both[1] = append(both[1], c.GuessError.Value)
		}
	}
	e = control.Errors{Basis: means.OfSkewed(basis.values), Predicted: means.OfSkewed(predicted.values), Reduced: means.OfSkewed(reduced.values)}
	if e.Basis.Value > 0 {
		e.Loss = max(0, 1-basis.against/kernel.Sum(basis.values))
	}
	if e.Predicted.Count > 0 {
		e.Expected = predicted.against / float64(e.Predicted.Count)
	}
	if seconds[1] > 0 {
		e.SpeedUp = seconds[0] / seconds[1]
	}
	if means.IsLower(both[0], both[1]) {
		e.Use = control.UseReduced
	} else if means.IsLower(both[1], both[0]) {
		e.Use = control.UsePredicted
	}
	return e, warning
}

// sample holds some errors, and the sum of what they are held against.
type sample struct {
	values  []float64
	against float64
}

// add reports whether the miss, which may be nil, has a value.
func (s *sample) add(miss *state.Miss) bool {
	if miss == nil || miss.Fault != "" {
		return false
	}
	s.values = append(s.values, miss.Value)
	s.against += miss.Against
	return true
}
