// Package figure holds what the pages' plots share: their look, their way into HTML, and the view of a mesh.
package figure

import (
	"html/template"
	"image/color"
	"math"
	"regexp"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Blue and Orange are told apart with any common colour blindness (Okabe and Ito).
var (
	Blue   = color.NRGBA{0, 114, 178, 255}
	Orange = color.NRGBA{213, 94, 0, 255}
	// Grey shows on a light page and on a dark one.
	Grey = color.NRGBA{122, 133, 146, 255}
)

// New returns an empty plot.
func New(xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	text := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	p.BackgroundColor = nil
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = text
		axis.Tick.Label.Font = font.From(text, 9)
		axis.Label.Padding = 4
		axis.Color = Grey
		axis.Tick.Color = Grey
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

// AddPoints adds a scatter to the plot.
func AddPoints(p *plot.Plot, points plotter.XYs, style draw.GlyphStyle) (*plotter.Scatter, error) {
	scatter, err := plotter.NewScatter(points)
	if err == nil {
		scatter.GlyphStyle = style
		p.Add(scatter)
	}
	return scatter, err
}

var styleAttribute = regexp.MustCompile(`style="[^"]*"`)

// Inline returns a drawing as an SVG element. Templates trust the result, so no text of the user's may be drawn but a
// unit, which holds no markup.
func Inline(width, height vg.Length, paint func(draw.Canvas)) template.HTML {
	canvas := vgsvg.New(width, height)
	paint(draw.New(canvas))
	var text strings.Builder
	_, _ = canvas.WriteTo(&text) // a builder cannot fail
	_, element, _ := strings.Cut(text.String(), "<svg")
	// A strict content security policy forbids style="fill:red", and allows fill="red".
	toAttributes := strings.NewReplacer(`style="`, "", ":", `="`, ";", `" `)
	return template.HTML("<svg" + styleAttribute.ReplaceAllStringFunc(element, toAttributes.Replace))
}

// RoundTicks are a few, at multiples of 1, 2 or 5 times a power of ten.
func RoundTicks(low, high float64) (ticks []plot.Tick) {
	const mostGaps = 5
	step := math.Pow(10, math.Floor(math.Log10((high-low)/mostGaps)))
	for i := 0; (high-low)/step > mostGaps; i++ {
		step *= []float64{2, 2.5, 2}[i%3]
	}
	for i := range mostGaps + 1 {
		value := (math.Ceil(low/step) + float64(i)) * step
		if value <= high {
			ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 6, 64)})
		}
	}
	return ticks
}
