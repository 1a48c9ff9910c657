package scorecard

import (
	"html/template"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/render/figure"
)

// meshView shows the most relevant nodes of a mesh.
type meshView struct {
	figure.MeshView
	relevance []float32
}

func newMeshView(mesh romstream.Mesh, relevance []float32) meshView {
	return meshView{figure.NewMeshView(mesh.Points), relevance}
}

// figure draws the selected nodes over the others, which are the darker the more relevant they are.
func (v meshView) figure(selected []int) (template.HTML, error) {
	top := max(slices.Max(v.relevance), 1e-6)
	share := func(node int) float64 { return float64(max(0, v.relevance[node]) / top) }
	return v.Draw(figure.Colouring{Value: share, Colour: figure.Shade, HighestOnTop: true}, v.Dots(selected)...)
}
