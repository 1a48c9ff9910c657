package consumers

import (
	"context"
	"slices"

	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// announce tells the broker what the store has marked as due. The marks are committed with the change and cleared
// after the broker has it, so a crash in between repeats an announcement and never loses one.
func (l *Learner) announce(ctx context.Context) error {
	for batch := range slices.Chunk(l.Store.Due(), state.MaxCasesPerCommit) {
		entries := make([]streams.Entry, len(batch))
		var answers []streams.Answer
		for i, c := range batch {
			entries[i] = ledgerEntry(c)
			if c.AnswerDue && c.Answer() != nil {
				answers = append(answers, streams.Answer{Digest: c.Digest, Recommendation: c.Answer()})
			}
			batch[i].LedgerDue, batch[i].AnswerDue = false, false
		}
		// The ledger first: whoever reads an old entry is then sure to see the answer go by.
		if err := l.campaign.Record(ctx, entries); err != nil {
			return err
		}
		if err := l.campaign.PublishAnswers(ctx, answers); err != nil {
			return err
		}
		if err := l.commit(state.Change{Cases: batch}); err != nil {
			return err
		}
	}
	return nil
}

func ledgerEntry(c state.Case) streams.Entry {
	entry := streams.Entry{Case: c.ID, Digest: c.Digest, Arrived: c.Arrived, Answer: c.Answer(), Recorded: true, Solved: c.Stage == state.Solved}
	if c.Stage == state.Queued {
		entry.FailedRound = c.Round - 1
	} else if c.Stage != state.Solved {
		entry.FailedRound = c.Round
	}
	return entry
}
