package control

import (
	"context"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/influence"
	"github.com/romstream/romstream/state"
)

// NodeData is what a campaign knows of each node of its mesh.
type NodeData struct {
	Mesh romstream.Mesh `json:"mesh"`
	// The rest is empty before the first model. Selected lists the nodes that the model reads.
	Selected []int `json:"selected"`
	// Relevance is each node's mutual information with the class, in nats, at the last full training.
	Relevance []float64 `json:"relevance"`
	Classes   []string  `json:"classes"`
	// ClassMeans holds the mean of the labelled fields of each class that has any.
	ClassMeans map[string]romstream.Field `json:"class_means,omitempty"`
	// Influence goes with the class means, for cases of several parts.
	Influence []influence.Part `json:"influence,omitempty"`
}

// ReadNodeData returns the data of each node, with the class means if the question is true. They take a pass over all labelled fields.
var ReadNodeData = Operation[bool, NodeData]{"atlas"}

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
	// Width is the number of values in each of the solver's snapshots, if it has those.
	Width int `json:"width,omitempty"`
	// Reduction is its reduced solve, if it has one.
	Reduction state.Reduction `json:"reduction,omitzero"`
}

// SolutionSource says whose snapshots are the case's best. It is empty if it has none.
func (r CaseReport) SolutionSource() string {
	switch {
	case r.Width > 0:
		return "solver"
	case r.Reduction.Width > 0:
		return "reduced"
	}
	return ""
}

// ReadCase returns a case's report, or nil if the store does not know the id.
var ReadCase = Operation[string, *CaseReport]{"case"}

// ListHeld reports the cases at the given stages, in order of arrival. At every stage but answered, the store holds
// the case's field.
var ListHeld = Operation[[]state.Stage, []CaseReport]{"held"}

// ReadField returns a case's field, if the store holds it.
var ReadField = Operation[string, romstream.Field]{"field"}

// ListCases reports the next cases of any stage, in order of their ids, after the given id. None means the end.
var ListCases = Operation[string, []CaseReport]{"cases"}

// AllCases reports every case, in order of their ids.
func AllCases(ctx context.Context, learner Client) (all []CaseReport, err error) {
	for after := ""; ; after = all[len(all)-1].Case {
		page, err := ListCases.Ask(ctx, learner, after)
		if err != nil || len(page) == 0 {
			return all, err
		}
		all = append(all, page...)
	}
}
