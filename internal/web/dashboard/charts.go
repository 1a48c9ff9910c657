package dashboard

import (
	"errors"
	"fmt"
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
)

// The sizes of a chart, in points. Its text scales with it, so a narrow screen gets a drawing of its own.
const wideChart, narrowChart, chartHeight = 560, 265, 190

// tickRoom is the width that a label on the time axis takes.
const tickRoom = 70

// The legends in style.css repeat these colours.
var (
	bandColour     = color.NRGBA{30, 140, 210, 50}
	alarmColour    = color.NRGBA{220, 50, 50, 44}
	curveColour    = color.NRGBA{20, 130, 200, 255}
	estimateColour = color.NRGBA{230, 159, 0, 255}
	gridColour     = color.NRGBA{122, 133, 146, 50}
)

// chart is a plot over a timeline. It keeps any error for the end.
type chart struct {
	*plot.Plot
	timeline  timeline
	low, high float64
	err       error
}

// newChart shades the times of the alarms.
func newChart(label string, line timeline, low, high float64) *chart {
	c := &chart{Plot: figure.New(line.label(), label), timeline: line, low: low, high: high}
	c.Y.Tick.Marker = plot.TickerFunc(func(low, high float64) []plot.Tick { return wholeTicks(low, high, 5) })
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Tick.Length = 4
		axis.Padding = 0
	}
	c.Add(&plotter.Grid{Horizontal: draw.LineStyle{Color: gridColour, Width: 0.7}})
	for _, alarm := range line.alarms {
		from, to := line.x(alarm.from), line.x(alarm.to)
		c.area(plotter.XYs{{X: from, Y: low}, {X: to, Y: low}, {X: to, Y: high}, {X: from, Y: high}}, alarmColour)
		c.line(plotter.XYs{{X: from, Y: low}, {X: from, Y: high}}, color.NRGBA{220, 50, 50, 255}, 1)
	}
	return c
}

// wholeTicks lie at multiples of 1, 2 or 5 times a power of ten, with at most so many gaps.
func wholeTicks(low, high, gaps float64) (ticks []plot.Tick) {
	step := 1.0
	for i := 0; (high-low)/step > gaps; i++ {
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

// draw is empty for no chart.
func (c *chart) draw(width vg.Length) template.HTML {
	if c == nil {
		return ""
	}
	c.X.Tick.Marker = plot.ConstantTicks(c.timeline.ticks(float64(width / tickRoom)))
	c.X.Min, c.X.Max = c.timeline.ends()
	c.Y.Min = c.low
	c.Y.Max = c.high
	return figure.Inline(width, chartHeight, c.Draw)
}

// accuracyChart returns nil if there is nothing to show.
func accuracyChart(line timeline) *chart {
	history := line.History
	var audited, lower, upper plotter.XYs
	var estimates []control.Point
	least := 0.9
	for _, p := range history.Points {
		x := line.x(p.Cases)
		if p.Audited.Count > 0 {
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
	c := newChart("Right answers (%)", line, low, 100+(100-low)/50)
	slices.Reverse(lower)
	c.area(append(upper, lower...), bandColour)
	for len(estimates) > 1 { // each run starts where the one before ends
		reliable, run := estimates[1].Reliable, plotter.XYs{}
		for i := 0; i < len(estimates) && (i == 0 || estimates[i].Reliable == reliable); i++ {
			run = append(run, plotter.XY{X: line.x(estimates[i].Cases), Y: 100 * estimates[i].Estimated})
		}
		estimates = estimates[len(run)-1:]
		if reliable {
			c.line(run, estimateColour, 1.4)
		} else {
			c.line(run, estimateColour, 1.4, 2, 2)
		}
	}
	c.line(audited, curveColour, 1.8)
	var models plotter.XYs
	for _, event := range history.Events {
		if event.State == "serving" {
			models = append(models, plotter.XY{X: line.x(event.Cases), Y: low + (100-low)/40})
		}
	}
	_, err := figure.AddPoints(c.Plot, models, draw.GlyphStyle{Color: figure.Grey, Radius: 2.4, Shape: draw.PyramidGlyph{}})
	c.err = errors.Join(c.err, err)
	return c
}

// solvesChart returns nil if there is nothing to show.
func solvesChart(line timeline) *chart {
	if len(line.Points) == 0 {
		return nil
	}
	solves := plotter.XYs{{X: line.x(0)}}
	allowed := plotter.XYs{{X: line.x(0)}}
	most := 1
	for _, p := range line.Points {
		solves = append(solves, plotter.XY{X: line.x(p.Cases), Y: float64(p.Solves)})
		allowed = append(allowed, plotter.XY{X: line.x(p.Cases), Y: float64(p.Allowance)})
		most = max(most, p.Solves, p.Allowance)
	}
	c := newChart("Solves", line, 0, 1.05*float64(most))
	c.line(allowed, figure.Grey, 1.2, 4, 3)
	c.line(solves, curveColour, 1.8)
	return c
}

// noveltyChart has a logarithmic scale, and returns nil if there is nothing to show.
func noveltyChart(line timeline) *chart {
	var curve plotter.XYs
	low, high := -0.6, 0.4
	for _, p := range line.Points {
		if p.Novelty > 0 {
			y := max(-1, math.Log10(p.Novelty))
			curve = append(curve, plotter.XY{X: line.x(p.Cases), Y: y})
			low = min(low, y)
			high = max(high, y+0.1)
		}
	}
	if len(curve) < 2 {
		return nil
	}
	c := newChart("Novelty", line, low, high)
	var ticks plot.ConstantTicks
	for _, value := range []float64{0.1, 0.3, 1, 3, 10, 30, 100, 1e3, 1e4, 1e5, 1e6} {
		if math.Log10(value) <= high && (high < 2.5 || math.Mod(math.Log10(value)+1e-9+1, 1) < 0.1) {
			ticks = append(ticks, plot.Tick{Value: math.Log10(value), Label: fmt.Sprint(value)})
		}
	}
	c.Y.Tick.Marker = ticks
	from, to := line.ends()
	c.line(plotter.XYs{{X: from}, {X: to}}, figure.Grey, 1.2, 4, 3)
	c.line(curve, curveColour, 1.4)
	return c
}
