package consumers

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// recordEntries shows the monitor every case, and records those that came without their fields. The others come as
// offers, so each case reaches the store by one way only.
func (l *Learner) recordEntries(ctx context.Context, entries []streams.Entry) error {
	if l.monitor.seeEntries(entries) {
		if err := l.monitor.save(l.commit, state.Change{}); err != nil {
			return err
		}
	}
	var offers []streams.Offer
	for _, entry := range entries {
		if !entry.Offered && !entry.Recorded && entry.Answer != nil {
			offers = append(offers, streams.Offer{Entry: entry})
		}
	}
	return l.recordOffers(ctx, offers)
}

func (l *Learner) recordOffers(ctx context.Context, offers []streams.Offer) error {
	if len(offers) == 0 {
		return nil
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	change, seen := state.Change{Fields: map[string]romstream.Field{}}, map[string]bool{}
	var offered []state.Case
	values := map[string]streams.Values{}
	var refusals []streams.Answer
	for _, offer := range offers {
		if seen[offer.Case] {
			continue
		}
		seen[offer.Case] = true
		switch known, err := l.Store.Case(offer.Case); {
		case errors.Is(err, state.ErrNotFound):
			if c := newCase(offer.Entry); offer.Offered {
				offered, values[c.ID] = append(offered, c), offer.Values
			} else {
				change.Cases = append(change.Cases, c)
			}
		case err != nil:
			return err
		case known.Digest != offer.Digest:
			// Only a ledger that has lost or dropped the id lets this through.
			known.LedgerDue = true
			change.Cases, refusals = append(change.Cases, known), append(refusals, streams.IDReused(offer.Case, offer.Digest))
		case known.Round > 0 && known.Stage != state.Queued, offer.Answer == nil && known.Answer() != nil:
			known.LedgerDue, known.AnswerDue = true, known.Verdict != nil || (offer.Answer == nil && known.Guess != nil)
			change.Cases = append(change.Cases, known)
		}
	}
	if err := l.campaign.PublishAnswers(ctx, refusals); err != nil || len(change.Cases)+len(offered) == 0 {
		return err
	}
	if len(offered) > 0 {
		l.admit(offered, func(id string, nodes []int, dst []float64) { values[id].Pick(nodes, dst) })
		// Before the commit, so that a field which would be dropped at once is never written.
		change.Cases = l.withinRoom(append(change.Cases, offered...))
	}
	for _, c := range change.Cases {
		if field, isNew := values[c.ID]; isNew && c.Stage != state.Answered {
			change.Fields[c.ID] = field.Field()
		}
	}
	return l.commit(change)
}

func newCase(entry streams.Entry) state.Case {
	return state.Case{ID: entry.Case, Digest: entry.Digest, Arrived: entry.Arrived, Stage: state.Answered, Guess: entry.Answer}
}

// admit sets the stages of new cases whose fields are at hand. pick reads one at some nodes.
func (l *Learner) admit(cases []state.Case, pick func(id string, nodes []int, dst []float64)) {
	model := l.Model()
	if model == nil {
		for i := range cases {
			cases[i].Stage = state.Waiting
		}
		return
	}
	ids, values := caseIDs(cases), mat.NewDense(len(cases), len(model.Nodes), nil)
	for i, id := range ids {
		pick(id, model.Nodes, values.RawRowView(i))
	}
	for i, prediction := range model.Predict(ids, values) {
		l.assess(&cases[i], prediction)
	}
}

func caseIDs(cases []state.Case) []string {
	ids := make([]string, len(cases))
	for i, c := range cases {
		ids[i] = c.ID
	}
	return ids
}

func (l *Learner) recordRefusals(_ context.Context, answers []streams.Answer) error {
	var change state.Change
	for _, answer := range answers {
		change.Refusals = append(change.Refusals, state.Refusal{Refusal: *answer.Refusal, Digest: answer.Digest})
	}
	known := l.Store.Tally().Refusals
	err := l.commit(change)
	if l.Store.Tally().Refusals > known { // else they have all come before
		for _, answer := range answers {
			l.Log.Warn().Str("case", answer.Case()).Msg("refused: " + answer.Refusal.Reason)
		}
	}
	return err
}

// clip bounds a text from the network, so that a record always fits a transaction.
func clip(text string) string { return text[:min(len(text), 4096)] }
