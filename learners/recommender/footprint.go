package recommender

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream"
)

// Footprint is what a model remembers of its training, so that a file can be checked against it without the mesh.
type Footprint struct {
	// Points and IDs are those of the model's Nodes. IDs is nil if the mesh has none.
	Points  [][3]float64 `json:"points"`
	IDs     []int64      `json:"ids,omitempty"`
	OnCells bool         `json:"on_cells,omitempty"`
	// Lowest and Highest bound the training fields' means over those nodes.
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
}

// footprint takes the values at the nodes, shaped (cases, nodes).
func footprint(mesh romstream.Mesh, nodes []int, values *mat.Dense) (f Footprint) {
	f.OnCells = mesh.OnCells
	for _, node := range nodes {
		f.Points = append(f.Points, mesh.Points[node])
		if mesh.IDs != nil {
			f.IDs = append(f.IDs, mesh.IDs[node])
		}
	}
	means := make([]float64, values.RawMatrix().Rows)
	for row := range means {
		means[row] = stat.Mean(values.RawRowView(row), nil)
	}
	f.Lowest, f.Highest = floats.Min(means), floats.Max(means)
	return f
}

// fits allows a model with no footprint.
func (f Footprint) fits(nodes int) bool {
	return (f.Points == nil || len(f.Points) == nodes) && (f.IDs == nil || len(f.IDs) == len(f.Points))
}
