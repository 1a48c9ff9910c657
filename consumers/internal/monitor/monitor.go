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
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	// probeCount is the number of nodes at which the fields are watched.
	probeCount = 128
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
	Log             zerolog.Logger
}

// Monitor watches a campaign. It is safe for concurrent use. Each method that takes a state.Change commits it together
// with what it notes, or notes nothing, and its caller holds the records' lock.
type Monitor struct {
	options Options
	records *records.Records
	probes  []int

	mutex   sync.Mutex
	state   savedState
	savedAt time.Time
	// unsaved counts the cases since savedAt.
	unsaved int
}

// savedState is what the store keeps of the monitor.
type savedState struct {
	Drift *drift.Monitor `json:"drift"`
	control.History
	// Alarms holds the event that raised each alarm that stands.
	Alarms []streams.Event `json:"alarms"`
	Cases  int             `json:"cases"`
	// Stride is the number of cases between two points of the history.
	Stride int `json:"stride"`
	// Entered is the time of the last ledger entry that was seen, and tells a redelivery from a new one.
	Entered time.Time `json:"entered"`
	// Numbered counts the events, and Announced those that the broker has.
	Numbered  int `json:"numbered"`
	Announced int `json:"announced"`
}

// Load returns the monitor that the store holds, or a new one.
func Load(r *records.Records, options Options) (*Monitor, error) {
	m := &Monitor{options: options, records: r, probes: selection.Spread(r.Mesh, []int{0}, probeCount), savedAt: time.Now()}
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
	m.state = savedState{Stride: firstStride, Drift: drift.New(drift.Settings{
		FalseAlarmEvery: m.options.FalseAlarmEvery, AuditRate: policy.Share * policy.AuditShare, SolveRate: policy.Share, Seed: policy.Seed,
	})}
	return json.Unmarshal(saved, &m.state)
}

// Probes lists the nodes at which the classifiers sample each field for the monitor.
func (m *Monitor) Probes() []int { return m.probes }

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

// SeeEntries follows the ledger, whose order is that of arrival. An entry that comes again counts once.
func (m *Monitor) SeeEntries(entries []streams.Entry) error {
	if m.see(entries) {
		return m.Save()
	}
	return nil
}

func (m *Monitor) see(entries []streams.Entry) (saveDue bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	s := &m.state
	numbered := s.Numbered
	for _, entry := range entries {
		if entry.Recorded || !entry.Entered.After(s.Entered) {
			continue
		}
		s.Entered = entry.Entered
		s.Cases++
		m.unsaved++
		if entry.Answer != nil {
			s.Drift.SeeAnswer(entry.Answer.Confidence, entry.Answer.Novelty)
		}
		probes := npy.Bare(entry.Probes, 4)
		if probes.Len() == len(m.probes) && probes.Finite() {
			m.addAlarm(s.Drift.SeeField(probes.Values()))
		}
		if s.Cases%s.Stride == 0 {
			m.addPoint()
		}
	}
	m.logEventsAfter(numbered)
	age := time.Since(m.savedAt)
	return s.Numbered > numbered || age > quietSaveEvery || (age > saveEvery && m.unsaved >= saveCases)
}

// CountCase notes a case that is taken out of its turn. The tests do not see it, since such cases are no fair sample.
func (m *Monitor) CountCase() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.state.Cases++
	if m.state.Cases%m.state.Stride == 0 {
		m.addPoint()
	}
}

// RecordOutcome notes how the model did on a solved case. If that raises the accuracy alarm, the labels from before
// the change are retired in change.Progress, which must be set.
func (m *Monitor) RecordOutcome(change state.Change, outcome drift.Outcome) error {
	return m.commit(change, func() {
		alarm := m.state.Drift.SeeOutcome(outcome)
		if alarm == nil {
			return
		}
		m.addAlarm(alarm)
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
		m.addEvent(event)
		if newClasses {
			m.state.Drift.ForgetClasses()
		}
		if relearnt {
			m.addAlarm(m.state.Drift.Relearnt())
		}
	})
}

// CallOffAlarm clears the accuracy alarm as a false one.
func (m *Monitor) CallOffAlarm(change state.Change) error {
	return m.commit(change, func() {
		alarm := m.state.Drift.Relearnt()
		if alarm != nil {
			m.clearAlarm(alarm.Kind, "The alarm is called off, and the labels that it retired train the model again.")
		}
	})
}

// Policy is the campaign's, as it applies now.
func (m *Monitor) Policy() budget.Policy {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	policy := m.options.Policy
	policy.Relearning = slices.ContainsFunc(m.state.Alarms, func(e streams.Event) bool { return e.Kind == string(drift.AccuracyAlarm) })
	return policy
}

// Expect says how many cases there will be in all. If the policy's most solves would be spent before the last of them,
// its share is lowered, so that the audits are drawn from all.
func (m *Monitor) Expect(cases int) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	policy := &m.options.Policy
	if policy.MaxSolves > 0 && cases > policy.Bootstrap {
		policy.Share = min(policy.Share, float64(policy.MaxSolves-policy.Bootstrap)/float64(cases-policy.Bootstrap))
	}
}

// Summary returns the accuracy, and the event that raised each alarm that stands.
func (m *Monitor) Summary() (accuracy drift.Summary, alarms []streams.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.state.Drift.Summary(), append([]streams.Event{}, m.state.Alarms...)
}

// AuditedProbabilities returns the probability that each recent audit's true class was given.
func (m *Monitor) AuditedProbabilities() []float64 {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.state.Drift.AuditedOdds()
}
