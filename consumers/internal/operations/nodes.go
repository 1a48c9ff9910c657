package operations

import (
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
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
	return data, err
}
