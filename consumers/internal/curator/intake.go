package curator

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// RecordEntries shows the monitor every case, and records those that came without their fields. The others come as
// offers, so each case reaches the store by one way only.
func (cu *Curator) RecordEntries(ctx context.Context, entries []streams.Entry) error {
	err := cu.Monitor.SeeEntries(entries)
	if err != nil {
		return err
	}
	var offers []streams.Offer
	for _, entry := range entries {
		if !entry.Offered && !entry.Recorded && entry.Answer != nil {
			offers = append(offers, streams.Offer{Entry: entry})
		}
	}
	return cu.RecordOffers(ctx, offers)
}

// RecordOffers records the cases that are new, and keeps the fields of those that may be solved.
func (cu *Curator) RecordOffers(ctx context.Context, offers []streams.Offer) error {
	if len(offers) == 0 {
		return nil
	}
	cu.Records.Lock()
	refusals, err := cu.takeOffers(offers)
	cu.Records.Unlock()
	if err != nil {
		return err
	}
	return cu.Outbox.PublishAnswers(ctx, refusals)
}

func (cu *Curator) takeOffers(offers []streams.Offer) (refusals []streams.Answer, err error) {
	var changed, offered []state.Case
	seen := map[string]bool{}
	values := map[string]streams.Values{}
	for _, offer := range offers {
		if seen[offer.Case] {
			continue
		}
		seen[offer.Case] = true
		known, err := cu.Records.Case(offer.Case)
		isNew := errors.Is(err, state.ErrNotFound)
		c := state.Case{ID: offer.Case, Digest: offer.Digest, Arrived: offer.Arrived, Time: offer.Time, Reconstructed: offer.IsReading(), Guess: offer.Answer}
		missedAnswer := offer.Answer == nil && known.Answer() != nil
		switch {
		case isNew && offer.Offered:
			offered = append(offered, c)
			values[c.ID] = offer.Values
		case isNew:
			c, err = lifecycle.Next(c, lifecycle.Dismiss{})
			if err != nil {
				return nil, err
			}
			changed = append(changed, c)
		case err != nil:
			return nil, err
		case known.Digest != offer.Digest:
			// Only a ledger that has lost or dropped the id lets this through.
			known.LedgerDue = true
			changed = append(changed, known)
			refusals = append(refusals, streams.IDReused(offer.Case, offer.Digest))
		case missedAnswer || (known.Round > 0 && known.Stage != state.Queued) || known.Reduction.Round > 0:
			// The ledger knows less than the store.
			known.LedgerDue = true
			known.AnswerDue = known.AnswerDue || known.Verdict != nil || missedAnswer
			changed = append(changed, known)
		}
	}
	return refusals, cu.commitArrivals(changed, offered, func(id string) source { return values[id] })
}

// source is a field that may not be unpacked yet.
type source interface {
	Pick(nodes []int, dst []float64)
	Means(patches patch.Map, dst []float64)
	Field() romstream.Field
}

// commitArrivals commits changed cases together with new ones, whose fields are at hand.
func (cu *Curator) commitArrivals(changed, arrived []state.Case, fieldOf func(id string) source) (err error) {
	if len(changed)+len(arrived) == 0 {
		return nil
	}
	change := state.Change{Cases: changed, Fields: map[string]romstream.Field{}}
	if len(arrived) > 0 {
		err = cu.admit(arrived, fieldOf)
		if err != nil {
			return err
		}
		// Before the commit, so that a field which would be dropped at once is never written.
		change.Cases, err = cu.withinRoom(append(changed, arrived...))
		if err != nil {
			return err
		}
	}
	for _, c := range change.Cases[len(changed):][:len(arrived)] {
		if c.HasField() {
			change.Fields[c.ID] = fieldOf(c.ID).Field()
		}
	}
	return cu.Records.Commit(change)
}

// admit gives new cases their first stages.
func (cu *Curator) admit(cases []state.Case, fieldOf func(id string) source) (err error) {
	model := cu.Models.Model()
	if model == nil {
		for i := 0; i < len(cases) && err == nil; i++ {
			cases[i], err = lifecycle.Next(cases[i], lifecycle.Wait{})
		}
		return err
	}
	values := mat.NewDense(len(cases), len(model.Nodes), nil)
	means := make([][]float64, len(cases))
	for i, c := range cases {
		fieldOf(c.ID).Pick(model.Nodes, values.RawRowView(i))
		means[i] = make([]float64, cu.Records.Patches().Len())
		fieldOf(c.ID).Means(cu.Records.Patches(), means[i])
	}
	return cu.assess(cases, records.PredictSamples(model, records.IDs(cases), values, means))
}

// RecordRefusals records refusals. One that has come before counts once.
func (cu *Curator) RecordRefusals(_ context.Context, answers []streams.Answer) error {
	var change state.Change
	for _, answer := range answers {
		change.Refusals = append(change.Refusals, state.Refusal{Refusal: *answer.Refusal, Digest: answer.Digest})
	}
	known := cu.Records.Tally().Refusals
	err := cu.Records.Commit(change)
	if cu.Records.Tally().Refusals > known {
		for _, answer := range answers {
			cu.Log.Warn().Str("case", answer.Case()).Msg("refused: " + answer.Refusal.Reason)
		}
	}
	return err
}
