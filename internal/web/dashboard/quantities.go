package dashboard

import (
	"cmp"
	"context"
	"html/template"
	"image/color"
	"maps"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/figure"
	"github.com/romstream/romstream/internal/render/report"
)

const (
	quantitiesShown = 6
	// An estimate reads every case, so it is renewed only once the cases or the results have grown by one part in staleDivisor.
	staleDivisor = 200
)

var limitColour = color.NRGBA{220, 50, 50, 255}

// estimated is an estimate, with the counts that it was made at.
type estimated struct {
	control.Estimate
	cases, results, retired int
	// fault, if not empty, says why there is none.
	fault string
}

// renewed keeps a fault for the panel, so that the rest of the page still shows.
func (e estimated) renewed(ctx context.Context, learner control.Client, s control.Status) estimated {
	now := estimated{cases: s.Cases, results: s.Labels + s.Failed, retired: s.Retired}
	if s.Reductions != nil {
		now.cases += s.Reductions.Done
	}
	isFresh := func(then, now int) bool { return now >= then && now <= then+then/staleDivisor }
	if len(s.Quantities) == 0 {
		return estimated{}
	}
	if isFresh(e.cases, now.cases) && isFresh(e.results, now.results) && e.retired == now.retired {
		return e
	}
	var err error
	now.Estimate, err = control.ReadEstimate.Ask(ctx, learner, control.Question{Picture: true})
	if err != nil {
		now.fault = err.Error()
	}
	return now
}

// quantitiesPanel is what a page shows of the estimate.
type quantitiesPanel struct {
	Rows  []quantityRow
	More  int
	Scope []string
	Fault string
}

type quantityRow struct {
	Name                string
	Figures             []report.Figure
	Basis               []string
	Distribution, Pairs template.HTML
	Limited             bool
}

// panel is nil for a campaign without quantities.
func (e estimated) panel() (*quantitiesPanel, error) {
	if len(e.Quantities) == 0 && e.fault == "" {
		return nil, nil
	}
	panel := &quantitiesPanel{More: max(0, len(e.Quantities)-quantitiesShown), Scope: report.Scope(e.Estimate), Fault: e.fault}
	names := slices.Sorted(maps.Keys(e.Quantities))
	slices.SortStableFunc(names, func(a, b string) int { return len(e.Quantities[b].Above) - len(e.Quantities[a].Above) })
	for _, name := range names[:len(names)-panel.More] {
		d := e.Quantities[name]
		row := quantityRow{Name: name, Figures: report.Figures(d), Basis: report.Basis(d), Limited: len(d.Above) > 0}
		var errs [2]error
		row.Distribution, errs[0] = distributionChart(d)
		row.Pairs, errs[1] = pairsChart(d)
		if cmp.Or(errs[:]...) != nil {
			return nil, cmp.Or(errs[:]...)
		}
		panel.Rows = append(panel.Rows, row)
	}
	return panel, nil
}

func plainChart(xLabel, yLabel string) *chart {
	c := &chart{Plot: figure.New(xLabel, yLabel)}
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Tick.Length = 4
		axis.Padding = 0
		axis.Tick.Marker = plot.TickerFunc(figure.RoundTicks)
	}
	c.Add(&plotter.Grid{Horizontal: draw.LineStyle{Color: gridColour, Width: 0.7}})
	return c
}

// distributionChart is empty if all values are the same.
func distributionChart(d control.Distribution) (template.HTML, error) {
	if len(d.Curve) == 0 || d.Curve[0].At == d.Curve[len(d.Curve)-1].At {
		return "", nil
	}
	var curve, lower, upper plotter.XYs
	for _, p := range d.Curve {
		curve = append(curve, plotter.XY{X: p.At, Y: 100 * p.Above.Value})
		lower = append(lower, plotter.XY{X: p.At, Y: 100 * p.Above.Low})
		upper = append(upper, plotter.XY{X: p.At, Y: 100 * p.Above.High})
	}
	c := plainChart("Value", "Cases above it (%)")
	slices.Reverse(lower)
	c.area(append(upper, lower...), bandColour)
	c.line(curve, curveColour, 1.5)
	for _, text := range slices.Sorted(maps.Keys(d.Above)) {
		limit, _ := strconv.ParseFloat(text, 64) // the learner has read it
		c.line(plotter.XYs{{X: limit}, {X: limit, Y: 100}}, limitColour, 1)
	}
	c.Y.Min = 0
	c.Y.Max = 100
	return figure.Inline(narrowChart, chartHeight, c.Draw), c.err
}

// pairsChart is empty unless some random solves differ.
func pairsChart(d control.Distribution) (template.HTML, error) {
	var points plotter.XYs
	var values []float64
	for _, pair := range d.Pairs {
		points = append(points, plotter.XY{X: pair[0], Y: pair[1]})
		values = append(values, pair[:]...)
	}
	if len(values) == 0 || slices.Min(values) == slices.Max(values) {
		return "", nil
	}
	label := "Predicted"
	if 2*d.Reduced > d.Cases-d.Solved-d.Failed {
		label = "Reduced model"
	}
	c := plainChart(label, "Solved")
	low, high := slices.Min(values), slices.Max(values)
	margin := (high - low) / 30
	c.line(plotter.XYs{{X: low - margin, Y: low - margin}, {X: high + margin, Y: high + margin}}, figure.Grey, 1, 3, 3)
	dots, err := plotter.NewScatter(points)
	if err != nil {
		return "", err
	}
	dots.GlyphStyle = draw.GlyphStyle{Color: curveColour, Radius: 1.8, Shape: draw.CircleGlyph{}}
	c.Add(dots)
	return figure.Inline(narrowChart, chartHeight, c.Draw), c.err
}
