package sensing

import (
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/streams"
)

// memories holds what each layout's earlier readings have shown.
type memories map[string]sensors.Memory

// classify returns a reading's entry, and a refusal if it has no answer. stuck is what a layout's memory starts from.
func (m memories) classify(twin *sensors.Twin, reading streams.ArrivedReading, stuck func() map[string]float64) (streams.Entry, *romstream.Refusal) {
	memory, known := m[reading.Layout]
	if !known {
		memory = sensors.Remembering(stuck())
	}
	entry := streams.Entry{Case: reading.Case, Digest: streams.ReadingDigest(reading.Reading), Arrived: reading.Time, Time: reading.Reading.Time}
	estimate, err := twin.Classify(reading.Reading, memory)
	if estimate.Report.IsWhole() {
		m[reading.Layout] = estimate.Memory
		entry.Probes, _ = json.Marshal(estimate.Report) // without one the monitor passes over the sensors
	}
	if err != nil {
		return entry, refusalOf(reading, err)
	}
	entry.Answer = &estimate.Recommendation
	return entry, nil
}

func refusalOf(reading streams.ArrivedReading, cause error) *romstream.Refusal {
	return &romstream.Refusal{Case: reading.Case, Reason: cause.Error()}
}

// claimOf returns a reading's claim to a solve, if it has one.
func claimOf(policy budget.Policy, reading romstream.Reading, answer romstream.Recommendation) budget.Claim {
	if reading.Solve {
		return budget.Request()
	}
	return policy.Assess(answer)
}

// Station answers readings from a release alone. The zero value has none. It is safe for concurrent use.
type Station struct {
	mutex    sync.Mutex
	policy   budget.Policy
	layouts  map[string]streams.ReleasedLayout
	twins    map[string]*sensors.Twin
	memories memories
}

// Adopt takes the parts of a release.
func (s *Station) Adopt(layouts map[string]streams.ReleasedLayout, model *recommender.Model, policy budget.Policy) error {
	twins := map[string]*sensors.Twin{}
	for name, layout := range layouts {
		if layout.Fault != "" || model == nil {
			continue
		}
		twin, err := sensors.DecodeTwin(layout.Twin, model)
		if err != nil {
			return fmt.Errorf("reading the layout %q: %w", name, err)
		}
		twins[name] = twin
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.policy = policy
	s.layouts = layouts
	s.twins = twins
	if s.memories == nil {
		s.memories = memories{}
	}
	return nil
}

// Judgement is what a station makes of a reading.
type Judgement struct {
	// Entry has an answer unless there is a Refusal.
	Entry   streams.Entry
	Refusal *romstream.Refusal
	// Offered says that the learner needs the reading: to solve it, or to learn that all its sensors are out.
	Offered bool
}

// Judge takes readings in their order.
func (s *Station) Judge(reading streams.ArrivedReading) Judgement {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	layout, known := s.layouts[reading.Layout]
	fault := reading.Fault
	switch {
	case fault != nil:
	case !known:
		fault = unknownLayout(reading.Layout)
	case s.twins[reading.Layout] == nil:
		fault = errors.New(layout.Fault)
	}
	if fault != nil {
		return Judgement{Entry: streams.Entry{Digest: streams.ReadingDigest(reading.Reading)}, Refusal: refusalOf(reading, fault)}
	}
	entry, refusal := s.memories.classify(s.twins[reading.Layout], reading, func() map[string]float64 { return layout.Stuck })
	if refusal != nil {
		return Judgement{Entry: entry, Refusal: refusal, Offered: entry.Probes != nil}
	}
	return Judgement{Entry: entry, Offered: s.policy.Reducing || claimOf(s.policy, reading.Reading, *entry.Answer) != budget.Claim{}}
}
