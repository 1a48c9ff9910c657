package consumers

import (
	"cmp"
	"context"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
	"github.com/romstream/romstream/state"
)

// The candidates are bounded in number and in the size of their fields.
const (
	minCandidates   = 16
	maxCandidates   = 512
	candidateValues = 1 << 29
)

// assess takes the prediction of the model in service into a case: as its guess if it has none, and as its claim to
// a solve if it has no job.
func (l *Learner) assess(c *state.Case, prediction recommender.Prediction) {
	if c.Guess == nil {
		c.Guess, c.LedgerDue, c.AnswerDue = &prediction.Recommendation, true, true
	}
	if c.Stage == state.Queued || c.Stage == state.Failed {
		return
	}
	claim := l.policy().Assess(prediction.Recommendation)
	if c.Reason == string(budget.Requested) {
		claim = budget.Request()
	}
	c.Stage, c.Reason, c.Priority, c.Position, c.AssessedBy = state.Candidate, string(claim.Reason), claim.Priority, slices.Clone(prediction.Position), prediction.Model
	if claim == (budget.Claim{}) {
		dismiss(c)
	}
}

// dismiss ends a case's claim, and lets its field go.
func dismiss(c *state.Case) {
	c.Stage, c.Reason, c.Priority, c.Position, c.AssessedBy = state.Answered, "", 0, nil, 0
}

// predictStored classifies cases whose fields the store holds.
func (l *Learner) predictStored(model *recommender.Model, ids ...string) ([]recommender.Prediction, error) {
	fields, err := l.Store.Fields(ids...)
	if err != nil {
		return nil, err
	}
	values, err := selection.Gather(fields, model.Nodes)
	if err != nil {
		return nil, err
	}
	return model.Predict(ids, values), nil
}

// reassess shows a new model the cases that wait for an answer or for a solve. A candidate that it is sure of gives
// up its place.
func (l *Learner) reassess(ctx context.Context) error {
	if !l.stale {
		return nil
	}
	model := l.Model()
	solved := l.Store.Select(func(c state.Case) bool { return c.Verdict == nil || c.Verdict.Dictionary != model.Dictionary }, state.Solved)
	open := l.Store.Select(func(c state.Case) bool {
		return c.Guess == nil || c.Stage == state.Waiting || (c.Stage == state.Candidate && c.AssessedBy != model.Version)
	}, state.Waiting, state.Candidate, state.Queued, state.Failed)
	for batch := range slices.Chunk(solved, state.MaxCasesPerCommit) {
		if err := cmp.Or(ctx.Err(), isolating(batch, l.giveVerdicts, l.logDamaged)); err != nil {
			return err
		}
	}
	for batch := range slices.Chunk(open, state.MaxCasesPerCommit) {
		if err := cmp.Or(ctx.Err(), isolating(batch, l.assessAll, l.failDamaged)); err != nil {
			return err
		}
	}
	l.stale = false
	l.changed.Raise()
	return l.trimCandidates()
}

// isolating works on a batch of cases. After a permanent error it works on each alone, and gives up only those that fail.
func isolating(batch []state.Case, work func([]state.Case) error, giveUp func(state.Case, error) error) error {
	err := work(slices.Clone(batch))
	if !errclass.IsPermanent(err) {
		return err
	}
	for _, c := range batch {
		err = work([]state.Case{c})
		if errclass.IsPermanent(err) {
			err = giveUp(c, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Learner) logDamaged(c state.Case, damage error) error {
	l.Log.Error().Err(damage).Str("case", c.ID).Msg("a case is passed over; run `romstream verify`")
	return nil
}

func (l *Learner) assessAll(cases []state.Case) error {
	predictions, err := l.predictStored(l.Model(), caseIDs(cases)...)
	if err != nil {
		return err
	}
	for i, prediction := range predictions {
		l.assess(&cases[i], prediction)
	}
	return l.commit(state.Change{Cases: cases})
}

func (l *Learner) giveVerdicts(cases []state.Case) (err error) {
	for i, c := range cases {
		var snapshots romstream.Snapshots
		if c.Width > 0 {
			if snapshots, err = l.Store.Snapshots(c.ID); err != nil {
				return err
			}
		}
		l.giveVerdict(&cases[i], snapshots)
	}
	return l.commit(state.Change{Cases: cases})
}

// giveVerdict sets a solved case's final answer, and returns its distances to the medoids, if it has snapshots.
func (l *Learner) giveVerdict(c *state.Case, snapshots romstream.Snapshots) (distances []float64) {
	model := l.Model()
	if snapshots != nil {
		distances = dictionary.ToMedoids(dictionary.NewSpan(snapshots, l.Settings.Rank), l.medoids)
		c.Class = model.Classes[slices.Index(distances, slices.Min(distances))]
	}
	c.Verdict = &romstream.Recommendation{
		Case: c.ID, Class: c.Class, Confidence: 1, Source: romstream.SourceSolver, Model: model.Version, Dictionary: model.Dictionary,
		Plausible: []string{c.Class}, Backed: true,
	}
	if c.Guess != nil {
		c.Verdict.Sensing = c.Guess.Sensing
	}
	c.LedgerDue, c.AnswerDue = true, true
	return distances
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

// ranked puts the most deserving case first. Among equals the newer says more about now.
func ranked(cases []state.Case) []state.Case {
	slices.SortFunc(cases, func(a, b state.Case) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), b.Arrived.Compare(a.Arrived), cmp.Compare(b.ID, a.ID))
	})
	return cases
}

// withinRoom takes cases that are about to be committed, and dismisses the candidates for which there is then no room.
// It adds those that are in the store.
func (l *Learner) withinRoom(changed []state.Case) []state.Case {
	room := min(maxCandidates, max(minCandidates, candidateValues/len(l.Mesh.Points)))
	if l.Store.Tally().Stages[state.Candidate]+len(changed) <= room {
		return changed
	}
	places := map[string]int{}
	for i, c := range changed {
		places[c.ID] = i
	}
	candidates := l.Store.Select(func(c state.Case) bool { _, found := places[c.ID]; return !found }, state.Candidate)
	for _, c := range changed {
		if c.Stage == state.Candidate {
			candidates = append(candidates, c)
		}
	}
	for _, c := range ranked(candidates)[min(room, len(candidates)):] {
		dismiss(&c)
		if place, found := places[c.ID]; found {
			changed[place] = c
		} else if len(changed) < state.MaxCasesPerCommit {
			changed = append(changed, c)
		}
	}
	return changed
}

// trimCandidates lets go of the fields of the least deserving candidates.
func (l *Learner) trimCandidates() error {
	for dismissed := l.withinRoom(nil); len(dismissed) > 0; dismissed = l.withinRoom(nil) {
		if err := l.commit(state.Change{Cases: dismissed}); err != nil {
			return err
		}
	}
	return nil
}
