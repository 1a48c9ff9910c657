package consumers

import (
	"context"
	"errors"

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
	var refusals []streams.Answer
	for _, offer := range offers {
		if seen[offer.Case] {
			continue
		}
		seen[offer.Case] = true
		switch known, err := l.Store.Case(offer.Case); {
		case errors.Is(err, state.ErrNotFound):
			c := l.admit(offer)
			if change.Cases = append(change.Cases, c); c.Stage != state.Answered {
				change.Fields[c.ID] = offer.Field
			}
		case err != nil:
			return err
		case known.Digest != offer.Digest:
			// Only a broker that has lost its ledger lets this through.
			known.LedgerDue = true
			change.Cases, refusals = append(change.Cases, known), append(refusals, streams.IDReused(offer.Case, offer.Digest))
		case known.Round > 0 && known.Stage != state.Queued, offer.Answer == nil && known.Answer() != nil:
			known.LedgerDue, known.AnswerDue = true, known.Verdict != nil || (offer.Answer == nil && known.Guess != nil)
			change.Cases = append(change.Cases, known)
		}
	}
	if err := l.campaign.PublishAnswers(ctx, refusals); err != nil || len(change.Cases) == 0 {
		return err
	}
	if err := l.commit(change); err != nil {
		return err
	}
	return l.trimCandidates()
}

// admit makes the record of a new case.
func (l *Learner) admit(offer streams.Offer) state.Case {
	c := state.Case{ID: offer.Case, Digest: offer.Digest, Arrived: offer.Arrived, Stage: state.Answered, Guess: offer.Answer}
	switch {
	case offer.Field == nil:
	case l.Model() == nil:
		c.Stage = state.Waiting
	default:
		l.assess(&c, l.Model().PredictFields(romstream.Case{ID: c.ID, Field: offer.Field})[0])
	}
	return c
}

func (l *Learner) recordRefusals(_ context.Context, answers []streams.Answer) error {
	var change state.Change
	for _, answer := range answers {
		l.Log.Warn().Str("case", answer.Case()).Msg("refused: " + answer.Refusal.Reason)
		if romstream.CheckName(answer.Case()) == nil {
			answer.Refusal.Reason = clip(answer.Refusal.Reason)
			change.Refusals = append(change.Refusals, state.Refusal{Refusal: *answer.Refusal, Digest: answer.Digest})
		}
	}
	return l.commit(change)
}

// clip bounds a text from the network, so that a record always fits a transaction.
func clip(text string) string { return text[:min(len(text), 4096)] }
