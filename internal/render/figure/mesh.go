package figure

import (
	"cmp"
	"html/template"
	"image/color"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// gridCells is about the number of cells that a mesh's picture is divided into.
const gridCells = 1500

// MeshView sees a mesh along its shortest axis.
type MeshView struct {
	points    [][3]float64
	axes      []int // across, up, then towards the viewer
	low, size [3]float64
	// cell is the side of a grid's cells. One node of each is drawn, so that a fine mesh makes a small picture.
	cell float64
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
	v.cell = math.Sqrt(v.size[v.axes[0]] * v.size[v.axes[1]] / gridCells)
	return v
}

// Wide says that the picture is clearly wider than high.
func (v MeshView) Wide() bool { return v.size[v.axes[0]] > 1.3*v.size[v.axes[1]] }

func (v MeshView) at(point [3]float64) plotter.XY {
	return plotter.XY{X: point[v.axes[0]], Y: point[v.axes[1]]}
}

// cellOf returns the centre of a point's cell.
func (v MeshView) cellOf(point [3]float64) plotter.XY {
	centre := func(axis int) float64 { return v.low[axis] + v.cell*math.Round((point[axis]-v.low[axis])/v.cell) }
	return plotter.XY{X: centre(v.axes[0]), Y: centre(v.axes[1])}
}

// Thin returns the node of highest rank in each cell, the lowest rank first.
func (v MeshView) Thin(rank func(node int) float64) []int {
	best := map[plotter.XY]int{}
	for node, point := range v.points {
		cell := v.cellOf(point)
		if other, taken := best[cell]; !taken || rank(node) > rank(other) {
			best[cell] = node
		}
	}
	return slices.SortedFunc(maps.Values(best), func(a, b int) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), a-b) })
}

// Nearness ranks the nodes that face the viewer above those behind them.
func (v MeshView) Nearness(node int) float64 { return v.points[node][v.axes[2]] }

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

// Draw draws the nodes that Thin has chosen, and the marks over them.
func (v MeshView) Draw(shown []int, colour func(node int) color.Color, marks ...Mark) (template.HTML, error) {
	across, up := v.axes[0], v.axes[1]
	p := New("xyz"[across:across+1], "xyz"[up:up+1])
	width := 170.0
	if v.Wide() {
		width = 360
	}
	scale := width / v.size[across]
	nodes := make(plotter.XYs, len(shown))
	place := v.at
	if len(v.points) > 4*gridCells { // a fine mesh looks smoother on the grid
		place = v.cellOf
	}
	for i, node := range shown {
		nodes[i] = place(v.points[node])
	}
	radius := vg.Length(0.8 * v.cell * scale)
	if !slices.ContainsFunc(nodes, func(at plotter.XY) bool { return at.Y != nodes[0].Y }) { // a rod becomes a band
		p.HideY()
		p.Y.Label.Text, radius = "", 7
	}
	background, err := AddPoints(p, nodes, draw.GlyphStyle{})
	if err != nil {
		return "", err
	}
	background.GlyphStyleFunc = func(i int) draw.GlyphStyle {
		return draw.GlyphStyle{Color: colour(shown[i]), Radius: radius, Shape: draw.CircleGlyph{}}
	}
	for _, mark := range marks {
		var points plotter.XYs
		for _, point := range mark.Points {
			points = append(points, v.at(point))
		}
		if _, err := AddPoints(p, points, mark.Style); err != nil {
			return "", err
		}
	}
	p.X.Min = v.low[across]
	p.X.Max = v.low[across] + v.size[across]
	p.Y.Min = v.low[up]
	p.Y.Max = v.low[up] + v.size[up]
	// Both axes get the same scale: the canvas is the data's size plus what the axes take.
	const trial = 1000
	taken := p.DataCanvas(draw.Canvas{Rectangle: vg.Rectangle{Max: vg.Point{X: trial, Y: trial}}}).Size()
	return Inline(vg.Length(width)+trial-taken.X, vg.Length(v.size[up]*scale)+trial-taken.Y, p.Draw), nil
}
