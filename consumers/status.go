package consumers

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// maxListed bounds the failures and refusals that a status spells out.
const maxListed = 100

// ModelSummary is the part of a report that describes a model.
type ModelSummary struct {
	// Model is the version, or 0 if there is none yet.
	Model      int                `json:"model"`
	Dictionary int                `json:"dictionary"`
	Method     recommender.Method `json:"method"`
	Classes    []string           `json:"classes"`
	// Medoids holds case ids in class order. It is empty for classes that the user names.
	Medoids []string `json:"medoids"`
	// SelectedNodes counts the nodes that the model reads, and SelectedNodeIndices lists them, from 0.
	SelectedNodes       int   `json:"selected_nodes"`
	SelectedNodeIndices []int `json:"selected_node_indices"`
}

// Summarise describes a model.
func Summarise(d recommender.Description) ModelSummary {
	return ModelSummary{
		Model: d.Version, Dictionary: d.Dictionary, Method: d.Method, Classes: append([]string{}, d.Classes...),
		Medoids: append([]string{}, d.Medoids...), SelectedNodes: len(d.Nodes), SelectedNodeIndices: append([]int{}, d.Nodes...),
	}
}

// Status is the state of a campaign.
type Status struct {
	Campaign string `json:"campaign"`
	// Serving says that a learner is running.
	Serving bool `json:"serving"`
	Cases   int  `json:"cases"`
	Labels  int  `json:"labels"`
	// Waiting counts the cases that have no answer yet, because there is no model.
	Waiting int `json:"waiting"`
	ModelSummary

	Bootstrap int `json:"bootstrap"`
	// Solves counts the jobs that the budget has paid for, and Allowance those that it may pay for so far.
	Solves    int `json:"solves"`
	Allowance int `json:"allowance"`
	// Queued jobs are with a labeler, or next. Candidates wait for budget or for a free labeler.
	Queued     int `json:"queued"`
	Candidates int `json:"candidates"`

	// Failures and Refusals list some of the Failed and the Refused.
	Failed   int                 `json:"failed"`
	Failures []romstream.Failure `json:"failures"`
	Refused  int                 `json:"refused"`
	Refusals []romstream.Refusal `json:"refusals"`
	// Halted, if not empty, says why no more jobs are sent.
	Halted        string `json:"halted,omitempty"`
	TrainingError string `json:"training_error,omitempty"`
}

// ReadStatus reads the status from a store.
func ReadStatus(store *state.Store) (Status, error) {
	campaign, err := store.Campaign()
	if err != nil {
		return Status{}, fmt.Errorf("reading the campaign: %w", err)
	}
	settings, err := StoredSettings(store)
	if err != nil {
		return Status{}, err
	}
	tally, progress := store.Tally(), store.Progress()
	status := Status{
		Campaign: campaign.Name, Cases: tally.Cases, Labels: tally.Stages[state.Solved],
		Bootstrap: settings.Policy.Bootstrap, Solves: tally.Charges, Allowance: settings.Policy.Allowance(tally.Cases),
		Queued: tally.Stages[state.Queued], Candidates: tally.Stages[state.Candidate],
		Failed: tally.Stages[state.Failed], Failures: []romstream.Failure{}, Refused: tally.Refusals, Refusals: []romstream.Refusal{},
		Halted: progress.Halted, TrainingError: progress.TrainingError,
	}
	description := recommender.Description{Method: settings.Method}
	if progress.Model == 0 {
		status.Waiting = tally.Cases
	} else if record, err := store.Model(progress.Model); err != nil {
		return Status{}, err
	} else if err := json.Unmarshal(record.Description, &description); err != nil {
		return Status{}, err
	}
	status.ModelSummary = Summarise(description)
	failed := store.Cases(state.Failed)
	for _, c := range failed[max(0, len(failed)-maxListed):] {
		status.Failures = append(status.Failures, *c.Failure)
	}
	refusals, err := store.Refusals(maxListed)
	for _, refusal := range refusals {
		status.Refusals = append(status.Refusals, refusal.Refusal)
	}
	return status, err
}

// Status is the status of the running campaign.
func (l *Learner) Status() (Status, error) {
	status, err := ReadStatus(l.Store)
	status.Serving = true
	return status, err
}

func (l *Learner) answerRequest(operation string, _ []byte) ([]byte, error) {
	if operation == "mesh" {
		return npy.EncodeMesh(l.Mesh), nil
	}
	if operation != "status" {
		return nil, fmt.Errorf("the learner does not know the operation %q; upgrade it", operation)
	}
	status, err := l.Status()
	if err != nil {
		return nil, err
	}
	return json.Marshal(status)
}

// RequestStatus asks a running learner for the status.
func RequestStatus(ctx context.Context, campaign *streams.Campaign) (status Status, err error) {
	reply, err := campaign.Request(ctx, "status", nil)
	if err == nil {
		err = json.Unmarshal(reply, &status)
	}
	return status, err
}
