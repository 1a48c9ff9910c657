package consumers

import (
	"cmp"
	"context"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// The candidates are bounded in number and in the size of their fields.
const (
	minCandidates   = 16
	maxCandidates   = 512
	candidateValues = 1 << 29
)

// assess takes the answer of the model in service into a case: as its guess if it has none, and as its claim to a
// solve if it has had no job.
func (l *Learner) assess(c *state.Case, answer romstream.Recommendation) {
	if c.Guess == nil {
		c.Guess, c.LedgerDue, c.AnswerDue = &answer, true, true
	}
	if c.Stage == state.Queued || c.Stage == state.Failed {
		return
	}
	claim := l.Settings.Policy.Assess(answer)
	c.Stage, c.Reason, c.Priority, c.AssessedBy = state.Candidate, string(claim.Reason), claim.Priority, answer.Model
	if claim == (budget.Claim{}) {
		c.Stage = state.Answered
	}
}

// reassess shows a new model the cases that wait for an answer or for a solve.
func (l *Learner) reassess(ctx context.Context) error {
	if !l.stale {
		return nil
	}
	cases := slices.DeleteFunc(l.Store.Cases(state.Waiting, state.Candidate, state.Queued, state.Solved, state.Failed), func(c state.Case) bool {
		switch c.Stage {
		case state.Solved:
			return c.Verdict != nil
		case state.Waiting, state.Candidate:
			return c.AssessedBy == l.model.Version && c.Stage == state.Candidate
		}
		return c.Guess != nil
	})
	for batch := range slices.Chunk(cases, state.MaxCasesPerCommit) {
		for i := range batch {
			if err := cmp.Or(ctx.Err(), l.reassessCase(&batch[i])); err != nil {
				return err
			}
		}
		if err := l.commit(state.Change{Cases: batch}); err != nil {
			return err
		}
	}
	l.stale = false
	l.changed.raise()
	return l.trimCandidates()
}

func (l *Learner) reassessCase(c *state.Case) (err error) {
	if c.Stage == state.Solved {
		var snapshots romstream.Snapshots
		if c.Width > 0 {
			if snapshots, err = l.Store.Snapshots(c.ID); err != nil {
				return err
			}
		}
		l.giveVerdict(c, snapshots)
		return nil
	}
	fields, err := l.Store.Fields(c.ID)
	if err != nil {
		return err
	}
	values := make([]float64, len(l.model.Nodes))
	if err := fields.ReadNodes(0, l.model.Nodes, values); err != nil {
		return err
	}
	l.assess(c, l.model.RecommendAt(c.ID, values))
	return nil
}

// giveVerdict sets a solved case's final answer.
func (l *Learner) giveVerdict(c *state.Case, snapshots romstream.Snapshots) {
	if snapshots != nil {
		c.Class = l.model.Classes[dictionary.Nearest(dictionary.NewSpan(snapshots, l.Settings.Rank), l.medoids)]
	}
	c.Verdict = &romstream.Recommendation{
		Case: c.ID, Class: c.Class, Confidence: 1, Source: romstream.SourceSolver, Model: l.model.Version, Dictionary: l.model.Dictionary,
	}
	c.LedgerDue, c.AnswerDue = true, true
}

func (l *Learner) loadMedoids(model *recommender.Model) ([]dictionary.Span, error) {
	spans := make([]dictionary.Span, len(model.Medoids))
	for class, id := range model.Medoids {
		snapshots, err := l.Store.Snapshots(id)
		if err != nil {
			return nil, err
		}
		spans[class] = dictionary.NewSpan(snapshots, l.Settings.Rank)
	}
	return spans, nil
}

// rankedCandidates lists the candidates, the most deserving first. Among equals the newer case says more about now.
func (l *Learner) rankedCandidates() []state.Case {
	cases := l.Store.Cases(state.Candidate)
	slices.Reverse(cases)
	slices.SortStableFunc(cases, func(a, b state.Case) int { return cmp.Compare(b.Priority, a.Priority) })
	return cases
}

// trimCandidates lets go of the fields of the least deserving candidates.
func (l *Learner) trimCandidates() error {
	room := min(maxCandidates, max(minCandidates, candidateValues/len(l.Mesh.Points)))
	if l.Store.Tally().Stages[state.Candidate] <= room {
		return nil
	}
	for batch := range slices.Chunk(l.rankedCandidates()[room:], state.MaxCasesPerCommit) {
		for i := range batch {
			batch[i].Stage = state.Answered
		}
		if err := l.commit(state.Change{Cases: batch}); err != nil {
			return err
		}
	}
	return nil
}
