package estimator

import (
	"cmp"
	"math"

	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/state"
)

// Shares is the estimate of the classes' shares from counts, so that it reads no answered case. Its bounds take in the
// campaign's own error, for cases of which dependence in a row count as one. Each value is the share of the answers, unless
// the draws rule that out: a few draws would correct good answers by more than they are off.
//
// answers counts those in the classes from firstDictionary on, and held includes the solved and the failed cases.
func Shares(answers map[string]int, held []state.Case, firstDictionary int, dependence float64) map[string]drift.Interval {
	total, unsolved := 0, 0
	for _, count := range answers {
		total += count
		unsolved += count
	}
	solved := map[string]int{}
	var drawn []state.Case
	failed := 0.0
	for _, c := range held {
		if c.Reconstructed {
			continue
		}
		isSolved := c.Stage == state.Solved && c.Verdict != nil && c.Verdict.Dictionary >= firstDictionary
		if isSolved {
			solved[c.Verdict.Class]++
			unsolved--
		}
		isDrawn := budget.Reason(c.Reason).HasChance() && c.Guess != nil && c.Guess.Dictionary >= firstDictionary
		if isDrawn && isSolved {
			drawn = append(drawn, c)
		} else if isDrawn && c.Stage == state.Failed {
			failed++
		}
	}
	// The cases that fail may be of any class.
	unknown := failed / max(1, failed+float64(len(drawn))) * float64(unsolved)
	shares := map[string]drift.Interval{}
	for class, count := range answers {
		if count == 0 {
			continue
		}
		within := max(0, count-solved[class])
		members := estimate.Members(within, max(0, unsolved-within), membersAmong(drawn, class))
		low := (float64(solved[class]) + members.Low - unknown) / float64(total)
		high := (float64(solved[class]) + members.High + unknown) / float64(total)
		sampled := drift.ProportionOfDependent(count, total, 0, max(1, dependence))
		share := sampled
		share.Value = min(high, max(low, sampled.Value))
		share.Low = max(0, share.Value-math.Hypot(sampled.Value-sampled.Low, share.Value-low))
		share.High = min(1, share.Value+math.Hypot(sampled.High-sampled.Value, high-share.Value))
		shares[class] = share
	}
	return shares
}

func membersAmong(drawn []state.Case, class string) []estimate.Case {
	within := map[string]float64{class: 1}
	cases := make([]estimate.Case, len(drawn))
	for i, c := range drawn {
		cases[i] = estimate.Case{Fate: estimate.Solved, Value: within[c.Verdict.Class], Chance: cmp.Or(c.Chance, olderChance)}
		cases[i].StandIns[estimate.Predicted] = estimate.StandIn{Known: true, Value: within[c.Guess.Class]}
	}
	return cases
}
