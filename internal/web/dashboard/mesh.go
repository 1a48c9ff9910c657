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
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/render/figure"
)

// meshPanel is the mesh, once with the model's nodes and once with a case's field.
type meshPanel struct {
	control.Sketch
	// Asked is the id that was asked for, and Shown names the field that is drawn.
	Asked, Shown           string
	Nodes, Values, Colours template.HTML
	Units                  control.Units
	MostRelevant           float64
	Wide, Changed          bool
}

func readMesh(ctx context.Context, learner control.Client, id string, status control.Status) (m meshPanel, err error) {
	m.Sketch, err = control.ReadSketch.Ask(ctx, learner, id)
	m.Asked = id
	m.Shown = "Temperature"
	if fields := parts.Fields(m.Parts); fields > 0 {
		m.Shown = parts.List(m.Parts)[fields-1].String()
	}
	if err != nil || len(m.Points) == 0 {
		return m, err
	}
	view := figure.NewMeshView(m.Points)
	view.Triangles = m.Triangles
	view.Unit = status.Units.Length
	m.Units = status.Units
	m.Wide = view.Wide()
	var rings []figure.Mark
	for _, alarm := range status.Alarms {
		if alarm.Point != nil {
			m.Changed = true
			for i, colour := range []color.Color{color.Black, color.Black, color.Black, color.White, color.White} { // a ring's line has a fixed width
				style := draw.GlyphStyle{Color: colour, Radius: 8 + 0.4*vg.Length(i), Shape: draw.RingGlyph{}}
				rings = append(rings, figure.Mark{Points: [][3]float64{*alarm.Point}, Style: style})
			}
		}
	}
	if len(m.Relevance) == 0 {
		m.Relevance = make([]float64, len(m.Points))
	}
	m.MostRelevant = slices.Max(m.Relevance)
	share := func(node int) float64 { return max(0, m.Relevance[node]) / max(m.MostRelevant, 1e-6) }
	m.Nodes, err = view.Draw(figure.Colouring{Value: share, Colour: figure.Shade, HighestOnTop: true}, append(view.Dots(m.Selected), rings...)...)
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
	table := moreland.SmoothBlueRed().Palette(256).Colors()
	m.Values, err = view.Draw(figure.Colouring{
		Value:  func(node int) float64 { return (m.Field[node] - low) / (high - low) },
		Colour: func(share float64) color.Color { return table[int(max(0, min(1, share))*float64(len(table)-1))] },
	}, rings...)
	bar := figure.New("", "")
	bar.Add(&plotter.ColorBar{ColorMap: colours, Colors: 64})
	bar.HideY()
	bar.X.Padding, bar.X.Tick.Length = 0, 4
	m.Colours = figure.Inline(220, 26, bar.Draw)
	return err
}
