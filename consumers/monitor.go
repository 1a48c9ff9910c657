package consumers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	probeCount = 128
	// What solves teach the monitor, and every event, is saved at once. What cases teach it is saved after saveEvery if
	// they number saveCases, and else after quietSaveEvery: each save writes the whole state. After a crash, the
	// ledger shows it the rest again.
	saveEvery      = 30 * time.Second
	saveCases      = 100
	quietSaveEvery = time.Hour
	// The timeline has a point every firstStride cases, and drops every other one when it has maxPoints.
	firstStride = 10
	maxPoints   = 400
	maxEvents   = 500
)

// The states of an event.
const (
	raised       = "raised"
	cleared      = "cleared"
	nowServing   = "serving"
	refusedState = "refused"
)

// monitor keeps the drift monitor, the alarms and the history in step with the store.
type monitor struct {
	mesh     romstream.Mesh
	probes   []int
	settings Settings
	store    *state.Store
	log      zerolog.Logger

	mutex   sync.Mutex
	saved   time.Time
	unsaved int // cases since then
	current watch
}

// watch is what is saved of the monitor.
type watch struct {
	Drift *drift.Monitor `json:"drift"`
	control.History
	// Alarms holds the event that raised each alarm that stands.
	Alarms []streams.Event `json:"alarms"`
	Cases  int             `json:"cases"`
	Stride int             `json:"stride"`
	// Entered is the time of the last ledger entry that was seen, and tells a redelivery from a new one.
	Entered time.Time `json:"entered"`
	// Numbered counts the events, and Announced those that the broker has.
	Numbered  int `json:"numbered"`
	Announced int `json:"announced"`
}

func loadMonitor(store *state.Store, mesh romstream.Mesh, settings Settings, log zerolog.Logger) (*monitor, error) {
	m := &monitor{mesh: mesh, probes: selection.Spread(mesh, []int{0}, probeCount), settings: settings, store: store, log: log, saved: time.Now()}
	saved, err := store.Monitor()
	if errors.Is(err, state.ErrNotFound) {
		saved, err = []byte("{}"), nil
	}
	if err == nil {
		err = m.restore(saved)
	}
	return m, err
}

func (m *monitor) restore(saved []byte) error {
	policy := m.settings.Policy
	m.current = watch{Stride: firstStride, Drift: drift.New(drift.Settings{
		FalseAlarmEvery: m.settings.FalseAlarmEvery, AuditRate: policy.Share * policy.AuditShare, SolveRate: policy.Share, Seed: policy.Seed,
	})}
	return json.Unmarshal(saved, &m.current)
}

// save commits the change together with the monitor, after the edits. If that fails, the edits are undone, so that
// the caller can try again without anything being counted twice. An edit may set what the change points to.
func (m *monitor) save(commit func(state.Change) error, change state.Change, edits ...func()) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	before, err := json.Marshal(m.current)
	if err != nil {
		return err
	}
	numbered := m.current.Numbered
	if change.Monitor = before; len(edits) > 0 {
		for _, edit := range edits {
			edit()
		}
		change.Monitor, err = json.Marshal(m.current)
	}
	if err == nil {
		err = commit(change)
	}
	if err != nil {
		return errors.Join(err, m.restore(before))
	}
	m.saved = time.Now()
	m.unsaved = 0
	m.logEventsAfter(numbered)
	return nil
}

func (m *monitor) eventsAfter(number int) []streams.Event {
	events := m.current.Events
	return slices.Clone(events[max(0, len(events)-(m.current.Numbered-number)):])
}

func (m *monitor) logEventsAfter(number int) {
	for _, event := range m.eventsAfter(number) {
		level := zerolog.InfoLevel
		if event.State == raised || event.State == refusedState {
			level = zerolog.WarnLevel
		}
		m.log.WithLevel(level).Str("event", event.Kind).Int("cases", event.Cases).Msg(event.Message)
	}
}

// seeEntries follows the ledger, whose order is that of arrival. It reports whether the monitor should be saved.
func (m *monitor) seeEntries(entries []streams.Entry) (due bool) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	w := &m.current
	numbered := w.Numbered
	for _, entry := range entries {
		if entry.Recorded || !entry.Entered.After(w.Entered) {
			continue
		}
		w.Entered = entry.Entered
		w.Cases++
		m.unsaved++
		if entry.Answer != nil {
			w.Drift.SeeAnswer(entry.Answer.Confidence, entry.Answer.Novelty)
		}
		if probes := npy.Bare(entry.Probes, 4); probes.Len() == len(m.probes) && probes.Finite() {
			m.addAlarm(w.Drift.SeeField(probes.Values()))
		}
		if w.Cases%w.Stride == 0 {
			m.addPoint()
		}
	}
	m.logEventsAfter(numbered)
	age := time.Since(m.saved)
	return w.Numbered > numbered || age > quietSaveEvery || (age > saveEvery && m.unsaved >= saveCases)
}

