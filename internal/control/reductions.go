package control

import (
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// ErrNoGuesses means that a model predicts no solutions.
var ErrNoGuesses = errors.New("the model predicts no solutions. That needs a solver whose snapshots depend on the field; " +
	"for a model of an earlier release, run `romstream dictionary rebuild`, or wait for the next label")

// Errors holds what the latest random audits show of all that stands in for a solve. Each is the mean of
// ‖its snapshots − the solver's‖/‖the solver's‖, with 95% bounds.
type Errors struct {
	// Basis is the projection error in the recommended basis, for classes by projection error. Loss is the share of it that
	// the best basis would have saved.
	Basis drift.Interval `json:"basis,omitzero"`
	Loss  float64        `json:"loss"`
	// Predicted is that of the predicted solutions, and Expected what the models had expected of those.
	Predicted drift.Interval `json:"predicted,omitzero"`
	Expected  float64        `json:"expected,omitempty"`
	// Reduced is that of the reduced model, and SpeedUp the solver's time over its own on the same cases.
	Reduced drift.Interval `json:"reduced,omitzero"`
	SpeedUp float64        `json:"speed_up,omitempty"`
	// Use is empty until the audits can tell.
	Use Advice `json:"use,omitempty"`
}

// Advice says what is the better stand-in for a solve.
type Advice string

// The stand-ins.
const (
	UseReduced   Advice = "reduced"
	UsePredicted Advice = "predicted"
)

// Reductions says how the reduced solves stand.
type Reductions struct {
	state.ReductionCounts
	// Wanted says that each answered case gets one.
	Wanted bool `json:"wanted"`
	// Halted, if not empty, says why none are sent.
	Halted string `json:"halted,omitempty"`
	// Failures lists some of the failed ones.
	Failures []romstream.Failure `json:"failures,omitempty"`
}

// Briefing is what a reducer needs for a case, beside its field.
type Briefing struct {
	romstream.Brief
	// Bases and Modes are the same for equal files of TransferDictionary and of TransferGuessModes. Each is empty if the
	// model has none.
	Bases string            `json:"bases"`
	Modes string            `json:"modes"`
	Guess recommender.Guess `json:"guess"`
}

var (
	// BriefReducer takes the id of a case whose reduced solve is open.
	BriefReducer = Operation[string, Briefing]{"brief"}
	// WantReductions says whether a reducer wants each answered case from now on. If so, it lifts a halt.
	WantReductions = Operation[bool, struct{}]{"want-reductions"}
	// TransferGuessModes returns, as guess.ModesFile, the modes of a version's predicted solutions.
	TransferGuessModes = Operation[int, Files]{"guess-modes"}
	// TransferBest returns, as BestFile, a case's snapshots: the solver's, or else the reduced model's.
	TransferBest = Operation[string, Files]{"solution"}
)

// BestFile is the one that TransferBest gives.
const BestFile = "snapshots.npy"
