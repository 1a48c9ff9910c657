package scorecard

import (
	"html/template"
	"image/color"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/render/figure"
)

// meshView shows the most relevant nodes of a mesh.
type meshView struct {
	figure.MeshView
	relevance []float32
	shown     []int
}

func newMeshView(mesh romstream.Mesh, relevance []float32) meshView {
	view := figure.NewMeshView(mesh.Points)
	return meshView{view, relevance, view.Thin(func(node int) float64 { return float64(relevance[node]) })}
}

// figure draws the selected nodes over the others, which are the darker the more relevant they are.
func (v meshView) figure(selected []int) (template.HTML, error) {
	top := max(slices.Max(v.relevance), 1e-6)
	return v.Draw(v.shown, func(node int) color.Color { return figure.Shade(float64(v.relevance[node] / top)) }, v.Dots(selected)...)
}
