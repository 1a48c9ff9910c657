package consumers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Idle labelers announce themselves to the broker alone, so the curator looks for them: soon after a change, since a
// result means that a worker is about to be free, and then ever more rarely.
const (
	soonestLook = 5 * time.Millisecond
	latestLook  = 500 * time.Millisecond
)

const (
	trimEvery = 500 * time.Millisecond
	tidyEvery = 10 * time.Minute
)

// LearnerOptions set up a learner.
type LearnerOptions struct {
	Store    *state.Store
	Mesh     romstream.Mesh
	Settings Settings
	// Layout sizes the streams, which the learner creates.
	Layout streams.Layout
	// Alone says that no other learner can be connected, as on an embedded broker that has just started.
	Alone bool
	// Paced holds jobs and training back until Settle is called. The course of a campaign then depends on its data
	// and seed alone, not on timing.
	Paced bool
	Log   zerolog.Logger
}

// Learner is the curator, the trainer and the monitor of a campaign.
type Learner struct {
	LearnerOptions
	campaign *streams.Campaign // nil for a learner at rest
	record   state.Campaign
	lease    atomic.Pointer[streams.Lease]
	backups  backups
	changed  notify.Signal
	trainer  trainer
	monitor  *monitor
	twins    twins
	// importing is when the last label came of an import that has more, or nil.
	importing atomic.Pointer[time.Time]
	// model is in service, and nil during the bootstrap. It is replaced only under the mutex.
	model atomic.Pointer[recommender.Model]
	// unpaced is set once a paced learner has been let go.
	unpaced atomic.Bool

	// mutex makes each of the curator's decisions, from reading the store to committing, one step.
	mutex   sync.Mutex
	medoids []dictionary.Span
	// stale says that some cases have yet to be answered or ranked by the model in service.
	stale bool
	// releaseDue says that the classifiers have yet to be given the model in service or the policy.
	releaseDue bool
	// holding keeps jobs back between two calls of Settle, and closing says that the last has come.
	holding, closing bool
	// jobsChecked is when each open job was last looked for in the streams.
	jobsChecked time.Time
}

// NewLearner checks that the store and the broker belong to the same campaign, takes its lease, and creates the streams.
func NewLearner(ctx context.Context, campaign *streams.Campaign, options LearnerOptions) (*Learner, error) {
	if err := options.Settings.Check(); err != nil {
		return nil, err
	}
	record, err := claimStore(options.Store, campaign.Name(), options.Mesh, options.Settings)
	if err != nil {
		return nil, err
	}
	l := &Learner{LearnerOptions: options, campaign: campaign, record: record, holding: options.Paced, releaseDue: true}
	if err := l.load(); err != nil {
		return nil, err
	}
	if err := l.takeCampaign(ctx, options.Layout); err != nil {
		return nil, err
	}
	if err := l.liftHalt(); err != nil {
		return nil, err
	}
	// Before any labeler starts, the ledger must show the labels that were imported at rest.
	return l, errors.Join(l.release(ctx), l.announce(ctx))
}

// AtRest returns a learner with no broker, which serves the operations on a stopped campaign. The broker hears of
// their effects at the next start.
func AtRest(store *state.Store, log zerolog.Logger) (l *Learner, err error) {
	l = &Learner{LearnerOptions: LearnerOptions{Store: store, Log: log}}
	if l.record, err = store.Campaign(); err != nil {
		return nil, fmt.Errorf("reading the campaign: %w", err)
	}
	if l.Mesh, err = store.Mesh(); err != nil {
		return nil, err
	}
	if l.Settings, err = StoredSettings(store); err != nil {
		return nil, err
	}
	return l, l.load()
}

func (l *Learner) load() (err error) {
	if l.monitor, err = loadMonitor(l.Store, l.Mesh, l.Settings, l.Log); err != nil || l.Store.Progress().Model == 0 {
		return err
	}
	model, err := l.storedModel(l.Store.Progress().Model)
	if err != nil {
		return err
	}
	medoids, err := l.loadMedoids(model)
	l.serve(model, medoids)
	return err
}

func (l *Learner) storedModel(version int) (*recommender.Model, error) {
	file, err := l.Store.ModelFile(version)
	if err != nil {
		return nil, err
	}
	return recommender.Decode(file)
}

