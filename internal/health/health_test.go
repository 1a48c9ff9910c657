package health

import (
	"slices"
	"testing"

	"github.com/romstream/romstream"
)

// report has four sensors that read 1, fitted by 0. Each that is left out costs 0.04 of what is seen.
func report(faults map[int]romstream.SensorFault, offset float64) Report {
	r := Report{
		Layout: "rod", Names: []string{"a", "b", "c", "d"}, Faults: make([]romstream.SensorFault, 4), Values: []float64{1, 1, 1, 1}, Fitted: make([]float64, 4),
		Seen: 1 - 0.04*float64(len(faults)), AllSeen: 1, Offset: offset, OffsetError: 1,
	}
	for i, fault := range faults {
		r.Faults[i] = fault
	}
	return r
}

func (t *Tracker) repeat(count int, r Report) (changed []Sensor) {
	for range count {
		changed = append(changed, t.See(r)...)
	}
	return changed
}

func TestSensorsFailAndComeBackOnceEach(t *testing.T) {
	var tracker Tracker
	one := report(map[int]romstream.SensorFault{1: romstream.SensorNaN}, 0)
	for range 10 {
		if tracker.repeat(1, one) != nil || tracker.repeat(2, report(nil, 0)) != nil {
			t.Fatal("a sensor that is out now and then has failed")
		}
	}
	changed := tracker.repeat(30, one)
	if len(changed) != 1 || changed[0].Fault != romstream.SensorNaN || tracker.Sensors[1].LeftOut != 40 || tracker.Blind {
		t.Errorf("one dead sensor gives %+v, in %+v", changed, tracker.Layout)
	}
	tracker.repeat(10, report(map[int]romstream.SensorFault{1: romstream.SensorNaN, 2: romstream.SensorMissing}, 0))
	if len(tracker.Failed()) != 2 || !tracker.Blind {
		t.Errorf("two give %+v", tracker.Layout)
	}
	changed = tracker.repeat(30, report(nil, 0))
	if len(changed) != 2 || len(tracker.Failed()) > 0 || tracker.Blind {
		t.Errorf("mended ones give %+v, in %+v", changed, tracker.Layout)
	}
}

func TestADriftMustLast(t *testing.T) {
	var tracker Tracker
	for _, step := range []struct {
		count   int
		offset  float64
		drifted bool
	}{{20, 1, false}, {1, -20, false}, {20, -6, true}, {20, -3, true}, {20, 0, false}} {
		tracker.repeat(step.count, report(nil, step.offset))
		if tracker.Drifted != step.drifted {
			t.Errorf("%+v gives %+v", step, tracker.Layout)
		}
	}
}

func TestOneWildSensorIsAFaultAndSeveralAreNews(t *testing.T) {
	var tracker Tracker
	for _, step := range []struct {
		faults  map[int]romstream.SensorFault
		probes  []float64
		novelty float64
	}{
		{map[int]romstream.SensorFault{0: romstream.SensorWild}, []float64{0, 1, 1, 1}, 0.5},
		{map[int]romstream.SensorFault{2: romstream.SensorWild, 3: romstream.SensorMissing}, []float64{1, 1, 1, 0}, strangeNovelty},
		{map[int]romstream.SensorFault{0: romstream.SensorNaN, 1: romstream.SensorNaN, 2: romstream.SensorNaN}, nil, 0.5},
	} {
		r := report(step.faults, 0)
		tracker.See(r)
		probes, novelty := tracker.Probes(r, 0.5)
		if !slices.Equal(probes, step.probes) || novelty != step.novelty {
			t.Errorf("%+v gives %v and %v", step, probes, novelty)
		}
	}
}
