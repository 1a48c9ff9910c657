package curator

import (
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// vet arranges a result's snapshots, as its Reader, and returns why it cannot be a label of this campaign, or nil.
func (cu *Curator) vet(result *streams.Result) (*romstream.Failure, error) {
	rules := cu.Shape
	if cu.Models.Model() != nil {
		rules = rules.InCampaign(cu.Records.Progress().Width)
	}
	label, err := rules.Admit(romstream.Label{Class: result.Class, Reader: result.Solution()})
	if errclass.Of(err) == errclass.BadInput {
		return &romstream.Failure{Reason: err.Error(), Setup: errors.Is(err, shape.ErrAmbiguous)}, nil
	}
	result.Reader = label.Reader
	return nil, err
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
		failed, err := cu.fail(c, romstream.Failure{Reason: shape.Mismatch(c.Width, width).Error()})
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
