package drift

const (
	// calmCases must pass before the input alarm can clear.
	calmCases = 100
	// A change raises the alarm if, within calmCases, half of unknownAmong cases in a row are unknown to the model.
	unknownAmong = 6
	// So does, with no test's word, a run of farRun cases with a novelty above farNovelty. If that has crept up, as in
	// a sweep, the model gets calmCases to follow.
	farRun     = 15
	farNovelty = 4
	// A feed is frozen after leastFrozen equal cases, or frozenRatio times as many as its runs usually have.
	leastFrozen = 12
	frozenRatio = 4
)

// Sighting is a case as the input tests see it.
type Sighting struct {
	// Layout is that of a reading, and empty for a field. Each has its own tests.
	Layout string
	// Digest, if not empty, is equal for equal cases.
	Digest string
	// Probes holds the same measures of each case. It may be nil.
	Probes []float64
	// Novelty is that of the case's answer, and 0 if it has none.
	Novelty float64
	// Class is its answer. It is empty if it has none, or if the order of the cases means nothing.
	Class string
}

// source follows the fields, or one layout's readings. That they have moved is information. It is an alarm only if the
// model does not know where they are now, or if they stand still.
type source struct {
	Test inputTest `json:"test"`
	// Calm counts the cases since the alarm was last raised, and Age those since the Pending change, which has not raised it.
	Calm    int      `json:"calm"`
	Age     int      `json:"age"`
	Pending *finding `json:"pending,omitempty"`
	// Unknown says which of the latest cases were novel, and Far counts those in a row that were very. Before is the
	// novelty of the case before those.
	Unknown []bool  `json:"unknown,omitempty"`
	Far     int     `json:"far,omitempty"`
	Before  float64 `json:"before,omitempty"`
	Raised  bool    `json:"raised,omitempty"`

	// Repeats counts the cases in a row with the Digest, and UsualRun is a running mean of that.
	Digest   string  `json:"digest,omitempty"`
	Repeats  int     `json:"repeats,omitempty"`
	UsualRun float64 `json:"usual_run,omitempty"`
	Frozen   bool    `json:"frozen,omitempty"`
}

func (s *source) isAlarmed() bool { return s.Raised || s.Frozen }

// see returns nil for most cases.
func (s *source) see(sighting Sighting, settings Settings) *Event {
	frozenAt := max(leastFrozen, frozenRatio*s.UsualRun)
	if sighting.Digest != "" && sighting.Digest == s.Digest {
		s.Repeats++
		if s.Frozen || float64(s.Repeats) < frozenAt {
			return nil
		}
		s.Frozen = true
		return &Event{Kind: InputAlarm, Raised: true, Change: Frozen, Size: float64(s.Repeats)}
	}
	s.UsualRun += (min(frozenAt, float64(s.Repeats)) - s.UsualRun) / frozenRatio
	s.Digest = sighting.Digest
	s.Repeats = 1
	wasAlarmed := s.isAlarmed()
	thawed := s.Frozen
	s.Frozen = false
	event := s.test(sighting, settings)
	if thawed && s.Raised && event == nil { // the alarm stands for its other cause again
		return s.raise(finding{Change: UnknownFields, Size: sighting.Novelty})
	}
	if wasAlarmed && !s.isAlarmed() {
		return &Event{Kind: InputAlarm}
	}
	return event
}

func (s *source) test(sighting Sighting, settings Settings) *Event {
	s.Calm++
	s.Age++
	s.Unknown = keepLast(s.Unknown, sighting.Novelty > 1, novelCases)
	s.Far++
	if sighting.Novelty <= farNovelty {
		s.Far = 0
		s.Before = sighting.Novelty
	}
	alarmingRun := farRun
	if s.Before > farNovelty/2 {
		alarmingRun = calmCases
	}
	var found *finding
	if sighting.Probes != nil {
		found = s.probe(sighting.Probes, settings)
	}
	if found != nil {
		s.Age = 0
		s.Pending = found
	}
	if s.Age >= calmCases {
		s.Pending = nil
	}
	switch {
	case s.Pending != nil && 2*count(s.Unknown[max(0, len(s.Unknown)-unknownAmong):]) >= unknownAmong:
		return s.raise(*s.Pending)
	case found != nil:
		return &Event{Kind: Moved, Change: found.Change, Probe: found.Probe, Size: found.Size}
	case s.Far >= alarmingRun && !s.Raised:
		return s.raise(finding{Change: UnknownFields, Size: sighting.Novelty})
	case s.Calm >= calmCases && share(s.Unknown) <= highNovelty:
		s.Raised = false
	}
	return nil
}

// probe runs the tests. The fields from a change on are the new normal.
func (s *source) probe(values []float64, settings Settings) *finding {
	if !s.Test.takes(len(values)) {
		s.Test = inputTest{}
	}
	found := s.Test.see(values, settings.threshold(1), settings.Seed)
	if found != nil {
		s.Test = inputTest{Dependence: s.Test.Dependence}
	}
	return found
}

func (s *source) raise(found finding) *Event {
	s.Pending = nil
	s.Calm = 0
	s.Raised = true
	return &Event{Kind: InputAlarm, Raised: true, Change: found.Change, Probe: found.Probe, Size: found.Size}
}

func share(flags []bool) float64 { return float64(count(flags)) / float64(max(1, len(flags))) }
