package monitor

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Sensors returns the health of each layout that has had readings.
func (m *Monitor) Sensors() []health.Layout {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	layouts := []health.Layout{}
	for _, name := range slices.Sorted(maps.Keys(m.state.Sensors)) {
		layout := m.state.Sensors[name].Layout
		layout.Sensors = slices.Clone(layout.Sensors)
		layouts = append(layouts, layout)
	}
	return layouts
}

// Stuck returns the values of a layout's sensors that are stuck.
func (m *Monitor) Stuck(layout string) map[string]float64 {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	tracker := m.state.Sensors[layout]
	if tracker == nil {
		return nil
	}
	stuck := map[string]float64{}
	for _, sensor := range tracker.Sensors {
		if sensor.Fault == romstream.SensorStuck {
			stuck[sensor.Name] = sensor.Value
		}
	}
	return stuck
}

// ForgetLayout drops what is known of a layout that has other sensors now, and clears its alarms.
func (m *Monitor) ForgetLayout(layout string) error {
	return m.commit(state.Change{}, func() {
		delete(m.state.Sensors, layout)
		m.state.Drift.Forget(layout)
		for _, alarm := range slices.Clone(m.state.Alarms) {
			if alarm.Layout == layout {
				m.state.clearAlarm(streams.Event{Kind: alarm.Kind, Layout: layout, Message: fmt.Sprintf("The layout %q is replaced.", layout)})
			}
		}
	})
}

// The rest of this file is called with the mutex held.

// seeSensors follows the health of a reading's sensors, and fills in what the input tests see of it.
func (m *Monitor) seeSensors(entry streams.Entry, sighting *drift.Sighting) {
	var report health.Report
	err := json.Unmarshal(entry.Probes, &report)
	if err != nil || !report.IsWhole() {
		sighting.Digest = ""
		return
	}
	if m.state.Sensors[report.Layout] == nil {
		m.state.Sensors[report.Layout] = &health.Tracker{}
	}
	tracker := m.state.Sensors[report.Layout]
	before := tracker.Layout
	changed := tracker.See(report)
	if len(changed) > 0 {
		m.state.Drift.Restart(report.Layout)
		m.state.addEvent(streams.Event{Kind: control.SensorAlarm, State: control.EventChanged, Layout: report.Layout, Message: describeSensors(report.Layout, changed)})
	}
	m.judgeSensors(before, tracker.Layout)
	sighting.Layout = report.Layout
	sighting.Probes, sighting.Novelty = tracker.Probes(report, sighting.Novelty)
}

func describeSensors(layout string, changed []health.Sensor) string {
	failed := slices.DeleteFunc(slices.Clone(changed), func(s health.Sensor) bool { return s.Fault == "" })
	back := slices.DeleteFunc(changed, func(s health.Sensor) bool { return s.Fault != "" })
	const named = 12
	var parts []string
	if len(failed) > 0 {
		parts = append(parts, fmt.Sprintf("Sensors of the layout %q have failed: %s.", layout, control.ListSensors(failed, named)))
	}
	if len(back) > 0 {
		parts = append(parts, fmt.Sprintf("Sensors of the layout %q work again: %s.", layout, control.ListSensors(back, named)))
	}
	return strings.Join(parts, " ")
}

// judgeSensors raises the alarm for each new cause, or for the one that outlasts the other, and clears it when none is left.
func (m *Monitor) judgeSensors(before, now health.Layout) {
	event := streams.Event{Kind: control.SensorAlarm, Layout: now.Name}
	switch {
	case now.Blind && (!before.Blind || (before.Drifted && !now.Drifted)):
		event.Message = fmt.Sprintf("Too few sensors of the layout %q work, so much of each field is a guess. Mend those that `romstream status` lists.", now.Name)
		m.state.raiseAlarm(event)
	case now.Drifted && (!before.Drifted || (before.Blind && !now.Blind)):
		event.Message = fmt.Sprintf("All sensors of the layout %q are off together, by about %s. Check their calibration, or solve such fields if that is real.",
			now.Name, control.WithUnit("%+.2g", now.Offset, m.options.Units.Field))
		m.state.raiseAlarm(event)
	case (before.Blind || before.Drifted) && !now.Blind && !now.Drifted:
		event.Message = fmt.Sprintf("The sensors of the layout %q can be relied on again.", now.Name)
		m.state.clearAlarm(event)
	}
}
