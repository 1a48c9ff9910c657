package scorecard

import (
	"html/template"
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/romstream/romstream/learners/comparison"
	"github.com/romstream/romstream/learners/selection"
)

const figureWidth, figureHeight = 400, 290 // points

var (
	blue   = color.NRGBA{0, 114, 178, 255}
	orange = color.NRGBA{213, 94, 0, 255}
	// classColours are told apart with any common colour blindness (Okabe and Ito).
	classColours = []color.NRGBA{blue, orange, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {40, 40, 40, 255}}
	classShapes  = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.PyramidGlyph{}, draw.BoxGlyph{}}
)

func classStyle(class int, opacity uint8) draw.GlyphStyle {
	colour := classColours[class%len(classColours)]
	colour.A = opacity
	return draw.GlyphStyle{Color: colour, Radius: 2.6, Shape: classShapes[class%len(classShapes)]}
}

func newPlot(xLabel, yLabel string) *plot.Plot {
	p, text := plot.New(), font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Label.Padding = text, font.From(text, 9), 4
		axis.Tick.Marker = plot.TickerFunc(shortTicks)
	}
	return p
}

// shortTicks are the usual ticks without trailing zeros. If they are few, the minor ones get labels too.
func shortTicks(low, high float64) []plot.Tick {
	const few = 8
	ticks := plot.DefaultTicks{}.Ticks(low, high)
	for i, tick := range ticks {
		if math.Abs(tick.Value) < 1e-9*(high-low) {
			tick.Value = 0
		}
		if !tick.IsMinor() || len(ticks) <= few {
			ticks[i].Label = strconv.FormatFloat(tick.Value, 'g', 8, 64)
		}
	}
	return ticks
}

func addPoints(p *plot.Plot, points plotter.XYs, style draw.GlyphStyle) (*plotter.Scatter, error) {
	scatter, err := plotter.NewScatter(points)
	if err == nil {
		scatter.GlyphStyle = style
		p.Add(scatter)
	}
	return scatter, err
}

// inline returns a drawing as an SVG element. No text of the user's may be drawn, since the template trusts it.
func inline(width, height vg.Length, paint func(draw.Canvas)) template.HTML {
	canvas := vgsvg.New(width, height)
	paint(draw.New(canvas))
	var text strings.Builder
	_, _ = canvas.WriteTo(&text) // a builder cannot fail
	_, element, _ := strings.Cut(text.String(), "<svg")
	return template.HTML("<svg" + element)
}

// marker is a class's sign in a legend.
func marker(class int) template.HTML {
	return inline(8, 8, func(c draw.Canvas) { c.DrawGlyph(classStyle(class, 255), c.Center()) })
}

func dependenceFigure(study selection.Study) (template.HTML, error) {
	points := func(dependences []selection.Dependence) (xys plotter.XYs) {
		for _, d := range dependences {
			xys = append(xys, plotter.XY{X: d.Distance, Y: d.Information})
		}
		return xys
	}
	p := newPlot("Distance between two nodes", "Mutual information (nats)")
	_, err := addPoints(p, points(study.Pairs), draw.GlyphStyle{Color: color.NRGBA{blue.R, blue.G, blue.B, 100}, Radius: 1.8, Shape: draw.CircleGlyph{}})
	if err != nil {
		return "", err
	}
	curve, err := plotter.NewLine(points(study.Metamodel))
	if err != nil {
		return "", err
	}
	curve.Color, curve.Width = orange, 1.8
	p.Add(curve)
	p.X.Min, p.Y.Min = 0, 0
	return inline(figureWidth, figureHeight, p.Draw), nil
}

// planeFigure shows the validation cases over the pale training cases. With nearly as many nodes as cases, LDA parts
// any training set.
func planeFigure(classes []comparison.Class) (template.HTML, error) {
	const mostShown = 1500
	cases := 0
	for _, class := range classes {
		cases += class.Train + class.Validation
	}
	p := newPlot("First discriminant axis", "Second discriminant axis")
	for _, pale := range []bool{true, false} {
		for k, class := range classes {
			all, opacity := class.Plane.Validation, uint8(255)
			if pale {
				all, opacity = class.Plane.Train, 70
			}
			var points plotter.XYs
			for i := 0; i < len(all); i += 1 + cases/mostShown {
				points = append(points, plotter.XY{X: all[i][0], Y: all[i][1]})
			}
			if _, err := addPoints(p, points, classStyle(k, opacity)); err != nil {
				return "", err
			}
		}
	}
	return inline(figureWidth, figureHeight, p.Draw), nil
}
