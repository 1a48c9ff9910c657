package monitor

import (
	"cmp"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/streams"
)

// The history has a point every firstStride cases, and drops every other one when it has maxPoints.
const (
	firstStride = 10
	maxPoints   = 400
)

// History returns the course of the campaign, up to now.
func (m *Monitor) History() control.History {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	s := &m.state
	history := control.History{Points: append([]control.Point{}, s.Points...), Events: append([]streams.Event{}, s.Events...)}
	now := m.point()
	last := len(history.Points) - 1
	if last >= 0 && history.Points[last].Cases == s.Cases {
		now.Novelty = history.Points[last].Novelty
		history.Points = history.Points[:last]
	}
	if s.Cases > 0 {
		history.Points = append(history.Points, now)
	}
	return history
}

func (m *Monitor) point() control.Point {
	s := &m.state
	summary := s.summary()
	return control.Point{
		Cases: s.Cases, Time: cmp.Or(s.Arrived, s.Entered), CaseTime: s.CaseTime, Novelty: s.Novelty, Audited: summary.Recent, Estimated: summary.Estimated, Reliable: summary.Reliable,
		NovelShare: summary.NovelShare, Solves: m.records.Tally().Charges, Allowance: m.options.Policy.Allowance(s.Cases),
	}
}

func (m *Monitor) addPointIfDue() {
	s := &m.state
	if s.Cases%s.Stride != 0 {
		return
	}
	s.Points = append(s.Points, m.point())
	s.Novelty = 0
	if len(s.Points) < maxPoints {
		return
	}
	s.Stride *= 2
	var kept []control.Point
	for _, p := range s.Points {
		s.Novelty = max(s.Novelty, p.Novelty)
		if p.Cases%s.Stride == 0 {
			p.Novelty = s.Novelty
			kept = append(kept, p)
			s.Novelty = 0
		}
	}
	s.Points = kept
}
