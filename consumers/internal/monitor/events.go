package monitor

import (
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

// maxEvents is the number of newest events that are kept.
const maxEvents = 500

// Unannounced returns the events that the broker does not have yet, the oldest first.
func (m *Monitor) Unannounced() []streams.Event {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.eventsAfter(m.state.Announced)
}

// MarkAnnounced notes that the broker has the events up to this one.
func (m *Monitor) MarkAnnounced(event streams.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.state.Announced = event.Number
}

// The rest of this file is called with the mutex held.

func (m *Monitor) eventsAfter(number int) []streams.Event {
	events := m.state.Events
	return slices.Clone(events[max(0, len(events)-(m.state.Numbered-number)):])
}

func (m *Monitor) logEventsAfter(number int) {
	for _, event := range m.eventsAfter(number) {
		level := zerolog.InfoLevel
		if event.State == control.EventRaised || event.State == control.EventRefused {
			level = zerolog.WarnLevel
		}
		m.options.Log.WithLevel(level).Str("event", event.Kind).Int("cases", event.Cases).Msg(event.Message)
	}
}

// addEvent gives an event its number and time, and returns it with those.
func (m *Monitor) addEvent(event streams.Event) streams.Event {
	s := &m.state
	s.Numbered++
	event.Number = s.Numbered
	event.Time = time.Now().UTC()
	event.Cases = s.Cases
	s.Events = append(s.Events[max(0, len(s.Events)+1-maxEvents):], event)
	return event
}

// addAlarm puts an alarm, which may be nil, into words.
func (m *Monitor) addAlarm(alarm *drift.Event) {
	switch {
	case alarm == nil:
	case alarm.Raised:
		m.state.Alarms = append(m.state.Alarms, m.addEvent(m.describe(alarm)))
	case alarm.Kind == drift.AccuracyAlarm:
		m.clearAlarm(alarm.Kind, "The model has been learnt anew from solves since the change.")
	default:
		m.clearAlarm(alarm.Kind, "The fields are steady again, and the model knows their kind.")
	}
}

func (m *Monitor) clearAlarm(kind drift.Kind, message string) {
	m.state.Alarms = slices.DeleteFunc(m.state.Alarms, func(e streams.Event) bool { return e.Kind == string(kind) })
	m.addEvent(streams.Event{Kind: string(kind), State: control.EventCleared, Message: message})
}

func (m *Monitor) describe(alarm *drift.Event) streams.Event {
	event := streams.Event{Kind: string(alarm.Kind), State: control.EventRaised}
	switch {
	case alarm.Kind == drift.InputAlarm:
		node := m.probes[alarm.Probe]
		point := m.records.Mesh.Points[node]
		event.Node = &node
		event.Point = &point
		event.Message = fmt.Sprintf("The fields have changed: a %s, strongest near node %d at (%.4g, %.4g, %.4g), where it amounts to %.3g.",
			alarm.Change, node, point[0], point[1], point[2], alarm.Size)
	case alarm.Change == drift.OtherSolutions:
		event.Message = fmt.Sprintf("Accuracy is falling: with fields as before, the solver's results lie %.0f times as far from the model's predictions. "+
			"The physics seems to have changed, so older labels are retired.", alarm.Size)
	default:
		event.Message = "Accuracy has fallen: with fields as before, far more audits come out wrong. The physics seems to have changed, so older labels are retired."
	}
	return event
}
