package dashboard

import (
	"errors"
	"html/template"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/figure"
	"github.com/romstream/romstream/streams"
)

// The sizes of a chart, in points. Its text scales with it, so a narrow screen gets a drawing of its own.
const wideChart, narrowChart, chartHeight = 560, 265, 190

// The legends in style.css repeat these colours.
var (
	bandColour     = color.NRGBA{0, 114, 178, 40}
	alarmColour    = color.NRGBA{200, 40, 40, 36}
	estimateColour = color.NRGBA{230, 159, 0, 255}
	quietColour    = color.NRGBA{110, 122, 135, 255}
	gridColour     = color.NRGBA{228, 233, 238, 255}
)

// chart is a plot over the cases seen. It keeps any error for the end.
type chart struct {
	*plot.Plot
	cases, low, high float64
	err              error
}

func newChart(label string, cases int, low, high float64) *chart {
	c := &chart{Plot: figure.New("Cases seen", label), cases: float64(cases), low: low, high: high}
	c.X.Tick.Marker = plot.TickerFunc(wholeTicks)
	c.Y.Tick.Marker = plot.TickerFunc(wholeTicks)
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Color = quietColour
		axis.Tick.Color = quietColour
		axis.Tick.Length = 4
		axis.Padding = 0
	}
	c.Add(&plotter.Grid{Horizontal: draw.LineStyle{Color: gridColour, Width: 0.7}})
	return c
}

// wholeTicks lie at up to six multiples of 1, 2 or 5 times a power of ten.
func wholeTicks(low, high float64) (ticks []plot.Tick) {
	step := 1.0
	for i := 0; (high-low)/step > 5; i++ {
		step *= []float64{2, 2.5, 2}[i%3]
	}
	for value := math.Ceil(low/step) * step; value <= high; value += step {
		ticks = append(ticks, plot.Tick{Value: value, Label: number(int(value))})
	}
	return ticks
}

func (c *chart) line(points plotter.XYs, colour color.Color, width vg.Length, dashes ...vg.Length) {
	line, err := plotter.NewLine(points)
	if err != nil {
		c.err = err
		return
	}
	line.LineStyle = draw.LineStyle{Color: colour, Width: width, Dashes: dashes}
	c.Add(line)
}

func (c *chart) area(outline plotter.XYs, colour color.Color) {
	area, err := plotter.NewPolygon(outline)
	if err != nil {
		c.err = err
	} else if len(outline) > 2 {
		area.Color, area.Width = colour, 0
		c.Add(area)
	}
}

func (c *chart) shade(alarms []span) {
	for _, alarm := range alarms {
		from, to := float64(alarm.from), float64(alarm.to)
		c.area(plotter.XYs{{X: from, Y: c.low}, {X: to, Y: c.low}, {X: to, Y: c.high}, {X: from, Y: c.high}}, alarmColour)
		c.line(plotter.XYs{{X: from, Y: c.low}, {X: from, Y: c.high}}, color.NRGBA{200, 40, 40, 255}, 1)
	}
}

func (c *chart) draw(width vg.Length) template.HTML {
	c.X.Min = 0
	c.X.Max = c.cases
	c.Y.Min = c.low
	c.Y.Max = c.high
	return figure.Inline(width, chartHeight, c.Draw)
}

// span is a run of cases.
type span struct{ from, to int }

// alarmSpans returns when alarms stood. The history is bounded, so it may have lost the event that raised one.
func alarmSpans(events, standing []streams.Event, cases int) (spans []span) {
	since := map[string]int{}
	for _, event := range events {
		switch from, known := since[event.Kind]; {
		case event.State == "raised":
			since[event.Kind] = event.Cases
		case event.State == "cleared" && known:
			spans = append(spans, span{from, event.Cases})
		case event.State == "cleared":
			spans = append(spans, span{events[0].Cases, event.Cases})
		}
	}
	for _, alarm := range standing {
		spans = append(spans, span{alarm.Cases, cases})
	}
	return spans
}

// accuracyChart returns nil if there is nothing to show.
func accuracyChart(history control.History, alarms []span, cases int) *chart {
	var audited, lower, upper plotter.XYs
	var estimates []control.Point
	least := 0.9
	for _, p := range history.Points {
		if x := float64(p.Cases); p.Audited.Count > 0 {
			audited = append(audited, plotter.XY{X: x, Y: 100 * p.Audited.Value})
			lower = append(lower, plotter.XY{X: x, Y: 100 * p.Audited.Low})
			upper = append(upper, plotter.XY{X: x, Y: 100 * p.Audited.High})
			// The first audits' bounds reach almost to zero. They may leave the chart, or they would flatten the rest.
			least = min(least, p.Audited.Value)
			if p.Audited.Count >= min(2*leastAudits, history.Points[len(history.Points)-1].Audited.Count) {
				least = min(least, p.Audited.Low)
			}
		}
		if p.Estimated > 0 {
			estimates = append(estimates, p)
			least = min(least, p.Estimated)
		}
	}
	if max(len(audited), len(estimates)) < 2 {
		return nil
	}
	low := max(0, 10*math.Floor(10*least-0.3))
	c := newChart("Right answers (%)", cases, low, 100+(100-low)/50)
	c.shade(alarms)
	slices.Reverse(lower)
	c.area(append(upper, lower...), bandColour)
	for len(estimates) > 1 { // each run starts where the one before ends
		reliable, run := estimates[1].Reliable, plotter.XYs{}
		for i := 0; i < len(estimates) && (i == 0 || estimates[i].Reliable == reliable); i++ {
			run = append(run, plotter.XY{X: float64(estimates[i].Cases), Y: 100 * estimates[i].Estimated})
		}
		estimates = estimates[len(run)-1:]
		if reliable {
			c.line(run, estimateColour, 1.4)
		} else {
			c.line(run, estimateColour, 1.4, 2, 2)
		}
	}
	c.line(audited, figure.Blue, 1.8)
	var models plotter.XYs
	for _, event := range history.Events {
		if event.State == "serving" {
			models = append(models, plotter.XY{X: float64(event.Cases), Y: low + (100-low)/40})
		}
	}
	_, err := figure.AddPoints(c.Plot, models, draw.GlyphStyle{Color: quietColour, Radius: 2.4, Shape: draw.PyramidGlyph{}})
	c.err = errors.Join(c.err, err)
	return c
}

// solvesChart returns nil if there is nothing to show.
func solvesChart(history control.History, alarms []span, cases int) *chart {
	if len(history.Points) == 0 {
		return nil
	}
	solves := plotter.XYs{{}}
	allowed := plotter.XYs{{}}
	most := 1
	for _, p := range history.Points {
		solves = append(solves, plotter.XY{X: float64(p.Cases), Y: float64(p.Solves)})
		allowed = append(allowed, plotter.XY{X: float64(p.Cases), Y: float64(p.Allowance)})
		most = max(most, p.Solves, p.Allowance)
	}
	c := newChart("Solves", cases, 0, 1.05*float64(most))
	c.shade(alarms)
	c.line(allowed, quietColour, 1.2, 4, 3)
	c.line(solves, figure.Blue, 1.8)
	return c
}
