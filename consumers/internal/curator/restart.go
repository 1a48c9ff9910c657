package curator

import (
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// LiftHalt reopens the jobs that failed in a row, and those whose labels keep the first model from being made. It is for
// a start, which is the sign that the solver has been mended.
func (d *Dispatcher) LiftHalt() error {
	cu := d.curator
	cu.Records.Lock()
	defer cu.Records.Unlock()
	progress := cu.Records.Progress()
	jobs, err := d.failMistakes()
	if err != nil || (progress.Halted == "" && len(jobs) == 0) {
		return err
	}
	inStreak := func(c state.Case) bool { return slices.Contains(progress.Streak, c.ID) || slices.Contains(jobs, c.ID) }
	return cu.reopen(cu.Records.Select(inStreak, state.Failed), lifecycle.Reopen{})
}

// failMistakes takes away the labels of a bootstrap that can teach nothing, and returns their cases: those of a shape that
// is refused, or all if the solver has ignored the field. It rearranges those that the rules now read otherwise.
func (d *Dispatcher) failMistakes() (ids []string, err error) {
	cu := d.curator
	if cu.Models.Model() != nil {
		return nil, nil
	}
	solved := cu.Records.Select(func(c state.Case) bool { return c.Width > 0 && c.Round > 0 }, state.Solved)
	failures := make([]*romstream.Failure, len(solved))
	for i := range solved {
		failures[i], err = d.vetAgain(&solved[i])
		if err != nil {
			return nil, err
		}
	}
	stopped := len(solved) >= firstStreak || cu.Records.Progress().Halted != ""
	ignored := stopped && len(solved) > 1 && ignoresField(solved)
	for i, c := range solved {
		if ignored {
			failures[i] = &romstream.Failure{Reason: "its result is identical to those of all other fields"}
		}
		if failures[i] == nil {
			continue
		}
		c, err = lifecycle.Next(c, lifecycle.Fail{Failure: *failures[i]})
		if err == nil {
			err = cu.commitCase(c)
		}
		if err != nil {
			return nil, err
		}
		ids = append(ids, c.ID)
	}
	return ids, nil
}

// vetAgain holds a stored label against today's rules for its shape. It leaves a damaged one to the trainer.
func (d *Dispatcher) vetAgain(c *state.Case) (*romstream.Failure, error) {
	cu := d.curator
	snapshots, err := cu.Records.Solution(c.ID)
	if errclass.IsPermanent(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	result := streams.Result{Reader: snapshots}
	failure, err := cu.vet(&result)
	switch {
	case err != nil || (failure != nil && failure.Setup):
		return failure, err
	case failure != nil || result.Reader.Width() == c.Width:
		c.ResultDigest, err = shape.Digest(snapshots)
		return nil, err
	}
	label, err := cu.nextLabel(result)
	if err == nil {
		*c, err = lifecycle.Next(*c, lifecycle.Import{Label: label})
	}
	if err != nil {
		return nil, err
	}
	return nil, cu.Records.Commit(labelChange(*c, result.Reader))
}
