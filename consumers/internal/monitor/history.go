package monitor

import (
	"slices"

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
	last := len(history.Points) - 1
	if last >= 0 && history.Points[last].Cases == s.Cases {
		history.Points = history.Points[:last]
	}
	if s.Cases > 0 {
		history.Points = append(history.Points, m.point())
	}
	return history
}

func (m *Monitor) point() control.Point {
	s := &m.state
	summary := s.Drift.Summary()
	return control.Point{
		Cases: s.Cases, Time: s.Entered, Audited: summary.Recent, Estimated: summary.Estimated, Reliable: summary.Reliable,
		NovelShare: summary.NovelShare, Solves: m.records.Tally().Charges, Allowance: m.options.Policy.Allowance(s.Cases),
	}
}

func (m *Monitor) addPoint() {
	s := &m.state
	s.Points = append(s.Points, m.point())
	if len(s.Points) >= maxPoints {
		s.Stride *= 2
		s.Points = slices.DeleteFunc(s.Points, func(p control.Point) bool { return p.Cases%s.Stride != 0 })
	}
}
