package curator

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// RecordResult returns, and so lets the result be acknowledged, only once the store has synced it and the ledger
// says so.
func (cu *Curator) RecordResult(ctx context.Context, result streams.Result) error {
	// A learner that was paused and replaced must not take a result into a store that is no longer the record.
	err := cu.Outbox.CheckLease(ctx)
	if err != nil {
		return err
	}
	cu.Records.Lock()
	closed, err := cu.takeResult(ctx, result)
	cu.Records.Unlock()
	if err == nil {
		err = cu.Outbox.Flush(ctx)
	}
	if err != nil || !closed {
		return err
	}
	return cu.Outbox.WithdrawJob(ctx, result.Case)
}

// takeResult reports whether the case has no open job afterwards.
func (cu *Curator) takeResult(ctx context.Context, result streams.Result) (closed bool, err error) {
	c, err := cu.Records.Case(result.Case)
	if errors.Is(err, state.ErrNotFound) || (err == nil && c.Stage == state.Answered) {
		cu.Log.Warn().Str("case", result.Case).Msg("a result came for a case whose field the store does not hold; its worker keeps it")
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if result.Failure == nil {
		result.Failure, err = cu.vet(&result)
	}
	switch {
	case err != nil:
		return false, err
	case c.Stage != state.Solved && result.Failure == nil:
		return true, cu.storeLabel(ctx, c, result)
	case c.Stage == state.Queued && c.Round == result.Round:
		return true, cu.storeFailure(c, *result.Failure)
	}
	// A repeat. Its labeler waits for the ledger, which may have lost the mark.
	c.LedgerDue = true
	return c.Stage != state.Queued, cu.commitCase(c)
}

// nextLabel takes a result that is vetted.
func (cu *Curator) nextLabel(result streams.Result) (label lifecycle.Label, err error) {
	label = lifecycle.Label{Number: cu.Records.Tally().Revision + 1, Class: result.Class, Width: snapshot.Width(result.Reader)}
	label.Digest, err = shape.Digest(result.Reader)
	if err == nil {
		label.Quantities, err = cu.Quantities.Complete(result.Quantities, result.Reader)
	}
	return label, err
}

// labelChange is the commit of a case that has just got its label.
func labelChange(c state.Case, solution romstream.SnapshotReader) state.Change {
	change := state.Change{Cases: []state.Case{c}}
	if c.Width > 0 {
		change.Solutions = map[string]romstream.SnapshotReader{c.ID: solution}
	}
	return change
}

// storeLabel commits the label of one of the campaign's own jobs, together with what it tells the monitor.
func (cu *Curator) storeLabel(ctx context.Context, c state.Case, result streams.Result) error {
	label, err := cu.nextLabel(result)
	if err == nil {
		c, err = lifecycle.Next(c, lifecycle.Solve{Label: label, Seconds: result.Seconds})
	}
	if err != nil {
		return err
	}
	distances, err := cu.giveVerdict(ctx, &c, result.Reader)
	if errclass.IsPermanent(err) { // a medoid is damaged, and the label is stored all the same
		err = cu.logDamaged(c, err)
	}
	if err != nil {
		return err
	}
	model := cu.Models.Model()
	if isAudit(c, model) && model.BasisSize > 0 && distances != nil {
		c.BasisError = &state.Miss{Value: 1, Against: slices.Min(distances)} // the class of zeros has no basis
		class := slices.Index(model.Classes, c.Guess.Class)
		if class >= 0 && class < len(distances) {
			c.BasisError.Value = distances[class]
		}
	}
	progress := cu.Records.Progress()
	progress.Streak = nil
	progress.Halted = ""
	change := labelChange(c, result.Reader)
	change.Progress = &progress
	if model == nil {
		progress.Halted = cu.mistake(c)
	}
	if c.Verdict == nil {
		return cu.Records.Commit(change)
	}
	predictions, err := cu.Records.Predict(model, c.ID)
	if errclass.IsPermanent(err) {
		cu.Log.Error().Err(err).Str("case", c.ID).Msg("a label is stored without its field; run `romstream verify`")
		return cu.Records.Commit(change)
	}
	if err != nil {
		return err
	}
	return cu.Monitor.RecordOutcome(change, outcomeOf(c, model, predictions[0], distances))
}

// outcomeOf holds a solved case against the model's prediction. distances go from its solution to each class.
func outcomeOf(c state.Case, model *recommender.Model, prediction recommender.Prediction, distances []float64) drift.Outcome {
	outcome := drift.Outcome{Label: c.Label, Truth: c.Class}
	// A reconstruction is smoother than a real field, so its miss would not compare.
	if !c.Reconstructed {
		outcome.Miss, outcome.Harmless = model.Surprise(prediction, distances)
	}
	if !isAudit(c, model) {
		return outcome
	}
	outcome.Audit = true
	outcome.Answer = c.Guess.Class
	outcome.Doubt = 1 - c.Guess.Confidence
	class := slices.Index(model.Classes, c.Class)
	if class >= 0 {
		outcome.OfTruth = prediction.Probabilities[class]
	}
	return outcome
}

// isAudit reports whether a case was drawn at random and answered in the classes that stand.
func isAudit(c state.Case, model *recommender.Model) bool {
	return records.IsDrawn(c) && model != nil && c.Guess.Dictionary == model.Dictionary
}

// giveVerdict sets a solved case's final answer, once there is a class for it. It returns the distances from its
// snapshots, if it has any but zeros, to each class.
func (cu *Curator) giveVerdict(ctx context.Context, c *state.Case, solution romstream.SnapshotReader) (distances []float64, err error) {
	model, classes, _ := cu.Models.Dictionary()
	c.Verdict = nil
	if model == nil {
		return nil, nil
	}
	if solution != nil {
		// The class of zeros has its number before any model knows it.
		var class int
		class, distances, err = classes.Read(ctx, solution)
		if err != nil || class < 0 {
			return nil, err
		}
		c.Class = strconv.Itoa(class)
	}
	c.Verdict = &romstream.Recommendation{
		Case: c.ID, Class: c.Class, Confidence: 1, Source: romstream.SourceSolver, Model: model.Version, Dictionary: model.Dictionary,
		Plausible: []string{c.Class}, Backed: true, Time: c.Time, Quantities: exact(c.Quantities),
	}
	if c.Guess != nil {
		c.Verdict.Sensing = c.Guess.Sensing
	}
	c.LedgerDue = true
	c.AnswerDue = true
	return distances, nil
}

func exact(values map[string]float64) (quantities map[string]romstream.Quantity) {
	if len(values) > 0 {
		quantities = map[string]romstream.Quantity{}
	}
	for name, value := range values {
		quantities[name] = romstream.Quantity{Value: value, Low: value, High: value}
	}
	return quantities
}

// giveVerdicts also derives the quantities of rules that are newer than the labels.
func (cu *Curator) giveVerdicts(ctx context.Context, cases []state.Case) (err error) {
	for i, c := range cases {
		var solution romstream.SnapshotReader
		if c.Width > 0 {
			solution, err = cu.Records.Solution(c.ID)
		}
		if err == nil && len(cu.Quantities.Lacking(c.Quantities, c.Width)) > 0 {
			cases[i].Quantities, err = cu.Quantities.Complete(c.Quantities, solution)
		}
		if err == nil {
			_, err = cu.giveVerdict(ctx, &cases[i], solution)
		}
		if err != nil {
			return err
		}
	}
	return cu.Records.Commit(state.Change{Cases: cases})
}
