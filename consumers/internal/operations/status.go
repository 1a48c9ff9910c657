package operations

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/estimator"
	"github.com/romstream/romstream/consumers/internal/examiner"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// maxListed bounds the cases that a report spells out.
const maxListed = 100

func (q queries) history() (control.History, error) { return q.Monitor.History(), nil }

// plannedClasses knows that solutions will be clustered from the first one, or from settings that are only for those.
func (q queries) plannedClasses() (int, error) {
	s := q.Settings
	hasSolution := slices.ContainsFunc(q.Records.Cases(state.Solved), func(c state.Case) bool { return c.Width > 0 })
	if hasSolution || len(s.Medoids) > 0 || s.BasisSize > 0 || s.Rank > 0 || s.Weights != nil {
		return s.Classes, nil
	}
	return 0, nil
}

// status does not take the records' lock, so that it answers while the curator is busy.
func (q queries) status() (control.Status, error) {
	tally := q.Records.Tally()
	progress := q.Records.Progress()
	policy := q.Monitor.Policy()
	status := control.Status{
		Campaign: q.Campaign, Serving: q.Outbox.Serving(), Stalls: q.Outbox.Stalls(),
		Cases: tally.Cases, Waiting: tally.Cases, Labels: tally.Stages[state.Solved],
		ModelSummary: control.Summarise(recommender.Description{Method: q.Settings.Method}), Pinned: progress.Pinned, Shares: map[string]drift.Interval{},
		Bootstrap: policy.Bootstrap, Solves: tally.Charges, Allowance: policy.Allowance(tally.Cases),
		Queued: tally.Stages[state.Queued], Candidates: tally.Stages[state.Candidate],
		Failed: tally.Stages[state.Failed], Failures: []romstream.Failure{}, Refused: tally.Refusals, Refusals: []romstream.Refusal{},
		Sensors: q.Monitor.Sensors(), Units: q.Units,
		Halted: progress.Halted, TrainingError: progress.TrainingError,
	}
	status.Accuracy, status.Alarms = q.Monitor.Summary()
	model := q.Registry.Model()
	held := q.Records.Cases(state.Candidate, state.Queued, state.Solved, state.Failed)
	firstDictionary := 0
	if model != nil {
		firstDictionary = cmp.Or(model.Refines, model.Dictionary)
		status.Waiting = tally.Stages[state.Waiting]
		status.ModelSummary = control.Summarise(model.Description)
		status.Shares = estimator.Shares(answersIn(model.Description, tally), held, firstDictionary, status.Accuracy.ClassDependence)
	}
	for _, c := range held {
		countCase(&status, c, progress.RetiredBefore)
	}
	status.Quantities = estimator.Names(held)
	status.Warnings = append(status.ClassWarnings(), identicalResults(held)...)
	if model != nil {
		status.Warnings = append(status.Warnings, lackingQuantities(status.Quantities, q.Settings.Limits, policy.Strategy)...)
	}
	var incomparable string
	status.Errors, incomparable = examiner.Summarise(q.Records.Labels().Cases, firstDictionary)
	if incomparable != "" {
		status.Warnings = append(status.Warnings, incomparable)
	}
	if policy.Reducing || tally.Reductions != (state.ReductionCounts{}) {
		status.Reductions = &control.Reductions{ReductionCounts: tally.Reductions, Wanted: policy.Reducing, Halted: progress.ReductionsHalted, Failures: reducedFailures(held)}
	}
	status.Failures = status.Failures[max(0, len(status.Failures)-maxListed):]
	refusals, err := q.Records.Refusals(maxListed)
	for _, refusal := range refusals {
		status.Refusals = append(status.Refusals, refusal.Refusal)
	}
	return status, err
}

// answersIn counts the answers in a model's classes, and in those that they refine.
func answersIn(model recommender.Description, tally state.Tally) map[string]int {
	answers := map[string]int{}
	for version := cmp.Or(model.Refines, model.Dictionary); version <= model.Dictionary; version++ {
		for class, count := range tally.Answers[version] {
			answers[class] += count
		}
	}
	return answers
}

// lackingQuantities warns of settings that have no effect, since no solved case has what they are about.
func lackingQuantities(known []string, limits map[string][]float64, strategy budget.Strategy) (warnings []string) {
	if len(known) == 0 && strategy == budget.Estimate {
		warnings = append(warnings, "--strategy estimate has no quantity to serve. Have the solver write {quantities}, or give --quantity.")
	}
	for _, name := range slices.Sorted(maps.Keys(limits)) {
		if !slices.Contains(known, name) {
			warnings = append(warnings, fmt.Sprintf("--above names %q, but the solved cases have the quantities %q.", name, known))
		}
	}
	return warnings
}

func reducedFailures(cases []state.Case) (failures []romstream.Failure) {
	for _, c := range cases {
		if c.Reduction.Failure != nil {
			failures = append(failures, *c.Reduction.Failure)
		}
	}
	return failures[max(0, len(failures)-maxListed):]
}

func countCase(status *control.Status, c state.Case, retiredBefore int) {
	if c.Stage == state.Queued && c.Batch != "" {
		status.Exported++
	}
	switch {
	case c.Stage == state.Failed:
		status.Failures = append(status.Failures, *c.Failure)
	case c.Stage == state.Solved:
		status.SolverSeconds += c.Seconds
		if c.Label < retiredBefore {
			status.Retired++
		}
	case c.Reason == string(budget.Audit):
		status.PendingAudits++
	}
}

// identicalResults warns of different fields that gave the very same snapshots, other than zeros.
func identicalResults(cases []state.Case) []string {
	first := map[string]state.Case{}
	var pairs [][2]string
	for _, c := range cases {
		if c.Stage != state.Solved || c.ResultDigest == "" {
			continue
		}
		other, known := first[c.ResultDigest]
		if !known {
			first[c.ResultDigest] = c
		} else if other.Digest != c.Digest {
			pairs = append(pairs, [2]string{other.ID, c.ID})
		}
	}
	if len(pairs) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("Different fields gave identical results, such as %q and %q; solves that repeat another's: %d. "+
		"Check that the solver reads {field}, and that its jobs share no files.", pairs[0][0], pairs[0][1], len(pairs))}
}
