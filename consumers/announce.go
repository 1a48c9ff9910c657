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
	tell := func(cases []state.Case) error { return l.tell(ctx, cases) }
	giveUp := func(c state.Case, cause error) error {
		l.Log.Error().Err(cause).Str("case", c.ID).Msg("the broker does not take a case's answer, which only the store has")
		return nil
	}
	for batch := range slices.Chunk(l.Store.Due(), state.MaxCasesPerCommit) {
		err := isolating(batch, tell, giveUp)
		if err != nil {
			return err
		}
		for i := range batch {
			batch[i].LedgerDue = false
			batch[i].AnswerDue = false
		}
		err = l.commit(state.Change{Cases: batch})
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Learner) tell(ctx context.Context, cases []state.Case) error {
	entries := make([]streams.Entry, len(cases))
	var answers []streams.Answer
	for i, c := range cases {
		entries[i] = ledgerEntry(c)
		if c.AnswerDue && c.Answer() != nil {
			answers = append(answers, streams.Answer{Digest: c.Digest, Recommendation: c.Answer()})
		}
	}
	// The ledger first: whoever reads an old entry is then sure to see the answer go by.
	err := l.campaign.Record(ctx, entries)
	if err != nil {
		return err
	}
	return l.campaign.PublishAnswers(ctx, answers)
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
