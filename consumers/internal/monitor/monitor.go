// Package monitor keeps a campaign's audits, alarms and history in step with the store. Package drift does the
// statistics.
package monitor

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	// What solves teach the monitor, and every event, is saved at once. What cases teach it is saved after saveEvery if
	// they number saveCases, and else after quietSaveEvery: each save writes the whole state. After a crash, the
	// ledger shows it the rest again.
	saveEvery      = 30 * time.Second
	saveCases      = 100
	quietSaveEvery = time.Hour
)

// Options set up a monitor.
type Options struct {
	Policy budget.Policy
	// FalseAlarmEvery is the least mean number of steady cases between false alarms.
	FalseAlarmEvery int
	Units           control.Units
	Log             zerolog.Logger
}

// Monitor watches a campaign. It is safe for concurrent use. Each method that takes a state.Change commits it together
// with what it notes, or notes nothing, and its caller holds the records' lock.
type Monitor struct {
	options Options
	records *records.Records
	// probes holds a node in the middle of each patch.
	probes func() []int

	mutex   sync.Mutex
	state   savedState
	savedAt time.Time
	// unsaved counts the cases since savedAt.
	unsaved int
	// pooled says that all cases are known, so that their order is no sign of how they were drawn.
	pooled bool
}

// savedState is what the store keeps of the monitor.
type savedState struct {
	// Scaling is for cases of several parts. Unscaled holds the first ones' means, until it is set.
	Scaling  *parts.Scaling `json:"scaling,omitempty"`
	Unscaled []float64      `json:"unscaled,omitempty"`

	Drift *drift.Monitor `json:"drift"`
	control.History
	// Alarms holds the event that raised each alarm that stands.
	Alarms []streams.Event `json:"alarms"`
	Cases  int             `json:"cases"`
	// Stride is the number of cases between two points of the history.
	Stride int `json:"stride"`
	// Entered is the time of the last ledger entry that was seen, and tells a redelivery from a new one.
	Entered time.Time `json:"entered"`
	// Arrived is when the last case did, and CaseTime the last time that one came with.
	Arrived  time.Time `json:"arrived,omitzero"`
	CaseTime time.Time `json:"case_time,omitzero"`
	// Novelty is the highest since the history's last point.
	Novelty float64 `json:"novelty,omitempty"`
	// Sensors go by their layouts' names.
	Sensors map[string]*health.Tracker `json:"sensors,omitempty"`
	// Numbered counts the events, and Announced those that the broker has.
	Numbered  int `json:"numbered"`
	Announced int `json:"announced"`
}

// summary also allows for the sensors' alarms.
func (s *savedState) summary() drift.Summary {
	summary := s.Drift.Summary()
	summary.Reliable = summary.Reliable && len(s.Alarms) == 0
	return summary
}

// Load returns the monitor that the store holds, or a new one.
func Load(r *records.Records, options Options) (*Monitor, error) {
	m := &Monitor{options: options, records: r, savedAt: time.Now()}
	m.probes = sync.OnceValue(func() []int { return r.Patches().Centres(r.Mesh.Points) })
	saved, err := r.Monitor()
	if errors.Is(err, state.ErrNotFound) {
		return m, m.restore([]byte("{}"))
	}
	if err == nil {
		err = m.restore(saved)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the monitor's state: %w", err)
	}
	return m, nil
}

func (m *Monitor) restore(saved []byte) error {
	policy := m.options.Policy
	m.state = savedState{Stride: firstStride, Sensors: map[string]*health.Tracker{}, Drift: drift.New(drift.Settings{
		FalseAlarmEvery: m.options.FalseAlarmEvery, AuditRate: policy.Share * policy.AuditShare, SolveRate: policy.Share, Seed: policy.Seed,
	})}
	return json.Unmarshal(saved, &m.state)
}

// Probes lists a node in the middle of each patch.
func (m *Monitor) Probes() []int { return m.probes() }

// Save commits the monitor's state.
func (m *Monitor) Save() error { return m.commit(state.Change{}, nil) }

