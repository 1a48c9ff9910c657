package operations

import (
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/influence"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/learners/recommender"
)

// nodeData takes a pass over all labelled fields if it is asked for the class means.
func (q queries) nodeData(withMeans bool) (control.NodeData, error) {
	data := control.NodeData{Mesh: q.Records.Mesh}
	model := q.Registry.Model()
	if model == nil {
		return data, nil
	}
	data.Selected = model.Nodes
	data.Classes = model.Classes
	stored, err := q.Records.Relevance()
	if err != nil {
		return data, err
	}
	relevance, err := npy.ParseVector(stored)
	data.Relevance = relevance.Values()
	if err != nil || !withMeans {
		return data, err
	}
	var ids, classes []string
	for _, c := range q.Records.Labels().Cases {
		if c.Verdict != nil {
			ids = append(ids, c.ID)
			classes = append(classes, c.Class)
		}
	}
	fields, err := q.Records.Fields(ids...)
	if err == nil {
		data.ClassMeans, err = recommender.ClassMeans(fields, len(data.Mesh.Points), classes)
	}
	if err == nil {
		data.Influence, err = influence.Measure(model, fields)
	}
	return data, err
}

// perNode folds the data of all of a case's fields onto the mesh: a node is selected if it is at any time, and has its
// highest relevance.
func perNode(data control.NodeData) control.NodeData {
	p := data.Mesh.Parts
	if p.Len() == 0 {
		return data
	}
	folded := control.NodeData{Mesh: parts.Nodes(data.Mesh), Selected: parts.NodesOf(data.Mesh, data.Selected)}
	if len(data.Relevance) > 0 {
		folded.Relevance = make([]float64, p.Nodes)
		for value, relevance := range data.Relevance[:parts.OnMesh(data.Mesh)] {
			folded.Relevance[value%p.Nodes] = max(folded.Relevance[value%p.Nodes], relevance)
		}
	}
	return folded
}
