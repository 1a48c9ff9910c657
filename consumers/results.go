package consumers

import (
	"context"
	"errors"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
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
		l.Log.Warn().Str("case", result.Case).Msg("a result came for a case whose field the store does not hold; its worker keeps it")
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
	if errclass.IsPermanent(err) {
		l.Log.Error().Err(err).Str("case", c.ID).Msg("a label is stored without its field; run `romstream verify`")
		l.giveVerdict(&c, result.Snapshots)
		change.Cases = []state.Case{c}
		return l.commit(change)
	}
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

func (l *Learner) reinstateLabels(context.Context, struct{}) (int, error) {
	l.trainer.mutex.Lock()
	defer l.trainer.mutex.Unlock()
	l.mutex.Lock()
	defer l.mutex.Unlock()
	progress, active := l.Store.Progress(), len(l.activeLabels())
	if progress.RetiredBefore == 0 {
		return 0, errclass.Conflict.Errorf("no labels are retired")
	}
	progress.RetiredBefore, progress.Trained = 0, 0
	if last := len(progress.Retirements) - 1; last >= 0 {
		progress.RetiredBefore, progress.Retirements = progress.Retirements[last], progress.Retirements[:last]
	}
	err := l.monitor.save(l.commit, state.Change{Progress: &progress}, func() {
		if alarm := l.monitor.current.Drift.Relearnt(); alarm != nil {
			l.monitor.addAlarm(alarm)
			events := l.monitor.current.Events
			events[len(events)-1].Message = "The alarm is called off, and the labels that it retired train the model again."
		}
	})
	l.trainer.fit, l.releaseDue = nil, true
	return len(l.activeLabels()) - active, err
}
