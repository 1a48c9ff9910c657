package curator

import (
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

const (
	// Jobs stop after this many failures in a row: sooner if the solver has never worked.
	firstStreak = 8
	laterStreak = 20
	// maxFailureBytes bounds each text of a failure, which comes from the network.
	maxFailureBytes = 4096
)

func (cu *Curator) storeFailure(c state.Case, failure romstream.Failure) error {
	c, err := cu.fail(c, failure)
	if err != nil {
		return err
	}
	progress := cu.Records.Progress()
	unforeseen, err := cu.unforeseen(cu.Models.Model(), []string{c.ID})
	if err != nil {
		return err
	}
	progress.Streak = append(progress.Streak, unforeseen...)
	neverWorked := cu.Records.Tally().Stages[state.Solved] == 0
	if len(progress.Streak) >= laterStreak || (neverWorked && (failure.Setup || len(progress.Streak) >= firstStreak)) {
		cu.halt(&progress, c.Failure)
	}
	change := state.Change{Cases: []state.Case{c}, Progress: &progress}
	if c.Round == 1 && isAudit(c, cu.Models.Model()) {
		return cu.Monitor.RecordFailedAudit(change)
	}
	return cu.Records.Commit(change)
}

// unforeseen leaves out the cases in the region where a model, which may be nil, expects solves to fail. Those say
// nothing about the solver's health.
func (cu *Curator) unforeseen(model *recommender.Model, ids []string) (others []string, err error) {
	if model == nil {
		return ids, nil
	}
	readable := cu.Records.Readable(ids)
	if len(readable) == 0 {
		return ids, nil
	}
	predictions, err := cu.Records.Predict(model, readable...)
	for _, p := range predictions {
		if p.Flag == "" {
			others = append(others, p.Case)
		}
	}
	return others, err
}

// excuseFailures shortens the streak by what a new model explains, which may end a halt.
func (cu *Curator) excuseFailures(model *recommender.Model) error {
	progress := cu.Records.Progress()
	streak, err := cu.unforeseen(model, progress.Streak)
	if err != nil || len(streak) == len(progress.Streak) {
		return err
	}
	progress.Streak = streak
	if len(streak) < laterStreak {
		progress.Halted = ""
	}
	return cu.Records.Commit(state.Change{Progress: &progress})
}

// fail returns the case as failed, and logs why.
func (cu *Curator) fail(c state.Case, failure romstream.Failure) (state.Case, error) {
	failure.Reason = failure.Reason[:min(len(failure.Reason), maxFailureBytes)]
	failure.Stderr = failure.Stderr[:min(len(failure.Stderr), maxFailureBytes)]
	failure.Stdout = failure.Stdout[:min(len(failure.Stdout), maxFailureBytes)]
	cu.Log.Warn().Str("case", c.ID).Str("stderr", failure.Stderr).Str("stdout", failure.Stdout).Msg("the solver failed: " + failure.Reason)
	return lifecycle.Next(c, lifecycle.Fail{Failure: failure})
}

// abandon closes a case whose stored field cannot be read, so that it holds up no other.
func (cu *Curator) abandon(c state.Case, damage error) error {
	if c.Stage == state.Failed {
		return nil
	}
	reason := fmt.Sprintf("the store is damaged (%v); publish the field under a new id, and run `romstream verify`", damage)
	cu.Log.Error().Str("case", c.ID).Msg(reason)
	c, err := lifecycle.Next(c, lifecycle.Abandon{Failure: romstream.Failure{Reason: reason}})
	if err != nil {
		return err
	}
	return cu.commitCase(c)
}

func (cu *Curator) halt(progress *state.Progress, last *romstream.Failure) {
	which := fmt.Sprintf("the last %d jobs", len(progress.Streak))
	switch {
	case len(progress.Streak) == 1:
		which = "the first job"
	case cu.Records.Tally().Stages[state.Solved] == 0:
		which = fmt.Sprintf("all %d jobs", len(progress.Streak))
	}
	progress.Halted = fmt.Sprintf("%s failed, so no more are sent. On case %q: %s%s", which, last.Case, last.Reason, control.Printed(*last))
	progress.Halted += "\nMend the solver and start again with the same --dir; those jobs are then refunded. `romstream check` tries the solver on one case"
	cu.Log.Error().Int("failures", len(progress.Streak)).Msg("the solver does not work, so no more jobs are sent")
}

// reopen lets jobs be chosen again, and ends a halt.
func (cu *Curator) reopen(jobs []state.Case, event lifecycle.Reopen) (err error) {
	progress := cu.Records.Progress()
	progress.Streak = nil
	progress.Halted = ""
	cu.assessedBy = nil // the model makes them candidates
	for first := 0; first == 0 || first < len(jobs); first += state.MaxCasesPerCommit {
		batch := slices.Clone(jobs[first:min(len(jobs), first+state.MaxCasesPerCommit)])
		for i := 0; i < len(batch) && err == nil; i++ {
			batch[i], err = lifecycle.Next(batch[i], event)
		}
		if err == nil {
			err = cu.Records.Commit(state.Change{Cases: batch, Progress: &progress})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
