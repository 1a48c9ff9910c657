package dashboard

import (
	"context"
	"html/template"
	"image/color"
	"slices"

	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/figure"
	"github.com/romstream/romstream/streams"
)

// meshPanel is the mesh, once with the model's nodes and once with a case's field.
type meshPanel struct {
	control.Sketch
	// Asked is the id that was asked for.
	Asked                  string
	Nodes, Values, Colours template.HTML
	// Drawn counts the nodes in a picture.
	Drawn         int
	MostRelevant  float64
	Wide, Changed bool
}

func readMesh(ctx context.Context, learner control.Client, id string, alarms []streams.Event) (m meshPanel, err error) {
	m.Sketch, err = control.ReadSketch.Ask(ctx, learner, id)
	if err != nil {
		return m, err
	}
	view := figure.NewMeshView(m.Points)
	m.Asked, m.Wide = id, view.Wide()
	var rings []figure.Mark
	for _, alarm := range alarms {
		if alarm.Point != nil {
			m.Changed = true
			for _, radius := range []vg.Length{8, 8.4, 8.8, 9.2} { // a ring's line has a fixed width
				rings = append(rings, figure.Mark{Points: [][3]float64{*alarm.Point}, Style: draw.GlyphStyle{Color: color.Black, Radius: radius, Shape: draw.RingGlyph{}}})
			}
		}
	}
	if len(m.Relevance) == 0 {
		m.Relevance = make([]float64, len(m.Points))
	}
	shown := view.Thin(func(node int) float64 { return m.Relevance[node] })
	m.Drawn = len(shown)
	m.MostRelevant = slices.Max(m.Relevance)
	shade := func(node int) color.Color { return figure.Shade(max(0, m.Relevance[node]) / max(m.MostRelevant, 1e-6)) }
	m.Nodes, err = view.Draw(shown, shade, append(view.Dots(m.Selected), rings...)...)
	if err != nil || len(m.Field) == 0 {
		return m, err
	}
	return m, m.drawField(view, rings)
}

func (m *meshPanel) drawField(view figure.MeshView, rings []figure.Mark) (err error) {
	low, high := m.Lowest, m.Highest
	if room := 1e-6 * max(1, -low, high); high-low < room { // an even field takes the middle colour
		low, high = low-room, high+room
	}
	colours := moreland.SmoothBlueRed()
	colours.SetMin(low)
	colours.SetMax(high)
	m.Values, err = view.Draw(view.Thin(view.Nearness), func(node int) color.Color {
		colour, err := colours.At(m.Field[node])
		if err != nil {
			return quietColour
		}
		return colour
	}, rings...)
	bar := figure.New("", "")
	bar.Add(&plotter.ColorBar{ColorMap: colours, Colors: 64})
	bar.HideY()
	bar.X.Padding, bar.X.Tick.Length = 0, 4
	m.Colours = figure.Inline(220, 26, bar.Draw)
	return err
}
