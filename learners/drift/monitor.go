// Package drift watches whether a classifier is still right. It keeps three signals apart: the accuracy that random
// audits show, the accuracy that the model claims, and sequential tests for changed fields and for a fall in accuracy.
package drift

import (
	"encoding/json"
	"maps"
	"math"
	"slices"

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

// Moved is no alarm. The fields have changed, and the model knows their kind.
const Moved Kind = "moved"

// The changes that raise the accuracy alarm.
const (
	// MoreErrors is a run of wrong answers among the audits.
	MoreErrors Change = "more errors"
	// OtherSolutions is a run of solutions far from what the model predicts.
	OtherSolutions Change = "other solutions"
)

// Event is the raising or the clearing of an alarm, or a move. An alarm that stands is raised again by a further change.
type Event struct {
	Kind   Kind
	Raised bool
	Change Change
	// Probe is where changed fields differ most, and Size by how much. For other solutions, Size is how many times
	// larger the misses have become; for unknown fields their novelty, and for frozen ones their number.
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
	// Sources go by the layout, which is empty for the fields.
	Sources  map[string]*source `json:"sources,omitempty"`
	Accuracy accuracyTest       `json:"accuracy"`
	// InputsRaised is set only in format 1, whose tests read other probes and so start afresh.
	InputsRaised   bool `json:"inputs_raised,omitempty"`
	AccuracyRaised bool `json:"accuracy_raised"`

	Confidences []float64 `json:"confidences,omitempty"`
	Novel       []bool    `json:"novel,omitempty"`
	// Classes holds the latest fields' answers.
	Classes []string `json:"classes,omitempty"`
	Audits  audits   `json:"audits"`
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
	err := json.Unmarshal(data, &m.state)
	if m.state.InputsRaised {
		m.state.InputsRaised = false
		m.state.source("").Raised = true
	}
	return err
}

func (s *monitorState) source(layout string) *source {
	if s.Sources == nil {
		s.Sources = map[string]*source{}
	}
	if s.Sources[layout] == nil {
		s.Sources[layout] = &source{}
	}
	return s.Sources[layout]
}

func (s *monitorState) isAlarmed() bool {
	return s.AccuracyRaised || slices.ContainsFunc(slices.Collect(maps.Values(s.Sources)), (*source).isAlarmed)
}

// SeeAnswer takes the confidence and the novelty of a model's answer.
func (m *Monitor) SeeAnswer(confidence, novelty float64) {
	s := &m.state
	s.Confidences = keepLast(s.Confidences, confidence, estimateCases)
	s.Novel = keepLast(s.Novel, novelty > 1, novelCases)
	if len(s.Confidences) == estimateCases && !s.isAlarmed() {
		s.Accuracy.seeEstimate(1 - kernel.Mean(s.Confidences))
	}
}

// SeeField takes a field's values at the probes, which are the same nodes for every case. Every change raises the alarm.
func (m *Monitor) SeeField(probes []float64) *Event {
	s := m.state.source("")
	wasRaised := s.Raised
	sighting := Sighting{Probes: probes}
	if len(m.state.Novel) > 0 && m.state.Novel[len(m.state.Novel)-1] {
		sighting.Novelty = farNovelty
	}
	event := m.See(sighting)
	if event != nil && event.Kind == Moved {
		event = s.raise(*s.Pending)
	}
	if wasRaised && s.Raised {
		return nil
	}
	return event
}

// See runs the input tests on a case, and returns nil for most.
func (m *Monitor) See(sighting Sighting) *Event {
	s := &m.state
	if sighting.Layout == "" && sighting.Class != "" {
		s.Classes = keepLast(s.Classes, sighting.Class, historyCases)
	}
	event := s.source(sighting.Layout).see(sighting, m.settings)
	switch {
	case event == nil || event.Kind == Moved:
	case !event.Raised:
		s.Confidences = nil // those were of answers under the alarm
	case event.Change != Frozen && sighting.Layout == "":
		// Errors on new kinds of field say nothing of the physics, unless they are held against each other.
		s.Accuracy = accuracyTest{}
	}
	return event
}

// Restart has a layout's tests learn anew what is usual, for other sensors. An alarm stands until it clears.
func (m *Monitor) Restart(layout string) { m.state.source(layout).Test = inputTest{} }

// Forget drops all that is known of a layout, its alarm too.
func (m *Monitor) Forget(layout string) { delete(m.state.Sources, layout) }

// Dependence is the number of consecutive fields that tell as much as one independent field. It is at least 1.
func (m *Monitor) Dependence() float64 {
	fields := m.state.Sources[""]
	if fields == nil {
		return 1
	}
	return max(1, fields.Test.Dependence)
}

// Outcome is what a solve showed of the model.
type Outcome struct {
	// Label numbers the solve. It grows from one to the next.
	Label int
	// Audit is set for a case that was drawn at random. Answer is then the class that it was given before its solve,
	// and OfTruth the probability of its true class by a model that had not learnt from it.
	Audit         bool
	Answer, Truth string
	OfTruth       float64
	// Doubt is 1 less the confidence of Answer.
	Doubt float64
	// Miss, if above 0, is how far the solution lay from the model's prediction, in any unit that
	// keeps it steady.
	Miss float64
	// Harmless says that the miss is too small to cost accuracy, however it ranks among the others.
	Harmless bool
	// Novel says that the field is so unlike those that the model learnt from that its errors say nothing of the physics.
	Novel bool
}

// SeeOutcome takes the outcome of a solve.
func (m *Monitor) SeeOutcome(o Outcome) *Event {
	s := &m.state
	if o.Audit {
		s.Audits.add(o)
	}
	if s.AccuracyRaised || o.Novel {
		return nil
	}
	if o.Audit {
		s.Accuracy.seeAudit(o.Answer != o.Truth, o.Doubt, o.Label)
	}
	if o.Miss > 0 {
		s.Accuracy.seeMiss(o.Miss, o.Harmless, o.Label)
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
	m.state.Accuracy = accuracyTest{}
	m.state.Confidences = nil
	return &Event{Kind: AccuracyAlarm}
}

// ForgetClasses drops all that depends on what the classes mean, for a new dictionary.
func (m *Monitor) ForgetClasses() {
	m.state.Accuracy = accuracyTest{}
	m.state.Audits = audits{}
	m.state.Classes = nil
	m.state.Confidences = nil
}

// AuditedOdds returns the probabilities that the latest audits' true classes were given.
func (m *Monitor) AuditedOdds() []float64 { return append([]float64(nil), m.state.Audits.OfTruth...) }
