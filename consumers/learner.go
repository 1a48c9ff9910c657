package consumers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/curator"
	"github.com/romstream/romstream/consumers/internal/estimator"
	"github.com/romstream/romstream/consumers/internal/examiner"
	"github.com/romstream/romstream/consumers/internal/monitor"
	"github.com/romstream/romstream/consumers/internal/operations"
	"github.com/romstream/romstream/consumers/internal/outbox"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/consumers/internal/reducing"
	"github.com/romstream/romstream/consumers/internal/sensing"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	trimEvery    = 500 * time.Millisecond
	compactEvery = 10 * time.Minute
	// The reduced solves that may be open at once are bounded in number, and by the backlog.
	minOpenReductions = 16
	maxOpenReductions = 2048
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
	// Reducing says that a reducer in this process wants each answered case. One in another process asks for itself.
	Reducing bool
	Log      zerolog.Logger
}

// Learner is the curator, the trainer and the monitor of a campaign. It only wires them together.
type Learner struct {
	LearnerOptions

	records    *records.Records
	monitor    *monitor.Monitor
	registry   *trainer.Registry
	outbox     outbox.Outbox
	curator    *curator.Curator
	dispatcher *curator.Dispatcher
	trainer    *trainer.Trainer
	scheduler  *trainer.Scheduler
	// planner is nil unless all cases are known beforehand.
	planner *curator.Planner
	// reducesLast says that the pool's cases get their reduced solves at its end.
	reducesLast bool
	layouts     *sensing.Layouts
	sensing     *sensing.Sensing
	desk        *reducing.Desk
	examiner    *examiner.Examiner
	estimator   *estimator.Estimator
	operations  *operations.Operations

	// These serve Run and Settle, which a learner at rest does not take.
	campaign *streams.Campaign
	live     *outbox.Live
}

// NewLearner checks that the store and the broker belong to the same campaign, takes its lease, and creates the streams.
func NewLearner(ctx context.Context, campaign *streams.Campaign, options LearnerOptions) (*Learner, error) {
	err := options.Settings.Check()
	if err != nil {
		return nil, err
	}
	stored, err := claimStore(options.Store, campaign.Name(), options.Mesh, options.Settings)
	if err != nil {
		return nil, err
	}
	// The patches come from the stored points, of which those given may be a rounding.
	mesh, err := options.Store.Mesh()
	if err != nil {
		return nil, err
	}
	options.Mesh.Points = mesh.Points
	options.Mesh.Spare = mesh.Spare
	l := &Learner{LearnerOptions: options, campaign: campaign}
	err = l.load()
	if err != nil {
		return nil, err
	}
	l.live = outbox.NewLive(campaign, outbox.Options{
		Records: l.records, Models: l.registry, Monitor: l.monitor, Layouts: l.layouts, StoreID: stored.StoreID, Layout: l.Layout, Alone: l.Alone, Log: l.Log,
	})
	l.wire(stored.Name, l.live, campaign.Reductions())
	l.records.OnCommit(l.live.Wake, l.dispatcher.Wake, l.scheduler.Wake, l.desk.Wake, l.examiner.Wake)
	l.registry.OnChange(l.live.Wake, l.dispatcher.Wake)
	err = l.live.Open(ctx)
	if err != nil {
		return nil, err
	}
	err = l.dispatcher.LiftHalt()
	if err == nil && l.Reducing {
		err = l.desk.Resume()
	}
	if err != nil {
		return nil, err
	}
	// Before any labeler starts, the ledger must show the labels that were imported at rest.
	return l, l.live.Flush(ctx)
}

// AtRest returns a learner with no broker, which serves the operations on a stopped campaign. The broker hears of
// their effects at the next start.
func AtRest(store *state.Store, log zerolog.Logger) (*Learner, error) {
	stored, err := store.Campaign()
	if err != nil {
		return nil, fmt.Errorf("reading the campaign: %w", err)
	}
	l := &Learner{LearnerOptions: LearnerOptions{Store: store, Log: log}}
	l.Mesh, err = store.Mesh()
	if err != nil {
		return nil, err
	}
	l.Settings, err = StoredSettings(store)
	if err != nil {
		return nil, err
	}
	err = l.load()
	if err != nil {
		return nil, err
	}
	l.wire(stored.Name, outbox.None(), outbox.None())
	return l, nil
}

// load makes the parts that the store alone defines.
func (l *Learner) load() (err error) {
	l.records = records.New(l.Store, l.Mesh)
	policy := l.Settings.policy()
	policy.Reducing = l.Reducing
	l.monitor, err = monitor.Load(l.records, monitor.Options{Policy: policy, FalseAlarmEvery: l.Settings.FalseAlarmEvery, Units: l.Settings.units(), Log: l.Log})
	if err != nil {
		return err
	}
	l.layouts = sensing.NewLayouts(l.records, l.monitor)
	l.registry, err = trainer.LoadRegistry(l.records, l.Settings.Rank)
	return err
}

