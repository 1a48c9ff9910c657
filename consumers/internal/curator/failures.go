package curator

import (
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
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
	progress.Streak = append(progress.Streak, c.ID)
	neverWorked := cu.Records.Tally().Stages[state.Solved] == 0
	if len(progress.Streak) >= laterStreak || (neverWorked && len(progress.Streak) >= firstStreak) {
		cu.halt(&progress, c.Failure)
	}
	change := state.Change{Cases: []state.Case{c}, Progress: &progress}
	if c.Round == 1 && isAudit(c, cu.Models.Model()) {
		return cu.Monitor.RecordFailedAudit(change)
	}
	return cu.Records.Commit(change)
}

// fail returns the case as failed, and logs why.
func (cu *Curator) fail(c state.Case, failure romstream.Failure) (state.Case, error) {
	failure.Reason = failure.Reason[:min(len(failure.Reason), maxFailureBytes)]
	failure.Stderr = failure.Stderr[:min(len(failure.Stderr), maxFailureBytes)]
	cu.Log.Warn().Str("case", c.ID).Str("stderr", failure.Stderr).Msg("the solver failed: " + failure.Reason)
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

// vet returns why a result cannot be a label of this campaign, or nil.
func (cu *Curator) vet(result streams.Result) *romstream.Failure {
	err := romstream.CheckName(result.Class)
	if result.Snapshots != nil {
		err = result.Snapshots.Check()
	}
	if err != nil {
		return &romstream.Failure{Reason: "the result is unusable: " + err.Error()}
	}
	width := cu.Records.Progress().Width
	if cu.Models.Model() != nil && result.Snapshots.Width() != width {
		return new(wrongShape(result.Snapshots.Width(), width))
	}
	return nil
}

func wrongShape(width, want int) romstream.Failure {
	describe := func(width int) string {
		if width == 0 {
			return "the name of a class"
		}
		return fmt.Sprintf("snapshots of %d values", width)
	}
	return romstream.Failure{Reason: fmt.Sprintf("the result has the wrong shape: it is %s, but the other cases gave %s", describe(width), describe(want))}
}

// majorityWidth is the shape that most labels have, so that a wrong first result cannot condemn the right ones.
func majorityWidth(solved []state.Case) (width int) {
	votes := map[int]int{}
	for _, c := range solved {
		votes[c.Width]++
		if votes[c.Width] > votes[width] {
			width = c.Width
		}
	}
	return width
}

func (cu *Curator) failOtherShapes(width int) error {
	for _, c := range cu.Records.Select(func(c state.Case) bool { return c.Width != width }, state.Solved) {
		failed, err := cu.fail(c, wrongShape(c.Width, width))
		if err == nil {
			err = cu.commitCase(failed)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (cu *Curator) halt(progress *state.Progress, last *romstream.Failure) {
	which := "the last"
	if cu.Records.Tally().Stages[state.Solved] == 0 {
		which = "all"
	}
	progress.Halted = fmt.Sprintf("%s %d jobs failed, so no more are sent. On case %q: %s", which, len(progress.Streak), last.Case, last.Reason)
	if last.Stderr != "" {
		progress.Halted += "\nIts standard error ends:\n" + last.Stderr
	}
	progress.Halted += "\nMend the solver and start again with the same --dir; those jobs are then tried again. `romstream jobs retry` does so too"
	cu.Log.Error().Int("failures", len(progress.Streak)).Msg("job after job fails, so no more are sent")
}

// LiftHalt reopens the jobs that failed in a row. It is for a start, which is the sign that the solver has been mended.
func (cu *Curator) LiftHalt() error {
	cu.Records.Lock()
	defer cu.Records.Unlock()
	progress := cu.Records.Progress()
	if progress.Halted == "" {
		return nil
	}
	inStreak := func(c state.Case) bool { return slices.Contains(progress.Streak, c.ID) }
	return cu.reopen(cu.Records.Select(inStreak, state.Failed), lifecycle.Reopen{})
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
