package consumers

import (
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Jobs stop after this many failures in a row: sooner if the solver has never worked.
const (
	firstStreak = 8
	laterStreak = 20
)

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

// failDamaged closes a case whose stored field cannot be read. The solver is not at fault, and was not run.
func (l *Learner) failDamaged(c state.Case, damage error) error {
	if c.Stage == state.Failed {
		return nil
	}
	if c.Stage == state.Queued {
		c.Charges--
	}
	l.fail(&c, romstream.Failure{Reason: fmt.Sprintf("the store is damaged (%v); publish the field under a new id, and run `romstream verify`", damage)})
	return l.commit(state.Change{Cases: []state.Case{c}})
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