// commit makes an edit, which may be nil, and commits the state together with the change. If that fails the edit is
// undone, so that the caller can try again and nothing counts twice. The edit may set what the change points to.
func (m *Monitor) commit(change state.Change, edit func()) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	before, err := json.Marshal(m.state)
	if err != nil {
		return err
	}
	numbered := m.state.Numbered
	change.Monitor = before
	if edit != nil {
		edit()
		change.Monitor, err = json.Marshal(m.state)
	}
	if err == nil {
		err = m.records.Commit(change)
	}
	if err != nil {
		return errors.Join(err, m.restore(before))
	}
	m.savedAt = time.Now()
	m.unsaved = 0
	m.logEventsAfter(numbered)
	return nil
}

// RecordOutcome notes how the model did on a solved case. If that raises the accuracy alarm, the labels from before
// the change are retired in change.Progress, which must be set.
func (m *Monitor) RecordOutcome(change state.Change, outcome drift.Outcome) error {
	return m.commit(change, func() {
		alarm := m.state.Drift.SeeOutcome(outcome)
		if alarm == nil {
			return
		}
		m.addAlarm(alarm, "")
		change.Progress.Retirements = append(change.Progress.Retirements, change.Progress.RetiredBefore)
		change.Progress.RetiredBefore = alarm.Since
	})
}

// RecordFailedAudit notes an audit whose job gave no label.
func (m *Monitor) RecordFailedAudit(change state.Change) error {
	return m.commit(change, func() { m.state.Drift.SeeFailedAudit() })
}

// RecordModel notes an event about a model. With newClasses, all that depends on the old ones is dropped. relearnt says
// that the model has enough labels from after the last alarm, which then clears.
func (m *Monitor) RecordModel(change state.Change, event streams.Event, newClasses, relearnt bool) error {
	return m.commit(change, func() {
		m.state.addEvent(event)
		if newClasses {
			m.state.Drift.ForgetClasses()
		}
		if relearnt {
			m.addAlarm(m.state.Drift.Relearnt(), "")
		}
	})
}

// CallOffAlarm clears the accuracy alarm as a false one.
func (m *Monitor) CallOffAlarm(change state.Change) error {
	return m.commit(change, func() {
		alarm := m.state.Drift.Relearnt()
		if alarm != nil {
			m.state.clearAlarm(streams.Event{Kind: string(alarm.Kind), Message: "The alarm is called off, and the labels that it retired train the model again."})
		}
	})
}

// Policy is the campaign's, as it applies now.
func (m *Monitor) Policy() budget.Policy {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	policy := m.options.Policy
	policy.Relearning = slices.ContainsFunc(m.state.Alarms, func(e streams.Event) bool { return e.Kind == string(drift.AccuracyAlarm) })
	policy.Reducing = !m.pooled && (policy.Reducing || m.records.Progress().Reducing)
	return policy
}

// Expect says how many cases there will be in all. If the policy's most solves would be spent before the last of them,
// its share is lowered, so that the audits are drawn from all. With lateAudits, no cases are drawn as they come.
func (m *Monitor) Expect(cases int, lateAudits bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.pooled = true
	policy := &m.options.Policy
	if lateAudits {
		policy.AuditShare = 0
	}
	if lateAudits && policy.Strategy == budget.Estimate {
		policy.Strategy = budget.Doubt
	}
	if policy.MaxSolves > 0 && cases > policy.Bootstrap {
		policy.Share = min(policy.Share, float64(policy.MaxSolves-policy.Bootstrap)/float64(cases-policy.Bootstrap))
	}
}

// Summary returns the accuracy, and the event that raised each alarm that stands.
func (m *Monitor) Summary() (accuracy drift.Summary, alarms []streams.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.state.summary(), append([]streams.Event{}, m.state.Alarms...)
}

// AuditedProbabilities returns the probability that each recent audit's true class was given.
func (m *Monitor) AuditedProbabilities() []float64 {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.state.Drift.AuditedOdds()
}

// Dependence is the number of consecutive fields that tell as much as an independent one.
func (m *Monitor) Dependence() float64 {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.state.Drift.Dependence()
}
