package figure

import (
	"cmp"
	"fmt"
	"html/template"
	"image/color"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// MeshView sees a mesh along its shortest axis.
type MeshView struct {
	points    [][3]float64
	axes      []int // across, up, then towards the viewer
	low, size [3]float64
	// Triangles, if set, are drawn as a shaded surface in place of the nodes.
	Triangles [][3]int
	// Unit is that of the coordinates.
	Unit string
}

// NewMeshView takes at least one point.
func NewMeshView(points [][3]float64) MeshView {
	v := MeshView{points: points, low: points[0]}
	high := v.low
	for _, point := range points {
		for axis, x := range point {
			v.low[axis] = min(v.low[axis], x)
			high[axis] = max(high[axis], x)
		}
	}
	floats.SubTo(v.size[:], high[:], v.low[:])
	v.axes = []int{0, 1, 2}
	slices.SortStableFunc(v.axes, func(a, b int) int { return cmp.Compare(v.size[b], v.size[a]) })
	longest := cmp.Or(v.size[v.axes[0]], 1)
	slices.Sort(v.axes[:2])
	for _, axis := range v.axes[:2] { // a rod gets some room around it
		size := max(v.size[axis], longest/6)
		v.low[axis] = v.low[axis] - (size-v.size[axis])/2
		v.size[axis] = size
	}
	return v
}

// Wide says that the picture is clearly wider than high.
func (v MeshView) Wide() bool { return v.size[v.axes[0]] > 1.3*v.size[v.axes[1]] }

func (v MeshView) at(point [3]float64) plotter.XY {
	return plotter.XY{X: point[v.axes[0]], Y: point[v.axes[1]]}
}

// Mark is a sign at some points.
type Mark struct {
	Points [][3]float64
	Style  draw.GlyphStyle
}

// Dots marks some nodes in orange.
func (v MeshView) Dots(nodes []int) []Mark {
	points := make([][3]float64, len(nodes))
	for i, node := range nodes {
		points[i] = v.points[node]
	}
	radius := vg.Length(3)
	if len(nodes) > 100 { // or they would hide the mesh
		radius = 1.7
	}
	return []Mark{
		{points, draw.GlyphStyle{Color: color.White, Radius: 1.2 * radius, Shape: draw.CircleGlyph{}}},
		{points, draw.GlyphStyle{Color: Orange, Radius: radius, Shape: draw.CircleGlyph{}}},
	}
}

// Shade runs from pale at 0 to dark blue at 1.
func Shade(share float64) color.Color {
	mix := func(light, dark float64) uint8 { return uint8(light + share*(dark-light)) }
	return color.NRGBA{mix(226, 30), mix(233, 90), mix(240, 150), 255}
}

// Colouring gives each node a value, and each value a colour.
type Colouring struct {
	Value  func(node int) float64
	Colour func(value float64) color.Color
	// HighestOnTop shows, where nodes hide each other, the one with the highest value, and not the nearest.
	HighestOnTop bool
}

// Draw draws the mesh, and the marks over it.
func (v MeshView) Draw(colouring Colouring, marks ...Mark) (template.HTML, error) {
	across, up := v.axes[0], v.axes[1]
	label := func(axis int) string {
		if v.Unit == "" {
			return "xyz"[axis : axis+1]
		}
		return fmt.Sprintf("%c (%s)", "xyz"[axis], v.Unit)
	}
	p := New(label(across), label(up))
	width := 170.0
	if v.Wide() {
		width = 360
	}
	r := v.paint(colouring)
	size := [2]float64{r.pixel * float64(r.Rect.Dx()), r.pixel * float64(r.Rect.Dy())}
	p.Add(plotter.NewImage(r.NRGBA, r.low[0], r.low[1], r.low[0]+size[0], r.low[1]+size[1]))
	if !slices.ContainsFunc(v.points, func(point [3]float64) bool { return point[up] != v.points[0][up] }) { // a rod
		p.HideY()
		p.Y.Label.Text = ""
	}
	for _, mark := range marks {
		var points plotter.XYs
		for _, point := range mark.Points {
			points = append(points, v.at(point))
		}
		_, err := AddPoints(p, points, mark.Style)
		if err != nil {
			return "", err
		}
	}
	// Both axes get the same scale: the canvas is the data's size plus what the axes take.
	const trial = 1000
	taken := p.DataCanvas(draw.Canvas{Rectangle: vg.Rectangle{Max: vg.Point{X: trial, Y: trial}}}).Size()
	return Inline(vg.Length(width)+trial-taken.X, vg.Length(size[1]*width/size[0])+trial-taken.Y, p.Draw), nil
}