// wire makes the other parts. Each needs only those before it.
func (l *Learner) wire(name string, out outbox.Outbox, reductions outbox.JobQueue) {
	l.outbox = out
	rules := shape.NewRules(len(parts.Nodes(l.Mesh).Points), l.Settings.Steps, l.Settings.Rank)
	l.curator = curator.New(curator.Options{
		Records: l.records, Models: l.registry, Monitor: l.monitor, Outbox: out, Log: l.Log,
		Shape: rules, Weights: l.Settings.Weights, Quantities: l.Settings.rules(),
	})
	importer := curator.NewImporter(l.curator)
	l.dispatcher = curator.NewDispatcher(l.curator, out, l.Settings.Medoids, l.Paced)
	l.trainer = trainer.New(trainer.Options{
		Records: l.records, Registry: l.registry, Curator: l.dispatcher, Monitor: l.monitor,
		Settings: l.Settings.Training(), Bootstrap: l.Settings.policy().Bootstrap, BasisSize: l.Settings.basisSize(), Log: l.Log,
	})
	l.scheduler = trainer.NewScheduler(l.trainer, l.Paced)
	l.sensing = sensing.New(sensing.Options{Records: l.records, Models: l.registry, Layouts: l.layouts, Monitor: l.monitor, Curator: importer, Outbox: out})
	l.desk = reducing.New(reducing.Options{
		Records: l.records, Registry: l.registry, Outbox: out, Queue: reductions, Shape: rules, BasisSize: l.Settings.basisSize(),
		Quantities: l.Settings.rules(), Log: l.Log,
	})
	l.examiner = examiner.New(l.records, l.registry)
	l.estimator = estimator.New(estimator.Options{Records: l.records, Models: l.registry, Monitor: l.monitor, Limits: l.Settings.limits()})
	l.operations = operations.New(operations.Options{
		Campaign: name, Settings: l.Settings.Training(), Units: l.Settings.units(), BasisSize: l.Settings.basisSize(),
		Records: l.records, Registry: l.registry, Monitor: l.monitor, Curator: l.curator, Importer: importer,
		Dispatcher: l.dispatcher, Trainer: l.trainer, Scheduler: l.scheduler, Sensing: l.sensing, Desk: l.desk, Examiner: l.examiner,
		Estimator: l.estimator, Outbox: out,
	})
}

// Run works until ctx ends, or until another learner takes the campaign over.
func (l *Learner) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stopServing, err := l.campaign.ServeRequests(func(operation string, request []byte) ([]byte, error) { return l.Request(ctx, operation, request) })
	if err != nil {
		return err
	}
	var duties sync.WaitGroup
	duties.Go(func() { l.campaign.ConsumeLedger(ctx, l.curator.RecordEntries) })
	duties.Go(func() { l.campaign.ConsumeOffers(ctx, len(l.Mesh.Points), l.recordOffers) })
	duties.Go(func() { l.campaign.ConsumeRefusals(ctx, l.curator.RecordRefusals) })
	duties.Go(func() { l.campaign.ConsumeResultsVia(ctx, l.Store.Dir(), l.curator.RecordResult) })
	duties.Go(func() { l.campaign.Reductions().ConsumeResultsVia(ctx, l.Store.Dir(), l.desk.RecordResult) })
	duties.Go(func() { l.desk.Run(ctx, l.campaign.Retry) })
	duties.Go(func() { l.examiner.Run(ctx, l.campaign.Retry) })
	duties.Go(func() { l.dispatcher.Run(ctx, l.campaign.Retry) })
	duties.Go(func() { l.scheduler.Run(ctx, l.campaign.Retry) })
	duties.Go(func() { l.live.Run(ctx) })
	duties.Go(func() { l.periodically(ctx, trimEvery, "trimming the ledger", l.live.TrimLedger) })
	duties.Go(func() { l.periodically(ctx, compactEvery, "freeing space", l.freeSpace) })
	lost := l.live.Keep(ctx)
	cancel()
	duties.Wait()
	stopServing()
	l.Close()
	l.live.Close()
	return errors.Join(lost, l.monitor.Save())
}

// recordOffers waits while the reducers are far behind. The streams before it then fill, and so push back on the producers.
func (l *Learner) recordOffers(ctx context.Context, offers []streams.Offer) error {
	room := int(cmp.Or(l.Layout.Backlog, math.MaxInt32) / int64(8*len(l.Mesh.Points)))
	err := l.desk.AwaitRoom(ctx, max(minOpenReductions, min(maxOpenReductions, room)), func() bool { return !l.monitor.Policy().Reducing })
	if err != nil {
		return err
	}
	var fields, readings []streams.Offer
	for _, offer := range offers {
		if offer.IsReading() {
			readings = append(readings, offer)
		} else {
			fields = append(fields, offer)
		}
	}
	err = l.curator.RecordOffers(ctx, fields)
	if err != nil {
		return err
	}
	return l.sensing.RecordOffers(ctx, readings)
}

// periodically does a chore that can as well wait for the next time if it fails. Only the first of a run of failures
// is a warning.
func (l *Learner) periodically(ctx context.Context, interval time.Duration, doing string, chore func(context.Context) error) {
	level := zerolog.WarnLevel
	for notify.Sleep(ctx, interval) {
		err := chore(ctx)
		if err == nil || ctx.Err() != nil {
			level = zerolog.WarnLevel
			continue
		}
		l.Log.WithLevel(level).Err(err).Msg(doing + " failed, and is left for the next time")
		level = zerolog.DebugLevel
	}
}

func (l *Learner) freeSpace(ctx context.Context) error {
	l.Store.Compact()
	return l.campaign.Sweep(ctx)
}

// Model is the model in service, or nil.
func (l *Learner) Model() *recommender.Model { return l.registry.Model() }

// Data returns the labelled cases that training uses. It reads from the store, which must stay open.
func (l *Learner) Data() (recommender.Data, error) { return l.trainer.Data() }

// Request answers what [streams.Campaign.Request] passes on, without the broker.
func (l *Learner) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	return l.operations.Request(ctx, operation, request)
}

// Close ends what a learner at rest still reads from its store. A running one does so when Run returns.
func (l *Learner) Close() { l.operations.Close() }
