package monitor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

// maxEvents is the number of newest events that are kept.
const maxEvents = 500

// Unannounced returns the events that the broker does not have yet, the oldest first.
func (m *Monitor) Unannounced() []streams.Event {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return m.state.eventsAfter(m.state.Announced)
}

// MarkAnnounced notes that the broker has the events up to this one.
func (m *Monitor) MarkAnnounced(event streams.Event) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.state.Announced = event.Number
}

// The rest of this file is called with the mutex held.

func (s *savedState) eventsAfter(number int) []streams.Event {
	events := s.Events
	return slices.Clone(events[max(0, len(events)-(s.Numbered-number)):])
}

func (m *Monitor) logEventsAfter(number int) {
	for _, event := range m.state.eventsAfter(number) {
		level := zerolog.InfoLevel
		if event.State == control.EventRaised || event.State == control.EventRefused {
			level = zerolog.WarnLevel
		}
		m.options.Log.WithLevel(level).Str("event", event.Kind).Int("cases", event.Cases).Msg(event.Message)
	}
}

// addEvent gives an event its number and time, and returns it with those.
func (s *savedState) addEvent(event streams.Event) streams.Event {
	s.Numbered++
	event.Number = s.Numbered
	event.Time = time.Now().UTC()
	event.Cases = s.Cases
	event.CaseTime = s.CaseTime
	s.Events = append(s.Events[max(0, len(s.Events)+1-maxEvents):], event)
	return event
}

// addAlarm puts what the tests have found, which may be nil, into words. The layout is empty for the fields.
func (m *Monitor) addAlarm(found *drift.Event, layout string) {
	if found == nil {
		return
	}
	event := streams.Event{Kind: string(found.Kind), Change: string(found.Change), Layout: layout}
	switch {
	case found.Kind == drift.Moved:
		event.Kind = string(drift.InputAlarm)
		event.State = control.EventChanged
		event.Message = m.describeInputs(&event, found) + " This is no alarm, unless the model finds them novel."
		m.state.addEvent(event)
	case found.Raised && found.Kind == drift.InputAlarm:
		event.Message = m.describeInputs(&event, found)
		m.state.raiseAlarm(event)
	case found.Raised:
		event.Message = describeAccuracy(found)
		m.state.raiseAlarm(event)
	case found.Kind == drift.AccuracyAlarm:
		event.Message = "The model has been learnt anew from solves since the change."
		m.state.clearAlarm(event)
	default:
		event.Message = subjectOf(layout) + " are as usual again, and the model knows their kind."
		m.state.clearAlarm(event)
	}
}

// raiseAlarm lets an event take the place of the one that has raised the same alarm before.
func (s *savedState) raiseAlarm(event streams.Event) {
	event.State = control.EventRaised
	s.Alarms = append(s.otherAlarms(event), s.addEvent(event))
}

func (s *savedState) clearAlarm(event streams.Event) {
	event.State = control.EventCleared
	s.Alarms = s.otherAlarms(s.addEvent(event))
}

func (s *savedState) otherAlarms(event streams.Event) []streams.Event {
	return slices.DeleteFunc(s.Alarms, func(e streams.Event) bool { return e.Kind == event.Kind && e.Layout == event.Layout })
}

func subjectOf(layout string) string {
	if layout == "" {
		return "The fields"
	}
	return fmt.Sprintf("The readings of the layout %q", layout)
}

// describeInputs also sets the event's place on the mesh.
func (m *Monitor) describeInputs(event *streams.Event, found *drift.Event) string {
	subject := subjectOf(event.Layout)
	units := m.options.Units
	size := control.WithUnit("%.3g", found.Size, units.Field)
	switch {
	case found.Change == drift.Frozen:
		return fmt.Sprintf("%s are frozen: the last %.0f were all the same. Check their source.", subject, found.Size)
	case found.Change == drift.UnknownFields:
		return subject + " have been unlike all that the model has learnt from."
	case event.Layout != "":
		sensors := m.state.Sensors[event.Layout].Sensors
		return fmt.Sprintf("%s have changed, most at sensor %q, by %s.", subject, sensors[min(found.Probe, len(sensors)-1)].Name, size)
	}
	node := m.probes()[found.Probe]
	point := m.records.Mesh.Points[node]
	if scaling := m.state.Scaling; scaling != nil {
		part := parts.Holding(m.records.Mesh.Parts, node)
		size = fmt.Sprintf("%.3g in %s", found.Size/scaling.Factors[found.Probe], part)
		if part.IsParameter() {
			return fmt.Sprintf("%s have changed: a %s, which amounts to %s.", subject, found.Change, size)
		}
		node -= part.From
	}
	event.Node = &node
	event.Point = &point
	place := strings.TrimSpace(fmt.Sprintf("(%.4g, %.4g, %.4g) %s", point[0], point[1], point[2], units.Length))
	return fmt.Sprintf("%s have changed: a %s, strongest near node %d at %s, where it amounts to %s.", subject, found.Change, node, place, size)
}

func describeAccuracy(found *drift.Event) string {
	const consequence = " The physics seems to have changed, so older labels are retired."
	if found.Change == drift.OtherSolutions {
		return fmt.Sprintf("Accuracy is falling: the solver's results lie %.0f times as far from the model's predictions as before.", found.Size) + consequence
	}
	return "Accuracy has fallen: far more audits come out wrong." + consequence
}
