package consumers

import (
	"context"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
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
	// Retired counts the labels that no longer train the model, since the physics has changed.
	Retired int `json:"retired"`
	ModelSummary
	Pinned bool `json:"pinned"`

	Accuracy drift.Summary `json:"accuracy"`
	// PendingAudits are drawn but not yet solved, and so in no figure.
	PendingAudits int `json:"pending_audits"`
	// Alarms holds the event that raised each alarm that stands.
	Alarms []streams.Event `json:"alarms"`
	// Shares holds each class's share of the answers. Its bounds allow for the sampling of the cases, and for as many
	// wrong answers as the audits cannot rule out.
	Shares map[string]drift.Interval `json:"shares"`

	Bootstrap int `json:"bootstrap"`
	// Solves counts the jobs that the budget has paid for, and Allowance those that it may pay for so far.
	Solves    int `json:"solves"`
	Allowance int `json:"allowance"`
	// SolverSeconds adds up the time that the solved cases took.
	SolverSeconds float64 `json:"solver_seconds"`
	// Queued jobs are with a labeler. Candidates wait for budget or for a free labeler.
	Queued     int `json:"queued"`
	Candidates int `json:"candidates"`
	// Exported counts those of the queued jobs that run elsewhere, and wait for their import.
	Exported int `json:"exported"`

	// Failures and Refusals list some of the Failed and the Refused.
	Failed   int                 `json:"failed"`
	Failures []romstream.Failure `json:"failures"`
	Refused  int                 `json:"refused"`
	Refusals []romstream.Refusal `json:"refusals"`
	// Halted, if not empty, says why no more jobs are sent.
	Halted        string `json:"halted,omitempty"`
	TrainingError string `json:"training_error,omitempty"`
}

// ReadStatus returns the status.
var ReadStatus = newOperation("status", func(_ context.Context, l *Learner, _ struct{}) (Status, error) { return l.Status() })

// ReadHistory returns the course of the campaign.
var ReadHistory = newOperation("history", func(_ context.Context, l *Learner, _ struct{}) (History, error) { return l.History(), nil })

// Status returns the status. It does not wait for the curator.
func (l *Learner) Status() (Status, error) {
	tally, progress, model, policy := l.Store.Tally(), l.Store.Progress(), l.Model(), l.Settings.Policy
	status := Status{
		Campaign: l.record.Name, Serving: l.campaign != nil, Cases: tally.Cases, Labels: tally.Stages[state.Solved], Pinned: progress.Pinned,
		Bootstrap: policy.Bootstrap, Solves: tally.Charges, Allowance: policy.Allowance(tally.Cases),
		Queued: tally.Stages[state.Queued], Candidates: tally.Stages[state.Candidate],
		Failed: tally.Stages[state.Failed], Failures: []romstream.Failure{}, Refused: tally.Refusals, Refusals: []romstream.Refusal{},
		Halted: progress.Halted, TrainingError: progress.TrainingError,
		Waiting: tally.Cases, ModelSummary: Summarise(recommender.Description{Method: l.Settings.Method}), Shares: map[string]drift.Interval{},
	}
	l.monitor.read(func(w *watch) {
		status.Accuracy, status.Alarms = w.Drift.Summary(), append([]streams.Event{}, w.Alarms...)
	})
	if model != nil {
		status.Waiting, status.ModelSummary = tally.Stages[state.Waiting], Summarise(model.Description)
		status.Shares = status.Accuracy.Shares(tally.Answers[model.Dictionary], status.Labels)
	}
	for _, c := range l.Store.Cases(state.Candidate, state.Queued, state.Solved, state.Failed) {
		if c.Stage == state.Queued && c.Batch != "" {
			status.Exported++
		}
		switch {
		case c.Stage == state.Failed:
			status.Failures = append(status.Failures, *c.Failure)
		case c.Stage == state.Solved:
			if status.SolverSeconds += c.Seconds; c.Label < progress.RetiredBefore {
				status.Retired++
			}
		case c.Reason == string(budget.Audit):
			status.PendingAudits++
		}
	}
	status.Failures = status.Failures[max(0, len(status.Failures)-maxListed):]
	refusals, err := l.Store.Refusals(maxListed)
	for _, refusal := range refusals {
		status.Refusals = append(status.Refusals, refusal.Refusal)
	}
	return status, err
}
