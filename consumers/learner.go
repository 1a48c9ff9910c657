package consumers

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	// lookEvery is how often the curator looks for idle labelers, which announce themselves to the broker alone.
	lookEvery = 250 * time.Millisecond
	tidyEvery = 10 * time.Minute
)

// LearnerOptions set up a learner.
type LearnerOptions struct {
	Store    *state.Store
	Mesh     romstream.Mesh
	Settings Settings
	// Layout sizes the streams, which the learner creates.
	Layout streams.Layout
	// Paced holds jobs and training back until Settle is called. The course of a campaign then depends on its data
	// and seed alone, not on timing.
	Paced bool
	Log   zerolog.Logger
}

// Learner is the curator and the trainer of a campaign.
type Learner struct {
	LearnerOptions
	campaign *streams.Campaign
	storeID  string
	changed  signal
	trainer  trainer

	// mutex makes each of the curator's decisions, from reading the store to committing, one step.
	mutex   sync.Mutex
	model   *recommender.Model // in service; nil during the bootstrap
	medoids []dictionary.Span
	// stale says that some cases have yet to be answered or ranked by the model in service.
	stale bool
	// releaseDue says that the classifiers have yet to be given the model in service.
	releaseDue bool
	// holding keeps jobs back, between two calls of Settle.
	holding bool
}

// NewLearner checks that the store and the broker belong to the same campaign, and creates the streams.
func NewLearner(ctx context.Context, campaign *streams.Campaign, options LearnerOptions) (*Learner, error) {
	if err := options.Settings.Check(); err != nil {
		return nil, err
	}
	record, err := claimStore(options.Store, campaign.Name(), options.Mesh, options.Settings)
	if err != nil {
		return nil, err
	}
	if release, found, _ := campaign.CurrentRelease(ctx); found && release.Store != record.StoreID {
		return nil, fmt.Errorf("the broker's campaign %q belongs to another store; use that store's --dir, or another --campaign", campaign.Name())
	}
	if err := campaign.Provision(ctx, options.Layout); err != nil {
		return nil, err
	}
	l := &Learner{LearnerOptions: options, campaign: campaign, storeID: record.StoreID, holding: options.Paced, releaseDue: true}
	if version := l.Store.Progress().Model; version > 0 {
		file, err := l.Store.ModelFile(version)
		if err != nil {
			return nil, err
		}
		model, err := recommender.Decode(file)
		if err != nil {
			return nil, err
		}
		if l.medoids, err = l.loadMedoids(model); err != nil {
			return nil, err
		}
		l.model, l.stale = model, true
	}
	if err := l.liftHalt(); err != nil {
		return nil, err
	}
	return l, l.release(ctx)
}

// Run works until ctx ends.
func (l *Learner) Run(ctx context.Context) error {
	stop, err := l.campaign.ServeRequests(l.answerRequest)
	if err != nil {
		return err
	}
	defer stop()
	var duties sync.WaitGroup
	duties.Go(func() { l.campaign.ConsumeLedger(ctx, l.recordEntries) })
	duties.Go(func() { l.campaign.ConsumeOffers(ctx, len(l.Mesh.Points), l.recordOffers) })
	duties.Go(func() { l.campaign.ConsumeRefusals(ctx, l.recordRefusals) })
	duties.Go(func() { l.campaign.ConsumeResults(ctx, l.recordResult) })
	duties.Go(func() { l.repeat(ctx, "curating", l.curate) })
	duties.Go(func() { l.tidy(ctx) })
	if !l.Paced {
		duties.Go(func() { l.repeat(ctx, "training", l.trainIfDue) })
	}
	duties.Wait()
	return nil
}

// repeat calls step after each change of the store, and now and then.
func (l *Learner) repeat(ctx context.Context, doing string, step func(context.Context) error) {
	for ctx.Err() == nil {
		changed := l.changed.changed()
		_ = l.campaign.Retry(ctx, doing, func() error { return step(ctx) })
		select {
		case <-changed:
		case <-time.After(lookEvery):
		case <-ctx.Done():
		}
	}
}

func (l *Learner) tidy(ctx context.Context) {
	for {
		select {
		case <-time.After(tidyEvery):
			l.Store.Compact()
			if err := l.campaign.Sweep(ctx); err != nil {
				l.Log.Debug().Err(err).Msg("sweeping the streams")
			}
		case <-ctx.Done():
			return
		}
	}
}

// Model is the model in service, or nil.
func (l *Learner) Model() *recommender.Model {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.model
}

func (l *Learner) commit(change state.Change) error {
	defer l.changed.raise()
	return l.Store.Commit(change)
}

// release gives the classifiers the policy and the model in service.
func (l *Learner) release(ctx context.Context) (err error) {
	if !l.releaseDue {
		return nil
	}
	release := streams.Release{Store: l.storeID, MeshNodes: len(l.Mesh.Points)}
	if release.Policy, err = json.Marshal(l.Settings.Policy); err != nil {
		return err
	}
	if l.model != nil {
		if release.Model, err = l.Store.ModelFile(l.model.Version); err != nil {
			return err
		}
	}
	err = l.campaign.PublishRelease(ctx, release)
	l.releaseDue = err != nil
	return err
}

// curate brings the broker in line with the store, and spends what the budget allows.
func (l *Learner) curate(ctx context.Context) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, step := range []func(context.Context) error{l.release, l.reassess, l.announce, l.dispatch} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}
