package consumers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/npy"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// importPatience is how long training waits for the next label of an import, so that the dictionary is clustered from
// all of them.
const importPatience = 30 * time.Second

func (l *Learner) submit(ctx context.Context, s control.Submission) (control.Receipt, error) {
	if s.More {
		l.importing.Store(new(time.Now()))
	}
	if s.Correct { // a training under way might make the old snapshots a medoid
		l.trainer.mutex.Lock()
		defer l.trainer.mutex.Unlock()
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	receipt, err := l.takeSubmission(ctx, s)
	if refusal, ok := errors.AsType[*romstream.Refusal](err); ok {
		return control.Receipt{Effect: control.Refused, Reason: refusal.Reason, IDReused: refusal.Conflict}, nil
	}
	return receipt, err
}

func (l *Learner) isImporting() bool {
	last := l.importing.Load()
	return last != nil && time.Since(*last) < importPatience
}

func (l *Learner) takeSubmission(ctx context.Context, s control.Submission) (control.Receipt, error) {
	c, field, err := l.submittedCase(s)
	if err != nil {
		return control.Receipt{}, err
	}
	if s.Failure != "" {
		return l.closeFailed(c, s.Round, romstream.Failure{Reason: "it was reported as failed", Stderr: s.Failure})
	}
	if s.Class == "" && s.Snapshots == nil {
		return l.addCase(ctx, c, field)
	}
	result := streams.Result{Class: s.Class}
	if s.Snapshots != nil {
		if result.Snapshots, err = npy.DecodeRows(s.Snapshots); err != nil || s.Class != "" {
			return control.Receipt{Effect: control.Refused, Reason: "give either a class, or snapshots shaped (steps, values)"}, nil
		}
	}
	if failure := l.vet(result); failure != nil && s.Round > 0 {
		return l.closeFailed(c, s.Round, *failure)
	} else if failure != nil {
		return control.Receipt{Effect: control.Refused, Reason: failure.Reason}, nil
	}
	if c.Stage == state.Solved {
		return l.relabel(c, result, s.Correct)
	}
	if c.Stage == "" {
		if err := l.claimID(ctx, c); err != nil {
			return control.Receipt{}, err
		}
	}
	if c.Stage == state.Queued || (c.Stage == state.Failed && s.Round > 0) {
		// The job was the campaign's own choice, so it is paid for and an audit stays one.
		c.LedgerDue = true
		err = l.storeLabel(c, result)
	} else {
		err = l.storeImported(c, field, result)
	}
	if err == nil && c.Stage == state.Queued && c.Batch == "" && l.campaign != nil {
		if err = l.announce(ctx); err == nil {
			err = l.campaign.WithdrawJob(ctx, c.ID)
		}
	}
	return control.Receipt{Effect: control.Stored}, err
}

// submittedCase returns the case's record, with no stage if it is new, and its field if the store lacks that.
func (l *Learner) submittedCase(s control.Submission) (c state.Case, field romstream.Field, err error) {
	refuse := func(err error) (state.Case, romstream.Field, error) {
		return c, nil, &romstream.Refusal{Case: s.Case, Reason: err.Error()}
	}
	if err := checkID(s.Case); err != nil {
		return refuse(err)
	}
	if c, err = l.Store.Case(s.Case); err != nil && !errors.Is(err, state.ErrNotFound) {
		return c, nil, err
	}
	held := c.Stage != "" && c.Stage != state.Answered
	switch {
	case s.Field == nil && held:
		return c, nil, nil
	case c.Reconstructed && !held:
		return refuse(errors.New("this case is a reading of sensors and has no field; send the reading again and ask for a solve"))
	case s.Field == nil:
		return refuse(errors.New(control.FieldNeeded))
	case c.Stage == "" && s.Round > 0:
		return refuse(errors.New("this campaign has no such case; import the job into the campaign that exported it"))
	}
	if field, err = streams.DecodeField(s.Field, len(l.Mesh.Points)); err == nil {
		err = field.Check(len(l.Mesh.Points))
	}
	if err != nil {
		return refuse(err)
	}
	digest, known := streams.Digest(field), c.Digest
	if c.Reconstructed { // its digest is the reading's
		stored, err := l.Store.Field(c.ID)
		if err != nil {
			return c, nil, err
		}
		known = streams.Digest(stored)
	}
	switch {
	case c.Stage == "":
		return state.Case{ID: s.Case, Digest: digest, Arrived: time.Now().UTC()}, field, nil
	case digest != known:
		return c, nil, streams.IDReused(c.ID, digest).Refusal
	case held:
		return c, nil, nil
	}
	return c, field, nil
}

// addCase does for a case what a classifier and the curator would.
func (l *Learner) addCase(ctx context.Context, c state.Case, field romstream.Field) (control.Receipt, error) {
	if c.Stage != "" {
		return control.Receipt{Effect: control.Repeated}, nil
	}
	if err := l.claimID(ctx, c); err != nil {
		return control.Receipt{}, err
	}
	c.LedgerDue = true
	change := state.Change{Cases: []state.Case{c}}
	l.admit(change.Cases, func(_ string, nodes []int, dst []float64) { copy(dst, kernel.Pick(field, nodes)) })
	if change.Cases[0].Stage != state.Answered {
		change.Fields = map[string]romstream.Field{c.ID: field}
	}
	if err := l.commit(change); err != nil {
		return control.Receipt{}, err
	}
	return control.Receipt{Effect: control.Stored}, l.trimCandidates()
}

// closeFailed ignores the failure of a round that is over.
func (l *Learner) closeFailed(c state.Case, round int, failure romstream.Failure) (control.Receipt, error) {
	if c.Stage != state.Queued || c.Round != round {
		return control.Receipt{Effect: control.Repeated}, nil
	}
	return control.Receipt{Effect: control.Failed, Reason: failure.Reason}, l.storeFailure(c, failure)
}

// storeImported commits a label that the campaign did not buy. The monitor is not told: the label was not drawn at
// random, and may be of any age.
func (l *Learner) storeImported(c state.Case, field romstream.Field, result streams.Result) error {
	if c.Stage != state.Solved {
		c.Reason, c.Priority = string(budget.Imported), 0
	}
	c.Stage, c.Label, c.Failure, c.LedgerDue = state.Solved, l.Store.Tally().Revision+1, nil, true
	c.Class, c.Width = result.Class, result.Snapshots.Width()
	var change state.Change
	if field != nil {
		change.Fields = map[string]romstream.Field{c.ID: field}
	}
	if c.Width > 0 {
		change.Snapshots = map[string]romstream.Snapshots{c.ID: result.Snapshots}
	}
	if l.Model() != nil {
		l.giveVerdict(&c, result.Snapshots)
	}
	change.Cases = []state.Case{c}
	return l.commit(change)
}

// relabel gives a correction a new label number, by which the trainer knows to start afresh.
func (l *Learner) relabel(c state.Case, result streams.Result, correct bool) (control.Receipt, error) {
	same := c.Width == 0 && result.Snapshots == nil && c.Class == result.Class
	if c.Width > 0 {
		stored, err := l.Store.Snapshots(c.ID)
		if err != nil {
			return control.Receipt{}, err
		}
		same = slices.EqualFunc(stored, result.Snapshots, slices.Equal)
	}
	switch model := l.Model(); {
	case same:
		return control.Receipt{Effect: control.Repeated}, nil
	case !correct:
		return control.Receipt{Effect: control.Conflicting, Reason: "the case has another label, which is kept; hand this one in as a correction to replace it"}, nil
	case model != nil && slices.Contains(model.Medoids, c.ID):
		return control.Receipt{Effect: control.Conflicting, Reason: fmt.Sprintf("its snapshots define class %d, and a class keeps its meaning; first run `romstream dictionary rebuild --medoids` with another case in its place",
			slices.Index(model.Medoids, c.ID))}, nil
	}
	return control.Receipt{Effect: control.Corrected}, l.storeImported(c, nil, result)
}
