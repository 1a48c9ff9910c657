package curator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Importer records cases and labels that come from outside the streams. It is safe for concurrent use.
type Importer struct{ curator *Curator }

// NewImporter returns an importer.
func NewImporter(curator *Curator) Importer { return Importer{curator: curator} }

// submission is a control.Submission on its way. It may be tried twice, and is decoded once.
type submission struct {
	control.Submission
	field   func() (romstream.Field, error)
	arrived time.Time
	// claimed says that the ledger has the case's id.
	claimed bool
	// closedJob says that it has answered a job that a labeler may get.
	closedJob bool
}

// unclaimed ends a try at a case that would be stored, but whose id the broker must vouch for first.
type unclaimed struct{ state.Case }

func (unclaimed) Error() string { return "the id is not claimed yet" }

// Submit takes a submission, and returns once the store has synced it.
func (im Importer) Submit(ctx context.Context, sent control.Submission) (control.Receipt, error) {
	outbox := im.curator.Outbox
	nodes := len(im.curator.Records.Mesh.Points)
	s := &submission{
		Submission: sent,
		arrived:    time.Now().UTC(),
		field: sync.OnceValues(func() (romstream.Field, error) {
			field, err := streams.DecodeField(sent.Field, nodes)
			if err != nil {
				return nil, err
			}
			return field, field.Check(nodes)
		}),
	}
	receipt, err := im.try(ctx, s)
	fresh, needsClaim := errors.AsType[unclaimed](err)
	if needsClaim {
		err = outbox.ClaimID(ctx, fresh.Case)
		s.claimed = err == nil
	}
	if s.claimed {
		receipt, err = im.try(ctx, s)
	}
	refusal, refused := errors.AsType[*romstream.Refusal](err)
	if refused {
		return control.Receipt{Effect: control.Refused, Reason: refusal.Reason, IDReused: refusal.Conflict}, nil
	}
	if err == nil && s.closedJob {
		err = errors.Join(outbox.Flush(ctx), outbox.WithdrawJob(ctx, s.Case))
	}
	return receipt, err
}

// try takes the records' lock.
func (im Importer) try(ctx context.Context, s *submission) (control.Receipt, error) {
	cu := im.curator
	cu.Records.Lock()
	defer cu.Records.Unlock()
	c, field, err := im.caseOf(s)
	file := s.SnapshotsFile()
	switch {
	case err != nil:
		return control.Receipt{}, err
	case s.Failure != "":
		return im.closeFailed(c, s.Round, romstream.Failure{Reason: "it was reported as failed", Stderr: s.Failure})
	case s.Class == "" && file == nil:
		return im.addCase(s, c, field)
	}
	result := streams.Result{Class: s.Class, Quantities: s.Quantities}
	if file != nil {
		result.Reader, err = npy.OpenRows(file, file.Size())
		if err != nil || s.Class != "" {
			return control.Receipt{Effect: control.Refused, Reason: "give either a class, or snapshots shaped (steps, values)"}, nil
		}
	}
	failure, err := cu.vet(&result)
	switch {
	case err != nil:
		return control.Receipt{}, err
	case failure != nil && s.Round > 0:
		return im.closeFailed(c, s.Round, *failure)
	case failure != nil:
		return control.Receipt{Effect: control.Refused, Reason: failure.Reason}, nil
	case c.Stage == state.Solved:
		return im.relabel(ctx, c, result, s.Correct)
	case c.Stage == lifecycle.New && !s.claimed:
		return control.Receipt{}, unclaimed{c}
	case c.Stage == state.Queued || (c.Stage == state.Failed && s.Round > 0):
		// The job was the campaign's own choice, so it is paid for and an audit stays one.
		s.closedJob = c.Stage == state.Queued && c.Batch == ""
		return control.Receipt{Effect: control.Stored}, cu.storeLabel(ctx, c, result)
	}
	return control.Receipt{Effect: control.Stored}, im.storeImported(ctx, c, field, result)
}

// caseOf returns the case's record, which may be new, and its field if the store lacks that.
func (im Importer) caseOf(s *submission) (c state.Case, field romstream.Field, err error) {
	r := im.curator.Records
	refuse := func(reason string) (state.Case, romstream.Field, error) {
		return c, nil, &romstream.Refusal{Case: s.Case, Reason: reason}
	}
	err = romstream.CheckName(s.Case)
	if err != nil {
		return refuse("the id is unusable: " + err.Error())
	}
	c, err = r.Case(s.Case)
	if err != nil && !errors.Is(err, state.ErrNotFound) {
		return c, nil, err
	}
	held := c.Stage != lifecycle.New && c.Stage != state.Answered
	switch {
	case s.Field == nil && held:
		return c, nil, nil
	case c.Reconstructed && !held:
		return refuse("this case is a reading of sensors and has no field; send the reading again and ask for a solve")
	case s.Field == nil:
		return refuse(control.FieldNeeded)
	case c.Stage == lifecycle.New && s.Round > 0:
		return refuse("this campaign has no such case; import the job into the campaign that exported it")
	}
	field, err = s.field()
	if err != nil {
		return refuse(err.Error())
	}
	digest := streams.Digest(field)
	known := c.Digest
	if c.Reconstructed { // its digest is the reading's
		stored, err := r.Field(c.ID)
		if err != nil {
			return c, nil, err
		}
		known = streams.Digest(stored)
	}
	switch {
	case c.Stage == lifecycle.New:
		return state.Case{ID: s.Case, Digest: digest, Arrived: s.arrived, Time: s.Time}, field, nil
	case digest != known:
		return c, nil, streams.IDReused(c.ID, digest).Refusal
	case held:
		return c, nil, nil
	}
	return c, field, nil
}

