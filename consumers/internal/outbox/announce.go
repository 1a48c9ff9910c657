package outbox

import (
	"context"
	"encoding/json"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Flush implements Outbox. The marks on cases are committed with their change and cleared after the broker has it, so
// a crash in between repeats an announcement and never loses one.
func (o *Live) Flush(ctx context.Context) error {
	o.flushing.Lock()
	defer o.flushing.Unlock()
	err := o.release(ctx)
	if err != nil {
		return err
	}
	tell := func(cases []state.Case) error { return o.announceCases(ctx, cases) }
	err = o.options.Records.Announce(func(batch []state.Case) error { return records.Isolate(batch, tell, o.logUntold) })
	if err != nil {
		return err
	}
	return o.announceEvents(ctx)
}

// releaseKey is all that a release depends on. A new one is due when that changes.
type releaseKey struct {
	lease    *streams.Lease
	model    *recommender.Model
	policy   budget.Policy
	windowed bool
	layouts  int
}

// release gives the classifiers the policy, the model in service and the layouts, unless they have them.
func (o *Live) release(ctx context.Context) (err error) {
	r := o.options.Records
	key := releaseKey{lease: o.lease.Load(), model: o.options.Models.Model(), policy: o.options.Monitor.Policy(), windowed: r.Progress().Windowed}
	key.layouts = o.options.Layouts.Revision()
	if key == o.released {
		return nil
	}
	// An attempt that fails may still have been stored, so the last release no longer counts.
	o.released = releaseKey{}
	release := streams.Release{Store: o.options.StoreID, MeshNodes: len(r.Mesh.Points), Parts: r.Mesh.Parts, Probes: o.options.Monitor.Probes(), Patches: r.Patches(), Windowed: key.windowed}
	release.Policy, err = json.Marshal(key.policy)
	if err == nil && key.model != nil {
		release.Model, err = r.ModelFile(key.model.Version)
	}
	if err == nil && key.model != nil {
		release.Layouts, err = o.options.Layouts.Release(ctx, key.model)
	}
	if err == nil {
		err = key.lease.PublishRelease(ctx, release)
	}
	if err == nil {
		o.released = key
	}
	return err
}

func (o *Live) announceCases(ctx context.Context, cases []state.Case) error {
	entries := make([]streams.Entry, len(cases))
	var answers []streams.Answer
	for i, c := range cases {
		entries[i] = LedgerEntry(c)
		if c.AnswerDue && c.Answer() != nil {
			answers = append(answers, streams.Answer{Digest: c.Digest, Recommendation: c.Answer()})
		}
	}
	// The ledger first: whoever reads an old entry is then sure to see the answer go by.
	err := o.campaign.Record(ctx, entries)
	if err != nil {
		return err
	}
	return o.campaign.PublishAnswers(ctx, answers)
}

func (o *Live) logUntold(c state.Case, cause error) error {
	o.options.Log.Error().Err(cause).Str("case", c.ID).Msg("the broker does not take a case's answer, which only the store has")
	return nil
}

func (o *Live) announceEvents(ctx context.Context) error {
	for _, event := range o.options.Monitor.Unannounced() {
		err := o.campaign.PublishEvent(ctx, event)
		if err != nil {
			return err
		}
		o.options.Monitor.MarkAnnounced(event)
	}
	return nil
}
