package consumers

import (
	"context"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/recommender"
)

func (l *Learner) readAtlas(_ context.Context, withMeans bool) (control.Atlas, error) {
	atlas, err := l.atlas()
	if err != nil || !withMeans || atlas.Relevance == nil {
		return atlas, err
	}
	var ids, classes []string
	for _, c := range l.activeLabels() {
		if c.Verdict != nil {
			ids, classes = append(ids, c.ID), append(classes, c.Class)
		}
	}
	fields, err := l.Store.Fields(ids...)
	if err == nil {
		atlas.ClassMeans, err = recommender.ClassMeans(fields, len(l.Mesh.Points), classes)
	}
	return atlas, err
}

func (l *Learner) atlas() (control.Atlas, error) {
	atlas, model := control.Atlas{Mesh: l.Mesh}, l.Model()
	if model == nil {
		return atlas, nil
	}
	atlas.Selected, atlas.Classes = model.Nodes, model.Classes
	stored, err := l.Store.Relevance()
	if err != nil {
		return atlas, err
	}
	rows, err := npy.DecodeRows(stored)
	if err == nil {
		atlas.Relevance = rows[0]
	}
	return atlas, err
}