// unpacked is a source that is a whole field.
type unpacked romstream.Field

func (u unpacked) Pick(nodes []int, dst []float64)        { copy(dst, kernel.Pick(u, nodes)) }
func (u unpacked) Means(patches patch.Map, dst []float64) { patches.Means(dst, u) }
func (u unpacked) Field() romstream.Field                 { return romstream.Field(u) }

// addCase does for a case what a classifier and the curator would.
func (im Importer) addCase(s *submission, c state.Case, field romstream.Field) (control.Receipt, error) {
	if c.Stage != lifecycle.New {
		return control.Receipt{Effect: control.Repeated}, nil
	}
	if !s.claimed {
		return control.Receipt{}, unclaimed{c}
	}
	c.LedgerDue = true
	return control.Receipt{Effect: control.Stored}, im.curator.commitArrivals(nil, []state.Case{c}, func(string) source { return unpacked(field) })
}

// closeFailed ignores the failure of a round that is over.
func (im Importer) closeFailed(c state.Case, round int, failure romstream.Failure) (control.Receipt, error) {
	if c.Stage != state.Queued || c.Round != round {
		return control.Receipt{Effect: control.Repeated}, nil
	}
	return control.Receipt{Effect: control.Failed, Reason: failure.Reason}, im.curator.storeFailure(c, failure)
}

// storeImported commits a label that the campaign did not buy. The monitor is not told: the label was not drawn at
// random, and may be of any age.
func (im Importer) storeImported(ctx context.Context, c state.Case, field romstream.Field, result streams.Result) error {
	label, err := im.curator.nextLabel(result)
	if err == nil {
		c, err = lifecycle.Next(c, lifecycle.Import{Label: label})
	}
	if err == nil {
		_, err = im.curator.giveVerdict(ctx, &c, result.Reader)
	}
	if err != nil {
		return err
	}
	change := labelChange(c, result.Reader)
	if field != nil {
		change.Fields = map[string]romstream.Field{c.ID: field}
	}
	return im.curator.Records.Commit(change)
}

// relabel gives a correction a new label number, by which the trainer knows to start afresh.
func (im Importer) relabel(ctx context.Context, c state.Case, result streams.Result, correct bool) (control.Receipt, error) {
	same := c.Width == 0 && result.Reader == nil && c.Class == result.Class
	if c.Width > 0 && result.Reader != nil {
		stored, err := im.curator.Records.Solution(c.ID)
		if err == nil {
			same, err = snapshot.Equal(stored, result.Reader)
		}
		if err != nil && (!correct || errclass.Of(err) != errclass.Corrupt) { // a correction may replace a damaged label
			return control.Receipt{}, err
		}
	}
	adds, differs := false, false
	for name, value := range result.Quantities {
		known, has := c.Quantities[name]
		adds = adds || !has
		differs = differs || (has && known != value)
	}
	model := im.curator.Models.Model()
	switch {
	case same && differs && !correct:
		return control.Receipt{Effect: control.Conflicting, Reason: "the case has other quantities, which are kept; hand these in as a correction to replace them"}, nil
	case same && (adds || differs):
		result.Quantities = merged(c.Quantities, result.Quantities)
	case same:
		return control.Receipt{Effect: control.Repeated}, nil
	case !correct:
		return control.Receipt{Effect: control.Conflicting, Reason: "the case has another label, which is kept; hand this one in as a correction to replace it"}, nil
	case model != nil && model.BasisSize == 0 && slices.Contains(model.Medoids, c.ID):
		reason := fmt.Sprintf("its snapshots define class %d, and a class keeps its meaning; "+
			"first run `romstream dictionary rebuild --medoids` with another case in its place", slices.Index(model.Medoids, c.ID))
		return control.Receipt{Effect: control.Conflicting, Reason: reason}, nil
	}
	return control.Receipt{Effect: control.Corrected}, im.storeImported(ctx, c, nil, result)
}

func merged(older, newer map[string]float64) map[string]float64 {
	all := map[string]float64{}
	maps.Copy(all, older)
	maps.Copy(all, newer)
	return all
}
