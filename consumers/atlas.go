package consumers

import (
	"context"
	"errors"
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Atlas is what a campaign knows of each node of its mesh.
type Atlas struct {
	Mesh romstream.Mesh `json:"mesh"`
	// The rest is empty before the first model. Selected lists the nodes that the model reads.
	Selected []int `json:"selected"`
	// Relevance is each node's mutual information with the class, in nats, at the last full training.
	Relevance []float64 `json:"relevance"`
	Classes   []string  `json:"classes"`
	// ClassMeans holds the mean of the labelled fields of each class that has any.
	ClassMeans map[string]romstream.Field `json:"class_means,omitempty"`
}

// ReadAtlas returns the atlas, with the class means if the question is true. They take a pass over all labelled fields.
var ReadAtlas = newOperation("atlas", func(_ context.Context, l *Learner, withMeans bool) (Atlas, error) {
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
})

func (l *Learner) atlas() (Atlas, error) {
	atlas, model := Atlas{Mesh: l.Mesh}, l.Model()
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

// CaseReport is what the store knows of a case.
type CaseReport struct {
	Case  string      `json:"case"`
	Stage state.Stage `json:"stage"`
	// Reason says why it was, or would be, solved.
	Reason string `json:"reason,omitempty"`
	// Answer is the best so far, and Guess the model's first.
	Answer  *romstream.Recommendation `json:"answer"`
	Guess   *romstream.Recommendation `json:"guess,omitempty"`
	Failure *romstream.Failure        `json:"failure,omitempty"`
	// Retired says that its label no longer trains the model.
	Retired bool `json:"retired,omitempty"`
	// Reconstructed says that its field is an estimate from sensors.
	Reconstructed bool `json:"reconstructed,omitempty"`
}

func reportCase(c state.Case, progress state.Progress) CaseReport {
	return CaseReport{
		Case: c.ID, Stage: c.Stage, Reason: c.Reason, Answer: c.Answer(), Guess: c.Guess, Failure: c.Failure,
		Retired: c.Stage == state.Solved && c.Label < progress.RetiredBefore, Reconstructed: c.Reconstructed,
	}
}

// ReadCase returns a case's report, or nil if the store does not know the id.
var ReadCase = newOperation("case", func(_ context.Context, l *Learner, id string) (*CaseReport, error) {
	c, err := l.Store.Case(id)
	if errors.Is(err, state.ErrNotFound) || romstream.CheckName(id) != nil {
		return nil, nil
	}
	report := reportCase(c, l.Store.Progress())
	return &report, err
})

// ListHeld reports the cases at the given stages, in order of arrival. At every stage but answered, the store holds
// the case's field.
var ListHeld = newOperation("held", func(_ context.Context, l *Learner, stages []state.Stage) ([]CaseReport, error) {
	reports, progress := []CaseReport{}, l.Store.Progress()
	for _, c := range l.Store.Cases(stages...) {
		reports = append(reports, reportCase(c, progress))
	}
	return reports, nil
})

// ReadField returns a case's field, if the store holds it.
var ReadField = newOperation("field", func(_ context.Context, l *Learner, id string) (romstream.Field, error) {
	if c, err := l.Store.Case(id); err != nil || c.Stage == state.Answered {
		return nil, fmt.Errorf("the store holds no field for %q; it keeps those of the cases that are solved, or may be", id)
	}
	return l.Store.Field(id)
})
