package consumers

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Jobs stop after this many failures in a row: sooner if the solver has never worked.
const (
	firstStreak = 8
	laterStreak = 20
)

// recordResult returns, and so lets the result be acknowledged, only once the store has synced it and the ledger
// says so.
func (l *Learner) recordResult(ctx context.Context, result streams.Result) error {
	// A learner that was paused and replaced must not take a result into a store that is no longer the record.
	if err := l.lease.Load().Check(ctx); err != nil {
		return err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	c, err := l.Store.Case(result.Case)
	if errors.Is(err, state.ErrNotFound) || (err == nil && c.Stage == state.Answered) {
		l.Log.Debug().Str("case", result.Case).Msg("a result came for a case whose field the store does not hold; its worker keeps it")
		return nil
	} else if err != nil {
		return err
	}
	if result.Failure == nil {
		result.Failure = l.vet(result)
	}
	switch c.LedgerDue = true; {
	case c.Stage != state.Solved && result.Failure == nil:
		err = l.storeLabel(c, result)
	case c.Stage == state.Queued && c.Round == result.Round:
		err = l.storeFailure(c, *result.Failure)
	default: // a repeat
		err = l.commit(state.Change{Cases: []state.Case{c}})
	}
	if err != nil {
		return err
	}
	if err := l.announce(ctx); err != nil || (c.Round > result.Round && result.Failure != nil) {
		return err
	}
	return l.campaign.WithdrawJob(ctx, c.ID)
}

// storeLabel commits a label together with what it tells the monitor.
func (l *Learner) storeLabel(c state.Case, result streams.Result) error {
	progress := l.Store.Progress()
	progress.Streak, progress.Halted = nil, ""
	c.Stage, c.Label, c.Failure = state.Solved, l.Store.Tally().Revision+1, nil
	c.Class, c.Width, c.Seconds = result.Class, result.Snapshots.Width(), result.Seconds
	change := state.Change{Progress: &progress}
	if c.Width > 0 {
		change.Snapshots = map[string]romstream.Snapshots{c.ID: result.Snapshots}
	}
	model := l.Model()
	if model == nil {
		change.Cases = []state.Case{c}
		return l.commit(change)
	}
	predictions, err := l.predictStored(model, c.ID)
	if err != nil {
		return err
	}
	outcome := drift.Outcome{Label: c.Label, Miss: predictions[0].Miss(l.giveVerdict(&c, result.Snapshots)), Novel: predictions[0].Novelty > 1}
	if c.Reconstructed { // it is smoother than a real field, so its miss would not compare
		outcome.Miss = 0
	}
	if outcome.Truth = c.Class; isAudit(c, model) {
		outcome.Audit, outcome.Answer = true, c.Guess.Class
		if class := slices.Index(model.Classes, c.Class); class >= 0 {
			outcome.OfTruth = predictions[0].Probabilities[class]
		}
	}
	change.Cases = []state.Case{c}
	return l.monitor.save(l.commit, change, func() {
		if alarm := l.monitor.current.Drift.SeeOutcome(outcome); alarm != nil {
			l.monitor.addAlarm(alarm)
			progress.Retirements = append(progress.Retirements, progress.RetiredBefore)
			progress.RetiredBefore, l.releaseDue = alarm.Since, true
		}
	})
}

// isAudit reports whether a case was drawn at random and answered in the classes that stand.
func isAudit(c state.Case, model *recommender.Model) bool {
	return budget.Reason(c.Reason).IsRandom() && c.Reason != string(budget.Bootstrap) && model != nil && c.Guess != nil && c.Guess.Dictionary == model.Dictionary
}

func (l *Learner) storeFailure(c state.Case, failure romstream.Failure) error {
	progress := l.Store.Progress()
	l.fail(&c, failure)
	progress.Streak = append(progress.Streak, c.ID)
	if solved := l.Store.Tally().Stages[state.Solved]; len(progress.Streak) >= laterStreak || (solved == 0 && len(progress.Streak) >= firstStreak) {
		l.halt(&progress, c.Failure)
	}
	return l.monitor.save(l.commit, state.Change{Cases: []state.Case{c}, Progress: &progress}, func() {
		if isAudit(c, l.Model()) && c.Round == 1 {
			l.monitor.current.Drift.SeeFailedAudit()
		}
	})
}

// vet returns why a result cannot be a label of this campaign, or nil.
func (l *Learner) vet(result streams.Result) *romstream.Failure {
	err := romstream.CheckName(result.Class)
	if result.Snapshots != nil {
		err = result.Snapshots.Check()
	}
	if err != nil {
		return &romstream.Failure{Reason: "the result is unusable: " + err.Error()}
	}
	if width := l.Store.Progress().Width; l.Model() != nil && result.Snapshots.Width() != width {
		return wrongShape(result.Snapshots.Width(), width)
	}
	return nil
}

func wrongShape(width, want int) *romstream.Failure {
	describe := func(width int) string {
		if width == 0 {
			return "the name of a class"
		}
		return fmt.Sprintf("snapshots of %d values", width)
	}
	return &romstream.Failure{Reason: fmt.Sprintf("the result has the wrong shape: it is %s, but the other cases gave %s", describe(width), describe(want))}
}

// fail closes a job without a label. A bootstrap case is replaced, since the first model needs its labels; any later
// job has used its place in the budget.
func (l *Learner) fail(c *state.Case, failure romstream.Failure) {
	failure.Case, failure.Reason, failure.Stderr = c.ID, clip(failure.Reason), clip(failure.Stderr)
	c.Stage, c.Class, c.Failure, c.LedgerDue = state.Failed, "", &failure, true
	if c.Reason == string(budget.Bootstrap) {
		c.Charges = 0
	}
	l.Log.Warn().Str("case", c.ID).Str("stderr", failure.Stderr).Msg("the solver failed: " + failure.Reason)
}

func (l *Learner) halt(progress *state.Progress, last *romstream.Failure) {
	which := "the last"
	if l.Store.Tally().Stages[state.Solved] == 0 {
		which = "all"
	}
	progress.Halted = fmt.Sprintf("%s %d jobs failed, so no more are sent. On case %q: %s", which, len(progress.Streak), last.Case, last.Reason)
	if last.Stderr != "" {
		progress.Halted += "\nIts standard error ends:\n" + last.Stderr
	}
	progress.Halted += "\nMend the solver and start again with the same --dir; those jobs are then tried again. `romstream jobs retry` does so too"
	l.Log.Error().Int("failures", len(progress.Streak)).Msg("job after job fails, so no more are sent")
}

// liftHalt gives the jobs that failed in a row another round at no charge: a new start is the sign that the solver
// has been mended.
func (l *Learner) liftHalt() error {
	progress := l.Store.Progress()
	if progress.Halted == "" {
		return nil
	}
	change := state.Change{Progress: &progress}
	for _, id := range progress.Streak {
		c, err := l.Store.Case(id)
		if err != nil {
			return err
		}
		if c.Stage == state.Failed {
			c.Stage, c.Charges, c.Failure = state.Waiting, 0, nil
			change.Cases = append(change.Cases, c)
		}
	}
	progress.Streak, progress.Halted = nil, ""
	return l.commit(change)
}

// settleShape fixes the shape of a result by majority before the first model, so that a wrong first result cannot
// condemn the right ones. It fails the cases that differ.
func (l *Learner) settleShape() (width int, err error) {
	solved, votes := l.Store.Cases(state.Solved), map[int]int{}
	for _, c := range solved {
		if votes[c.Width]++; votes[c.Width] > votes[width] {
			width = c.Width
		}
	}
	for _, c := range solved {
		if c.Width != width {
			l.fail(&c, *wrongShape(c.Width, width))
			if err := l.commit(state.Change{Cases: []state.Case{c}}); err != nil {
				return 0, err
			}
		}
	}
	return width, nil
}
