package curator

import (
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// vet arranges a result's snapshots, and returns why it cannot be a label of this campaign, or nil.
func (cu *Curator) vet(result *streams.Result) *romstream.Failure {
	hasModel := cu.Models.Model() != nil
	width := cu.Records.Progress().Width
	err := romstream.CheckName(result.Class)
	if result.Snapshots != nil {
		err = result.Snapshots.Check()
	}
	if result.Snapshots != nil && err == nil {
		result.Snapshots, err = cu.Shape.InCampaign(width).Arrange(result.Snapshots)
	}
	if err != nil {
		return &romstream.Failure{Reason: "the result is unusable: " + err.Error(), Setup: errors.Is(err, shape.ErrAmbiguous)}
	}
	if hasModel && result.Snapshots.Width() != width {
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

// mistake returns why the bootstrap should not go on after a label that is about to be stored, or nothing.
func (cu *Curator) mistake(c state.Case) string {
	solved := append(cu.Records.Cases(state.Solved), c)
	misfit := dictionary.Options{Weights: cu.Weights}.CheckWidth(majorityWidth(solved))
	switch {
	case misfit != nil:
		return misfit.Error() + ". The results are kept, and no more jobs are sent until the next start"
	case len(solved) >= firstStreak && ignoresField(solved):
		return identicalResults(len(solved))
	}
	return ""
}

// ignoresField reports whether the first jobs of some cases have all given the same snapshots. What a second round
// confirms is believed.
func ignoresField(solved []state.Case) bool {
	return !slices.ContainsFunc(solved, func(c state.Case) bool {
		return c.ResultDigest == "" || c.ResultDigest != solved[0].ResultDigest || c.Round != 1
	})
}

func identicalResults(count int) string {
	return fmt.Sprintf("all %d different fields gave identical results, so no more jobs are sent. Check that the solver's result depends on the field: "+
		"it must read {field}, and not hand back an old file. Then start again with the same --dir; those jobs are refunded", count)
}

// failMistakes takes away the labels of a bootstrap that can teach nothing, and returns their cases: those of a shape that
// is refused, or all if the solver has ignored the field. It rearranges those that the rules now read otherwise.
func (cu *Curator) failMistakes() (ids []string, err error) {
	if cu.Models.Model() != nil {
		return nil, nil
	}
	solved := cu.Records.Select(func(c state.Case) bool { return c.Width > 0 && c.Round > 0 }, state.Solved)
	failures := make([]*romstream.Failure, len(solved))
	for i := range solved {
		failures[i], err = cu.vetAgain(&solved[i])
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
func (cu *Curator) vetAgain(c *state.Case) (*romstream.Failure, error) {
	snapshots, err := cu.Records.Snapshots(c.ID)
	if errclass.IsPermanent(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	result := streams.Result{Snapshots: snapshots}
	failure := cu.vet(&result)
	switch {
	case failure != nil && failure.Setup:
		return failure, nil
	case failure != nil || result.Snapshots.Width() == c.Width:
		c.ResultDigest = shape.Digest(snapshots)
		return nil, nil
	}
	*c, err = lifecycle.Next(*c, lifecycle.Import{Label: cu.nextLabel(result)})
	if err != nil {
		return nil, err
	}
	return nil, cu.Records.Commit(labelChange(*c, result.Snapshots))
}
