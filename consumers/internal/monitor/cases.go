package monitor

import (
	"cmp"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/stamp"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

// SeeEntries follows the ledger, whose order is that of arrival. An entry that comes again counts once.
func (m *Monitor) SeeEntries(entries []streams.Entry) error {
	return m.follow(func() {
		for _, entry := range entries {
			if !entry.Recorded && entry.Entered.After(m.state.Entered) {
				m.state.Entered = entry.Entered
				m.see(entry)
			}
		}
	})
}

// follow makes an edit, and saves the state if that is due.
func (m *Monitor) follow(edit func()) error {
	m.mutex.Lock()
	numbered := m.state.Numbered
	edit()
	m.logEventsAfter(numbered)
	age := time.Since(m.savedAt)
	due := m.state.Numbered > numbered || age > quietSaveEvery || (age > saveEvery && m.unsaved >= saveCases)
	m.mutex.Unlock()
	if !due {
		return nil
	}
	return m.Save()
}

// SeeReadings takes readings that the ledger will not show, so a crash loses what was not yet saved of them.
func (m *Monitor) SeeReadings(entries []streams.Entry) error {
	return m.follow(func() {
		for _, entry := range entries {
			m.see(entry)
		}
	})
}

// CountCase notes a case that is taken out of its turn. The tests do not see it, since such cases are no fair sample.
func (m *Monitor) CountCase() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.state.Cases++
	m.addPointIfDue()
}

// see is called with the mutex held.
func (m *Monitor) see(entry streams.Entry) {
	s := &m.state
	if entry.IsReading() && entry.Answer == nil { // it is refused, and so no case
		m.seeSensors(entry, &drift.Sighting{})
		return
	}
	s.Cases++
	if stamp.Check(entry.Arrived) == nil && stamp.Check(entry.Time) == nil { // else the state could not be saved
		s.Arrived = entry.Arrived
		s.CaseTime = cmp.Or(entry.Time, s.CaseTime)
	}
	m.unsaved++
	sighting := drift.Sighting{Digest: entry.Digest}
	if entry.Answer != nil {
		sighting.Novelty = entry.Answer.Novelty
	}
	if entry.Answer != nil && !m.pooled {
		sighting.Class = entry.Answer.Class
	}
	means := npy.Bare(entry.Probes, 4)
	if entry.IsReading() {
		m.seeSensors(entry, &sighting)
	} else if entry.Patched && means.Len() == m.records.Patches().Len() && means.Finite() {
		sighting.Probes = m.onOneScale(means.Values())
	}
	if entry.Answer != nil {
		s.Drift.SeeAnswer(entry.Answer.Confidence, sighting.Novelty)
	}
	s.Novelty = max(s.Novelty, sighting.Novelty)
	m.addAlarm(s.Drift.See(sighting), sighting.Layout)
	m.addPointIfDue()
}

// onOneScale returns the means of a case of several parts without their units. It returns nil for the first cases, which
// set the scale.
func (m *Monitor) onOneScale(means []float64) []float64 {
	const scalingCases = 20
	s := &m.state
	if m.records.Mesh.Parts.Len() > 0 && s.Scaling == nil {
		s.Unscaled = append(s.Unscaled, means...)
		if len(s.Unscaled) >= scalingCases*len(means) {
			s.Scaling = m.records.Patches().Scaling(m.records.Mesh, mat.NewDense(scalingCases, len(means), s.Unscaled))
			s.Unscaled = nil
		}
		return nil
	}
	s.Scaling.Apply(means)
	return means
}
