// Package drift watches whether a classifier is still right. It keeps three signals apart: the accuracy that random
// audits show, the accuracy that the model claims, and sequential tests for changed fields and for a fall in accuracy.
package drift

import (
	"encoding/json"
	"math"

	"github.com/romstream/romstream/internal/kernel"
)

const (
	// The estimate looks back on estimateCases, the share of novel fields on novelCases, and the recent audited
	// accuracy on recentAudits.
	estimateCases = 200
	novelCases    = 50
	recentAudits  = 40
	// Above highNovelty, the share of novel fields makes the estimate unreliable.
	highNovelty = 0.1
	// calmCases must pass with no further change before the input alarm can clear.
	calmCases = 100
)

// Settings say how cautious the alarms are.
type Settings struct {
	// FalseAlarmEvery is the least mean number of steady cases between false alarms of any kind.
	FalseAlarmEvery int
	// AuditRate and SolveRate are the most audits and solves for each case.
	AuditRate, SolveRate float64
	Seed                 uint64
}

// threshold gives each of the five tests a fifth of the false alarms. rate is the test's steps for each case.
func (s Settings) threshold(rate float64) float64 {
	return math.Log(max(20, 5*float64(s.FalseAlarmEvery)*rate))
}

// Kind names an alarm.
type Kind string

// The alarms.
const (
	InputAlarm    Kind = "inputs"
	AccuracyAlarm Kind = "accuracy"
)

// The changes that raise the accuracy alarm.
const (
	// MoreErrors is a run of wrong answers among the audits.
	MoreErrors Change = "more errors"
	// OtherSolutions is a run of solutions far from what the model predicts.
	OtherSolutions Change = "other solutions"
)

// Event is the raising or the clearing of an alarm.
type Event struct {
	Kind   Kind
	Raised bool
	Change Change
	// Probe is where changed fields differ most, and Size by how much. For other solutions, Size is how many times
	// larger the misses have become.
	Probe int
	Size  float64
	// Since is the number of the first label that shows a fall in accuracy.
	Since int
}

// Monitor follows one campaign. It is for one goroutine at a time, and its state survives as JSON.
type Monitor struct {
	settings Settings
	state    monitorState
}

type monitorState struct {
	Inputs   inputTest    `json:"inputs"`
	Accuracy accuracyTest `json:"accuracy"`
	// Calm counts the cases since the fields last changed.
	Calm           int  `json:"calm"`
	InputsRaised   bool `json:"inputs_raised"`
	AccuracyRaised bool `json:"accuracy_raised"`

	Confidences []float64 `json:"confidences,omitempty"`
	Novel       []bool    `json:"novel,omitempty"`
	Audits      audits    `json:"audits"`
}

type audits struct {
	// Confusion counts by the true class, then by the answer.
	Confusion map[string]map[string]int `json:"confusion,omitempty"`
	Failed    int                       `json:"failed"`
	Recent    []auditOutcome            `json:"recent,omitempty"`
	// OfTruth holds the probabilities that the latest audits' true classes were given.
	OfTruth []float64 `json:"of_truth,omitempty"`
}

type auditOutcome int

const (
	auditRight auditOutcome = iota
	auditWrong
	auditFailed
)

// New returns a monitor that has seen nothing.
func New(settings Settings) *Monitor { return &Monitor{settings: settings} }

// MarshalJSON implements json.Marshaler. The settings are not part of the state.
func (m *Monitor) MarshalJSON() ([]byte, error) { return json.Marshal(m.state) }

// UnmarshalJSON implements json.Unmarshaler.
func (m *Monitor) UnmarshalJSON(data []byte) error {
	m.state = monitorState{}
	return json.Unmarshal(data, &m.state)
}

// SeeAnswer takes the confidence and the novelty of a model's answer.
func (m *Monitor) SeeAnswer(confidence, novelty float64) {
	s := &m.state
	s.Confidences = keepLast(s.Confidences, confidence, estimateCases)
	s.Novel = keepLast(s.Novel, novelty > 1, novelCases)
	if len(s.Confidences) == estimateCases && !s.InputsRaised && !s.AccuracyRaised {
		s.Accuracy.seeEstimate(1 - kernel.Mean(s.Confidences))
	}
}

