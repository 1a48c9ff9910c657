package scorecard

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

	"github.com/romstream/romstream"
)

// gridCells is about the number of cells that a mesh's picture is divided into.
const gridCells = 1500

// meshView sees a mesh along its shortest axis.
type meshView struct {
	mesh      romstream.Mesh
	relevance []float32
	axes      []int // across, then up
	low, size [3]float64
	// shown holds the most relevant node of each cell of a grid, so that a fine mesh makes a small picture.
	shown []int
	cell  float64
}

func newMeshView(mesh romstream.Mesh, relevance []float32) meshView {
	v := meshView{mesh: mesh, relevance: relevance, low: mesh.Points[0]}
	high := v.low
	for _, point := range mesh.Points {
		for axis, x := range point {
			v.low[axis], high[axis] = min(v.low[axis], x), max(high[axis], x)
		}
	}
	floats.SubTo(v.size[:], high[:], v.low[:])
	v.axes = []int{0, 1, 2}
	slices.SortStableFunc(v.axes, func(a, b int) int { return cmp.Compare(v.size[b], v.size[a]) })
	longest := cmp.Or(v.size[v.axes[0]], 1)
	v.axes = v.axes[:2]
	slices.Sort(v.axes)
	for _, axis := range v.axes { // a rod gets some room around it
		size := max(v.size[axis], longest/6)
		v.low[axis], v.size[axis] = v.low[axis]-(size-v.size[axis])/2, size
	}
	v.cell = math.Sqrt(v.size[v.axes[0]] * v.size[v.axes[1]] / gridCells)
	best := map[plotter.XY]int{}
	for node := range mesh.Points {
		cell := v.cellOf(node)
		if other, taken := best[cell]; !taken || relevance[node] > relevance[other] {
			best[cell] = node
		}
	}
	v.shown = slices.SortedFunc(maps.Values(best), func(a, b int) int { return cmp.Or(cmp.Compare(relevance[a], relevance[b]), a-b) })
	return v
}

func (v meshView) at(node int) plotter.XY {
	return plotter.XY{X: v.mesh.Points[node][v.axes[0]], Y: v.mesh.Points[node][v.axes[1]]}
}

// cellOf returns the centre of a node's cell.
func (v meshView) cellOf(node int) plotter.XY {
	centre := func(axis int) float64 {
		return v.low[axis] + v.cell*math.Round((v.mesh.Points[node][axis]-v.low[axis])/v.cell)
	}
	return plotter.XY{X: centre(v.axes[0]), Y: centre(v.axes[1])}
}

func placeAll(nodes []int, place func(node int) plotter.XY) (points plotter.XYs) {
	for _, node := range nodes {
		points = append(points, place(node))
	}
	return points
}

func (v meshView) wide() bool { return v.size[v.axes[0]] > 1.3*v.size[v.axes[1]] }

// figure draws the selected nodes over the others, which are the darker the more relevant they are.
func (v meshView) figure(selected []int) (template.HTML, error) {
	across, up := v.axes[0], v.axes[1]
	p, width := newPlot("xyz"[across:across+1], "xyz"[up:up+1]), 170.0
	if v.wide() {
		width = 360
	}
	scale, top := width/v.size[across], max(slices.Max(v.relevance), 1e-6)
	place := v.at
	if len(v.mesh.Points) > 4*gridCells { // a fine mesh looks smoother on the grid
		place = v.cellOf
	}
	background, err := addPoints(p, placeAll(v.shown, place), draw.GlyphStyle{Radius: 3})
	if err != nil {
		return "", err
	}
	background.GlyphStyleFunc = func(i int) draw.GlyphStyle {
		share := v.relevance[v.shown[i]] / top
		shade := func(light, dark uint8) uint8 { return uint8(float32(light) + share*(float32(dark)-float32(light))) }
		return draw.GlyphStyle{Color: color.NRGBA{shade(226, 30), shade(233, 90), shade(240, 150), 255}, Radius: vg.Length(0.8 * v.cell * scale), Shape: draw.CircleGlyph{}}
	}
	for _, style := range []draw.GlyphStyle{{Color: color.White, Radius: 3.6}, {Color: orange, Radius: 3}} {
		style.Shape = draw.CircleGlyph{}
		if _, err := addPoints(p, placeAll(selected, v.at), style); err != nil {
			return "", err
		}
	}
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = v.low[across], v.low[across]+v.size[across], v.low[up], v.low[up]+v.size[up]
	// Both axes get the same scale: the canvas is the data's size plus what the axes take.
	const trial = 1000
	taken := p.DataCanvas(draw.Canvas{Rectangle: vg.Rectangle{Max: vg.Point{X: trial, Y: trial}}}).Size()
	return inline(vg.Length(width)+trial-taken.X, vg.Length(v.size[up]*scale)+trial-taken.Y, p.Draw), nil
}
