package dashboard

import (
	"cmp"
	"math"
	"slices"
	"time"

	"gonum.org/v1/plot"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/streams"
)

// timeline is the charts' horizontal axis: the times that the cases came with if those are in order, and else the
// number of cases, with the time of their arrival below.
type timeline struct {
	control.History
	alarms []span
	cases  int
	timed  bool
}

func newTimeline(history control.History, standing []streams.Event, cases int) timeline {
	line := timeline{History: history, alarms: alarmSpans(history.Events, standing, cases), cases: cases}
	points := history.Points
	line.timed = len(points) > 1 && !points[0].CaseTime.IsZero() && points[len(points)-1].CaseTime.Sub(points[0].CaseTime) >= time.Second &&
		slices.IsSortedFunc(points, func(a, b control.Point) int { return a.CaseTime.Compare(b.CaseTime) })
	return line
}

func (l timeline) label() string {
	if l.timed {
		return "Time of the cases"
	}
	return "Cases seen, and when"
}

// timeAt interpolates between the points, of which there is one at least.
func (l timeline) timeAt(cases int, of func(control.Point) time.Time) time.Time {
	next, _ := slices.BinarySearchFunc(l.Points, cases, func(p control.Point, cases int) int { return cmp.Compare(p.Cases, cases) })
	if next == 0 || next == len(l.Points) {
		return of(l.Points[max(0, next-1)])
	}
	a, b := l.Points[next-1], l.Points[next]
	return of(a).Add(of(b).Sub(of(a)) / time.Duration(b.Cases-a.Cases) * time.Duration(cases-a.Cases))
}

// x is the place of a number of cases. On an axis of time it is in seconds since 1970.
func (l timeline) x(cases int) float64 {
	if !l.timed {
		return float64(cases)
	}
	return float64(l.timeAt(cases, func(p control.Point) time.Time { return p.CaseTime }).UnixMilli()) / 1000
}

func (l timeline) ends() (from, to float64) { return l.x(0), l.x(l.cases) }

// tickSeconds lists the round gaps between ticks, up to a week.
var tickSeconds = []int64{1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 2 * 3600, 6 * 3600, 12 * 3600, day, 2 * day, 7 * day}

const day = 86400

// ticks leave at most so many gaps.
func (l timeline) ticks(gaps float64) (ticks []plot.Tick) {
	from, to := l.ends()
	if !l.timed {
		ticks = wholeTicks(from, to, gaps)
		arrival := func(cases float64) time.Time {
			return l.timeAt(int(cases), func(p control.Point) time.Time { return p.Time })
		}
		for i := 0; i < len(ticks) && len(l.Points) > 0 && !arrival(from).IsZero(); i++ {
			ticks[i].Label += "\n" + arrival(ticks[i].Value).UTC().Format(clockFormat(arrival(to).Sub(arrival(from)).Seconds()/gaps))
		}
		return ticks
	}
	step := tickSeconds[0]
	for i := 1; (to-from)/float64(step) > gaps; i++ {
		step *= 2
		if i < len(tickSeconds) {
			step = tickSeconds[i]
		}
	}
	for second := int64(math.Ceil(from/float64(step))) * step; float64(second) <= to; second += step {
		at := time.Unix(second, 0).UTC()
		below := "2 Jan"
		if step >= day {
			below = "2006"
		}
		ticks = append(ticks, plot.Tick{Value: float64(second), Label: at.Format(clockFormat(float64(step)) + "\n" + below)})
	}
	return ticks
}

// clockFormat tells apart times that lie so many seconds apart.
func clockFormat(seconds float64) string {
	switch {
	case seconds < 60:
		return time.TimeOnly
	case seconds < day:
		return "15:04"
	}
	return "2 Jan"
}

// span is a run of cases.
type span struct{ from, to int }

// alarmSpans returns when alarms stood. The history is bounded, so it may have lost the event that raised one.
func alarmSpans(events, standing []streams.Event, cases int) (spans []span) {
	since := map[[2]string]int{}
	for _, event := range events {
		alarm := [2]string{event.Kind, event.Layout}
		from, known := since[alarm]
		if known && event.State != control.EventChanged {
			spans = append(spans, span{from, event.Cases})
			delete(since, alarm)
		}
		switch {
		case event.State == control.EventRaised:
			since[alarm] = event.Cases
		case event.State == control.EventCleared && !known:
			spans = append(spans, span{events[0].Cases, event.Cases})
		}
	}
	for _, alarm := range standing {
		spans = append(spans, span{alarm.Cases, cases})
	}
	return spans
}