// SeeField takes a field's values at the probes, which are the same nodes for every case.
func (m *Monitor) SeeField(probes []float64) *Event {
	s := &m.state
	s.Calm++
	if found := s.Inputs.see(probes, m.settings.threshold(1), m.settings.Seed); found != nil {
		// The fields from here on are the new normal.
		wasRaised := s.InputsRaised
		s.Inputs = inputTest{}
		s.Calm = 0
		s.InputsRaised = true
		if !wasRaised {
			return &Event{Kind: InputAlarm, Raised: true, Change: found.change, Probe: found.probe, Size: found.size}
		}
	} else if s.InputsRaised && s.Calm >= calmCases && m.novelShare() <= highNovelty {
		s.InputsRaised = false
		s.startAfresh()
		return &Event{Kind: InputAlarm}
	}
	return nil
}

// startAfresh forgets what was usual before an alarm, and the confidence of the answers given during it.
func (s *monitorState) startAfresh() { s.Accuracy, s.Confidences = accuracyTest{}, nil }

// Outcome is what a solve showed of the model.
type Outcome struct {
	// Label numbers the solve. It grows from one to the next.
	Label int
	// Audit is set for a case that was drawn at random. Answer is then the class that it was given before its solve,
	// and OfTruth the probability of its true class by a model that had not learnt from it.
	Audit         bool
	Answer, Truth string
	OfTruth       float64
	// Miss, if above 0, is how far the solution lay from the model's prediction, in units of its expected error.
	Miss float64
	// Novel says that the field is unlike those that the model learnt from.
	Novel bool
}

// SeeOutcome takes the outcome of a solve.
func (m *Monitor) SeeOutcome(o Outcome) *Event {
	s := &m.state
	if o.Audit {
		s.Audits.add(o)
	}
	// Errors on new kinds of field say nothing of the physics.
	if s.InputsRaised || s.AccuracyRaised || o.Novel {
		return nil
	}
	if o.Audit {
		s.Accuracy.seeAudit(o.Answer != o.Truth, o.Label)
	}
	if o.Miss > 0 {
		s.Accuracy.seeMiss(o.Miss, o.Label)
	}
	event := &Event{Kind: AccuracyAlarm, Raised: true}
	switch test := s.Accuracy; {
	case test.Solutions.Sum > m.settings.threshold(m.settings.SolveRate):
		event.Change = OtherSolutions
		event.Since = test.Solutions.Since
		event.Size = test.missRatio()
	case test.Audits.Sum > m.settings.threshold(m.settings.AuditRate):
		event.Change, event.Since = MoreErrors, test.Audits.Since
	default:
		return nil
	}
	s.AccuracyRaised, s.Audits.OfTruth = true, nil
	return event
}

func (a *audits) add(o Outcome) {
	if a.Confusion == nil {
		a.Confusion = map[string]map[string]int{}
	}
	if a.Confusion[o.Truth] == nil {
		a.Confusion[o.Truth] = map[string]int{}
	}
	a.Confusion[o.Truth][o.Answer]++
	outcome := auditRight
	if o.Answer != o.Truth {
		outcome = auditWrong
	}
	a.Recent = keepLast(a.Recent, outcome, recentAudits)
	a.OfTruth = keepLast(a.OfTruth, o.OfTruth, keptAudits)
}

// SeeFailedAudit notes an audit whose solve failed. It widens the intervals, since hard cases may fail more often.
func (m *Monitor) SeeFailedAudit() {
	m.state.Audits.Failed++
	m.state.Audits.Recent = keepLast(m.state.Audits.Recent, auditFailed, recentAudits)
}

// Relearnt clears the accuracy alarm: the model in service has learnt from enough labels since the change.
func (m *Monitor) Relearnt() *Event {
	if !m.state.AccuracyRaised {
		return nil
	}
	m.state.AccuracyRaised = false
	m.state.startAfresh()
	return &Event{Kind: AccuracyAlarm}
}

// ForgetClasses drops all that depends on what the classes mean, for a new dictionary.
func (m *Monitor) ForgetClasses() {
	m.state.Accuracy = accuracyTest{}
	m.state.Audits = audits{}
	m.state.Confidences = nil
}

// AuditedOdds returns the probabilities that the latest audits' true classes were given.
func (m *Monitor) AuditedOdds() []float64 { return append([]float64(nil), m.state.Audits.OfTruth...) }

func (m *Monitor) novelShare() float64 {
	return float64(count(m.state.Novel)) / float64(max(1, len(m.state.Novel)))
}