func (m *monitor) point() control.Point {
	w, summary := &m.current, m.current.Drift.Summary()
	return control.Point{
		Cases: w.Cases, Time: w.Entered, Audited: summary.Recent, Estimated: summary.Estimated, Reliable: summary.Reliable,
		NovelShare: summary.NovelShare, Solves: m.store.Tally().Charges, Allowance: m.settings.Policy.Allowance(w.Cases),
	}
}

func (m *monitor) addPoint() {
	w := &m.current
	if w.Points = append(w.Points, m.point()); len(w.Points) >= maxPoints {
		w.Stride *= 2
		w.Points = slices.DeleteFunc(w.Points, func(p control.Point) bool { return p.Cases%w.Stride != 0 })
	}
}

// addEvent is called under the mutex, as in an edit.
func (m *monitor) addEvent(event streams.Event) streams.Event {
	w := &m.current
	w.Numbered++
	event.Number, event.Time, event.Cases = w.Numbered, time.Now().UTC(), w.Cases
	w.Events = append(w.Events[max(0, len(w.Events)+1-maxEvents):], event)
	return event
}

// addAlarm puts an alarm, if there is one, into words.
func (m *monitor) addAlarm(alarm *drift.Event) {
	if alarm == nil {
		return
	}
	w, event := &m.current, streams.Event{Kind: string(alarm.Kind), State: raised}
	switch {
	case !alarm.Raised:
		event.State, event.Message = cleared, "The fields are steady again, and the model knows their kind."
		if alarm.Kind == drift.AccuracyAlarm {
			event.Message = "The model has been learnt anew from solves since the change."
		}
		w.Alarms = slices.DeleteFunc(w.Alarms, func(e streams.Event) bool { return e.Kind == event.Kind })
		m.addEvent(event)
		return
	case alarm.Kind == drift.InputAlarm:
		node := m.probes[alarm.Probe]
		event.Node, event.Point = &node, &m.mesh.Points[node]
		event.Message = fmt.Sprintf("The fields have changed: a %s, strongest near node %d at (%.4g, %.4g, %.4g), where it amounts to %.3g.",
			alarm.Change, node, event.Point[0], event.Point[1], event.Point[2], alarm.Size)
	case alarm.Change == drift.OtherSolutions:
		event.Message = fmt.Sprintf("Accuracy is falling: with fields as before, the solver's results lie %.0f times as far from the model's predictions. "+
			"The physics seems to have changed, so older labels are retired.", alarm.Size)
	default:
		event.Message = "Accuracy has fallen: with fields as before, far more audits come out wrong. The physics seems to have changed, so older labels are retired."
	}
	w.Alarms = append(w.Alarms, m.addEvent(event))
}

// read gives a look at the monitor.
func (m *monitor) read(look func(*watch)) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	look(&m.current)
}

func (m *monitor) isRelearning() (relearning bool) {
	m.read(func(w *watch) {
		relearning = slices.ContainsFunc(w.Alarms, func(e streams.Event) bool { return e.Kind == string(drift.AccuracyAlarm) })
	})
	return relearning
}

// history returns the course of the campaign, up to now.
func (l *Learner) history() (history control.History) {
	l.monitor.read(func(w *watch) {
		history = control.History{Points: append([]control.Point{}, w.Points...), Events: append([]streams.Event{}, w.Events...)}
		if last := len(history.Points) - 1; last >= 0 && history.Points[last].Cases == w.Cases {
			history.Points = history.Points[:last]
		}
		if w.Cases > 0 {
			history.Points = append(history.Points, l.monitor.point())
		}
	})
	return history
}

func (l *Learner) announceEvents(ctx context.Context) error {
	var due []streams.Event
	l.monitor.read(func(w *watch) { due = l.monitor.eventsAfter(w.Announced) })
	for _, event := range due {
		if err := l.campaign.PublishEvent(ctx, event); err != nil {
			return err
		}
		l.monitor.read(func(w *watch) { w.Announced = event.Number })
	}
	return nil
}
