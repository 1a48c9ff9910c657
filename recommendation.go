package romstream

import (
	"fmt"
	"time"
)

// Source says who gave an answer.
type Source string

// The sources of an answer. The solver's is final.
const (
	SourceModel  Source = "model"
	SourceSolver Source = "solver"
)

// Flag warns that the solver has trouble with a case, so that its class may mean little.
type Flag string

// The flags.
const (
	// FlagFailed marks a case whose solve has failed.
	FlagFailed Flag = "failed"
	// FlagMayFail marks a case in a region where most solves have failed.
	FlagMayFail Flag = "may-fail"
	// FlagReductionFailed marks a case whose reduced solve has failed, and that the budget has not reached.
	FlagReductionFailed Flag = "reduction-failed"
)

// Recommendation names the class, and so the local reduced-order model, that suits a case.
type Recommendation struct {
	Case  string `json:"case"`
	Class string `json:"class"`
	// Confidence is the model's probability for Class, or 1 for the solver's answer.
	Confidence float64 `json:"confidence"`
	Source     Source  `json:"source"`
	// Model is the version of the model in service when the answer was given.
	Model int `json:"model"`
	// Dictionary is the version of the medoids that define Class. It is 0 for classes that the user names.
	Dictionary int `json:"dictionary"`
	// Plausible lists classes, the likeliest first, among which the true one is at least 9 times in 10.
	Plausible []string `json:"plausible"`
	// Backed says that enough random audits stand behind that rate. If not, it rests on cross-validation alone.
	Backed bool `json:"backed"`
	// Novelty is above 1 for a field unlike all that the model has learnt from.
	Novelty float64 `json:"novelty"`
	// ExpectedLoss is set for classes by projection error. It is the share of the error in this class's basis that the best
	// basis is expected to save, and so next to nothing for a near tie.
	ExpectedLoss float64 `json:"expected_loss,omitempty"`
	// Quantities holds the solver's, or else those that the model predicts.
	Quantities map[string]Quantity `json:"quantities,omitempty"`
	// Weight goes with predicted quantities. It says how much a solve of this case would tell of them, and is 1 on average.
	Weight float64 `json:"weight,omitempty"`
	// Flag is empty for most cases.
	Flag Flag `json:"flag,omitempty"`
	// Time is the one that the case came with, if any.
	Time time.Time `json:"time,omitzero"`
	// Sensing is set if the field was reconstructed from a reading of sensors.
	Sensing *Sensing `json:"sensing,omitempty"`
}

// Quantity is a number that sums up a solution, such as its peak stress. The bounds are meant to hold the solver's value 9
// times in 10, and equal the solver's own.
type Quantity struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// Refusal says why a case gets no recommendation.
type Refusal struct {
	Case   string `json:"case"`
	Reason string `json:"reason"`
	// Conflict says that the case itself may be sound, but that its id stands for another.
	Conflict bool `json:"conflict,omitempty"`
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("case %q was refused: %s", r.Case, r.Reason)
}
