package consumers

import (
	"cmp"
	"context"
	"errors"

	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// The broker holds each id of the ledger in memory, so the ledger keeps only a window of the newest. For the others,
// the roles ask the learner. If it does not answer they go on without: the curator checks each digest once more, and
// refuses a reused id then.

// recall returns the ledger's entry for each of the ids that the store knows.
func (l *Learner) recall(_ context.Context, ids []string) (map[string]streams.Entry, error) {
	known := map[string]streams.Entry{}
	for _, id := range ids {
		if c, err := l.Store.Case(id); err == nil {
			known[id] = ledgerEntry(c)
		} else if !errors.Is(err, state.ErrNotFound) {
			return nil, err
		}
	}
	return known, nil
}

// trimLedger tells the classifiers to ask for old ids when the window is half full, long before the first is dropped.
func (l *Learner) trimLedger(ctx context.Context) error {
	window := cmp.Or(l.Layout.LedgerWindow, streams.DefaultLedgerWindow)
	l.mutex.Lock()
	progress, released := l.Store.Progress(), !l.releaseDue
	if !progress.Windowed && l.Store.Tally().Cases > window/2 {
		defer l.mutex.Unlock()
		progress.Windowed, l.releaseDue = true, true
		return l.commit(state.Change{Progress: &progress})
	}
	l.mutex.Unlock()
	if !progress.Windowed || !released {
		return nil
	}
	return l.campaign.TrimLedger(ctx, window)
}
