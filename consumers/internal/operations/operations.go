// Package operations answers what commands and pages ask of a campaign. Package control lists the questions.
package operations

import (
	"context"
	"encoding/json"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Monitor reports the accuracy and the history.
type Monitor interface {
	Policy() budget.Policy
	Summary() (accuracy drift.Summary, alarms []streams.Event)
	History() control.History
	Sensors() []health.Layout
}

// Curator shows a new model the open cases.
type Curator interface {
	Reassess(ctx context.Context) error
}

// Importer records a case or a label.
type Importer interface {
	Submit(ctx context.Context, s control.Submission) (control.Receipt, error)
}

// Dispatcher opens jobs and takes them back.
type Dispatcher interface {
	Export(ctx context.Context, export control.Export) ([]state.Case, error)
	Retry(ctx context.Context, retrial control.Retrial) ([]string, error)
	MoreLabelsComing() bool
}

// Trainer makes and chooses models.
type Trainer interface {
	Train(ctx context.Context, minLabels int) error
	Pause() (resume func())
	Choose(choice control.Choice) (control.ModelRecord, error)
	Rebuild(ctx context.Context, request control.Rebuilding) (control.ModelRecord, error)
	ReinstateLabels() (int, error)
}

// Scheduler holds training back during an import.
type Scheduler interface {
	ExpectImport()
	EndImport()
}

// Sensing has the sensors.
type Sensing interface {
	Place(ctx context.Context, p control.Placement) ([]sensors.Site, error)
	Register(ctx context.Context, r control.Registration) (control.Receipt, error)
	AnswerEncoded(ctx context.Context, bodies [][]byte) ([]streams.Answer, error)
}

// Desk serves the reducers.
type Desk interface {
	Brief(ctx context.Context, id string) (control.Briefing, error)
	Want(ctx context.Context, wanted bool) (struct{}, error)
}

// Examiner measures the errors of what stands in for a solve.
type Examiner interface {
	Step(ctx context.Context) error
}

// Estimator gives the quantities' distributions.
type Estimator interface {
	Estimate(ctx context.Context, q control.Question) (control.Estimate, error)
	Refine(answers []romstream.Recommendation) error
}

// Outbox is the way to the broker, as package outbox describes it.
type Outbox interface {
	AwaitRecorded(ctx context.Context) error
	Serving() bool
	Stalls() []streams.Stall
}

// Options name a campaign's parts.
type Options struct {
	// Campaign is its name, and Settings say how it learns.
	Campaign string
	Settings recommender.Settings
	Units    control.Units
	// BasisSize is that of the reducers' bases, for classes around medoids.
	BasisSize int

	Records    *records.Records
	Registry   *trainer.Registry
	Monitor    Monitor
	Curator    Curator
	Importer   Importer
	Dispatcher Dispatcher
	Trainer    Trainer
	Scheduler  Scheduler
	Sensing    Sensing
	Desk       Desk
	Examiner   Examiner
	Estimator  Estimator
	Outbox     Outbox
}

// Operations answers requests. It is safe for concurrent use.
type Operations struct {
	handlers  map[string]handler
	backups   backups
	transfers transfers
}

type handler func(ctx context.Context, request []byte) ([]byte, error)

// queries are the operations that change nothing, and commands those that do. Neither has state of its own.
type (
	queries  struct{ Options }
	commands struct{ Options }
)

// New returns the operations on a campaign.
func New(options Options) *Operations {
	o := &Operations{handlers: map[string]handler{}, backups: backups{store: options.Records.Store, open: map[string]*openBackup{}}}
	o.transfers = transfers{dir: options.Records.Dir(), open: map[string]*transfer{}}
	q := queries{options}
	handle(o, control.ReadStatus, withoutInput(q.status))
	handle(o, control.ReadPlannedClasses, withoutInput(q.plannedClasses))
	handle(o, control.ReadHistory, withoutInput(q.history))
	handle(o, control.ReadWorkload, withoutInput(q.workload))
	handle(o, control.ReadSketch, withoutContext(q.sketch))
	handle(o, control.ReadNodeData, withoutContext(q.nodeData))
	handle(o, control.ReadCase, withoutContext(q.readCase))
	handle(o, control.ListHeld, withoutContext(q.listHeld))
	handle(o, control.ListCases, withoutContext(q.listCases))
	handle(o, control.ReadField, withoutContext(q.readField))
	handle(o, control.ListJobs, withoutInput(q.listJobs))
	handle(o, control.ListLayouts, withoutInput(q.listLayouts))
	handle(o, control.ShowDictionary, q.showDictionary)
	handle(o, control.ExportDictionary, q.exportDictionary)
	handle(o, control.TransferDictionary, transferred(&o.transfers, q.dictionaryFiles))
	handle(o, control.TransferGuessModes, transferred(&o.transfers, q.guessModes))
	handle(o, control.TransferBest, transferred(&o.transfers, q.bestSolution))
	handle(o, control.WriteTransfer, withoutContext(o.transfers.write))
	o.handlers[control.ReadTransfer] = withoutContext(o.transfers.read)
	handle(o, control.EndTransfer, func(_ context.Context, name string) (struct{}, error) {
		o.transfers.end(name)
		return struct{}{}, nil
	})
	handle(o, control.ReadEstimate, options.Estimator.Estimate)
	handle(o, control.Verify, q.verify)
	handle(o, control.ListModels, withoutInput(options.Registry.List))
	handle(o, control.ShowModel, withoutContext(options.Registry.Describe))
	handle(o, control.ExportModel, withoutContext(options.Registry.File))
	handle(o, control.ReadBackup, withoutContext(o.backups.read))
	handle(o, control.PlaceSensors, options.Sensing.Place)

	c := commands{options}
	handle(o, control.Submit, func(ctx context.Context, s control.Submission) (control.Receipt, error) {
		return c.submit(ctx, s, &o.transfers)
	})
	handle(o, control.CatchUp, c.catchUpAndReport)
	handle(o, control.ExportJobs, c.exportJobs)
	handle(o, control.RebuildDictionary, c.rebuildDictionary)
	handle(o, control.RetryJobs, options.Dispatcher.Retry)
	handle(o, control.ChooseModel, withoutContext(options.Trainer.Choose))
	handle(o, control.ReinstateLabels, withoutInput(options.Trainer.ReinstateLabels))
	handle(o, control.BriefReducer, options.Desk.Brief)
	handle(o, control.WantReductions, options.Desk.Want)
	handle(o, control.RegisterLayout, options.Sensing.Register)
	handle(o, control.AnswerReadings, options.Sensing.AnswerEncoded)

	// Packages streams and producers ask for these themselves.
	handle(o, control.Operation[[]string, map[string]streams.Entry]{Name: "recall"}, withoutContext(q.recall))
	o.handlers["mesh"] = func(context.Context, []byte) ([]byte, error) { return npy.EncodeMesh(options.Records.Mesh), nil }
	return o
}

func handle[Q, A any](o *Operations, operation control.Operation[Q, A], work func(context.Context, Q) (A, error)) {
	o.handlers[operation.Name] = func(ctx context.Context, request []byte) ([]byte, error) {
		var question Q
		if len(request) > 0 {
			err := control.Decode(request, &question)
			if err != nil {
				return nil, errclass.BadInput.Errorf("the request for %s cannot be read: %w", operation.Name, err)
			}
		}
		answer, err := work(ctx, question)
		if err != nil {
			return nil, err
		}
		return json.Marshal(answer)
	}
}

func withoutContext[Q, A any](work func(Q) (A, error)) func(context.Context, Q) (A, error) {
	return func(_ context.Context, question Q) (A, error) { return work(question) }
}

func withoutInput[A any](work func() (A, error)) func(context.Context, struct{}) (A, error) {
	return func(context.Context, struct{}) (A, error) { return work() }
}

// Request carries out an operation, and implements control.Client.
func (o *Operations) Request(ctx context.Context, operation string, request []byte) ([]byte, error) {
	h, known := o.handlers[operation]
	if !known {
		return nil, errclass.BadInput.Errorf("the learner does not know the operation %q; upgrade it", operation)
	}
	return h(ctx, request)
}

// Close gives up the backups and transfers under way, and returns once none reads the store.
func (o *Operations) Close() {
	o.backups.close()
	o.transfers.close()
}

func (q queries) listLayouts() ([]romstream.Layout, error) {
	layouts, err := q.Records.Layouts()
	return append([]romstream.Layout{}, layouts...), err
}
