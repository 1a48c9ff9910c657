package consumers

import (
	"context"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// maxListed bounds the failures and refusals that a status spells out.
const maxListed = 100

func (l *Learner) readStatus(context.Context, struct{}) (control.Status, error) {
	return l.status()
}

func (l *Learner) readHistory(context.Context, struct{}) (control.History, error) {
	return l.history(), nil
}

// status does not wait for the curator.
func (l *Learner) status() (control.Status, error) {
	tally, progress, model, policy := l.Store.Tally(), l.Store.Progress(), l.Model(), l.Settings.Policy
	status := control.Status{
		Campaign: l.record.Name, Serving: l.campaign != nil, Cases: tally.Cases, Labels: tally.Stages[state.Solved], Pinned: progress.Pinned,
		Bootstrap: policy.Bootstrap, Solves: tally.Charges, Allowance: policy.Allowance(tally.Cases),
		Queued: tally.Stages[state.Queued], Candidates: tally.Stages[state.Candidate],
		Failed: tally.Stages[state.Failed], Failures: []romstream.Failure{}, Refused: tally.Refusals, Refusals: []romstream.Refusal{},
		Halted: progress.Halted, TrainingError: progress.TrainingError,
		Waiting: tally.Cases, ModelSummary: control.Summarise(recommender.Description{Method: l.Settings.Method}), Shares: map[string]drift.Interval{},
	}
	l.monitor.read(func(w *watch) {
		status.Accuracy, status.Alarms = w.Drift.Summary(), append([]streams.Event{}, w.Alarms...)
	})
	if l.campaign != nil {
		status.Stalls = l.campaign.Stalls()
	}
	if model != nil {
		status.Waiting, status.ModelSummary = tally.Stages[state.Waiting], control.Summarise(model.Description)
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