// serve puts a stored model in service. The curator then passes it on.
func (l *Learner) serve(model *recommender.Model, medoids []dictionary.Span) {
	l.model.Store(model)
	l.medoids, l.stale, l.releaseDue = medoids, true, true
	l.changed.Raise()
}

// Run works until ctx ends, or until another learner takes the campaign over.
func (l *Learner) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stop, err := l.campaign.ServeRequests(func(operation string, request []byte) ([]byte, error) { return l.Request(ctx, operation, request) })
	if err != nil {
		return err
	}
	var duties sync.WaitGroup
	duties.Go(func() { l.campaign.ConsumeLedger(ctx, l.recordEntries) })
	duties.Go(func() { l.campaign.ConsumeOffers(ctx, len(l.Mesh.Points), l.recordOffers) })
	duties.Go(func() { l.campaign.ConsumeRefusals(ctx, l.recordRefusals) })
	duties.Go(func() { l.campaign.ConsumeResults(ctx, l.recordResult) })
	duties.Go(func() { l.campaign.ConsumeReadings(ctx, l.recordReadings) })
	duties.Go(func() { l.repeat(ctx, "curating", l.curate) })
	duties.Go(func() { l.periodically(ctx, trimEvery, "trimming the ledger", l.trimLedger) })
	duties.Go(func() { l.periodically(ctx, tidyEvery, "freeing space", l.tidy) })
	duties.Go(func() { l.repeat(ctx, "training", l.trainIfDue) })
	lost := l.keepCampaign(ctx)
	cancel()
	duties.Wait()
	stop()
	l.Close()
	l.lease.Load().Release()
	return errors.Join(lost, l.monitor.save(l.commit, state.Change{}))
}

// repeat calls step after each change of the store, and now and then.
func (l *Learner) repeat(ctx context.Context, doing string, step func(context.Context) error) {
	for wait := soonestLook; ctx.Err() == nil; {
		changed := l.changed.Changed()
		// The duty goes on whatever the error's class, so this returns one only when ctx has ended.
		_ = l.campaign.Retry(ctx, doing, func() error { return errclass.Transient.Wrap(step(ctx)) })
		time.Sleep(soonestLook) // under load, one step serves many changes
		select {
		case <-changed:
			wait = soonestLook
		case <-time.After(wait):
			wait = min(latestLook, wait*3/2)
		case <-ctx.Done():
		}
	}
}

// periodically does a chore that can as well wait for the next time if it fails.
func (l *Learner) periodically(ctx context.Context, interval time.Duration, doing string, chore func(context.Context) error) {
	for notify.Sleep(ctx, interval) {
		err := chore(ctx)
		if err != nil && ctx.Err() == nil {
			l.Log.Warn().Err(err).Msg(doing + " failed, and is left for the next time")
		}
	}
}

func (l *Learner) tidy(ctx context.Context) error {
	l.Store.Compact()
	return l.campaign.Sweep(ctx)
}

// Model is the model in service, or nil.
func (l *Learner) Model() *recommender.Model { return l.model.Load() }

func (l *Learner) commit(change state.Change) error {
	defer l.changed.Raise()
	return l.Store.Commit(change)
}

// release gives the classifiers the policy and the model in service.
func (l *Learner) release(ctx context.Context) (err error) {
	if !l.releaseDue {
		return nil
	}
	release := streams.Release{Store: l.record.StoreID, MeshNodes: len(l.Mesh.Points), Probes: l.monitor.probes, Windowed: l.Store.Progress().Windowed}
	if release.Policy, err = json.Marshal(l.policy()); err != nil {
		return err
	}
	if model := l.Model(); model != nil {
		if release.Model, err = l.Store.ModelFile(model.Version); err != nil {
			return err
		}
	}
	err = l.lease.Load().PublishRelease(ctx, release)
	l.releaseDue = err != nil
	return err
}

// curate brings the broker in line with the store, and spends what the budget allows.
func (l *Learner) curate(ctx context.Context) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, step := range []func(context.Context) error{l.release, l.reassess, l.announce, l.announceEvents, l.refillLedger, l.dispatch} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}
