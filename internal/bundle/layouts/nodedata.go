package layouts

import (
	"slices"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/parts"
)

// EncodeNodeData returns a .vtu file of what a model knows of each node or cell. The mesh's file, which may be the zero
// value, gives the elements; hasCells says that it had any.
func EncodeNodeData(data control.NodeData, file fieldfile.MeshFile) (_ []byte, hasCells bool, err error) {
	var cells dataset.Cells
	if file.Cells != nil {
		cells, err = file.Cells()
	}
	if err != nil {
		return nil, false, err
	}
	points := parts.Nodes(data.Mesh).Points
	selected := make([]float64, len(points))
	for _, node := range parts.NodesOf(data.Mesh, data.Selected) {
		selected[node] = 1
	}
	arrays := nodeArrays(data, selected)
	if file.Corners != nil {
		for i := range arrays {
			arrays[i].OnCells = true
		}
		return vtk.Encode(file.Corners, cells, arrays), true, nil
	}
	// ParaView draws and thresholds only cells, so each selected node gets one, and all do where there are none.
	hasCells = len(cells.Shapes) > 0
	for node := range points {
		if !hasCells || selected[node] == 1 {
			cells.Add(dataset.Vertex, node)
		}
	}
	return vtk.Encode(points, cells, arrays), hasCells, nil
}

func nodeArrays(data control.NodeData, selected []float64) (arrays []vtk.Scalars) {
	// perField adds an array for each of a case's fields.
	perField := func(name string, values []float64) {
		if data.Mesh.Parts.Len() == 0 && values != nil {
			arrays = append(arrays, vtk.Scalars{Name: name, Values: values})
		}
		for _, part := range slices.DeleteFunc(parts.List(data.Mesh.Parts), parts.Part.IsParameter) {
			if values != nil {
				arrays = append(arrays, vtk.Scalars{Name: name + ", " + part.String(), Values: values[part.From:part.To]})
			}
		}
	}
	perField("relevance", data.Relevance)
	arrays = append(arrays, vtk.Scalars{Name: "selected", Values: selected})
	for _, class := range data.Classes {
		perField("mean of class "+class, data.ClassMeans[class])
	}
	mesh := parts.Nodes(data.Mesh)
	if mesh.IDs == nil {
		return arrays
	}
	ids := vtk.Scalars{Name: "node_id", Values: make([]float64, len(mesh.IDs))}
	if mesh.OnCells {
		ids.Name = "element_id"
	}
	for node, id := range mesh.IDs {
		ids.Values[node] = float64(id)
	}
	return append(arrays, ids)
}
