// Package curator takes cases and results into the store, and decides what is solved.
//
// A [Curator] records what the streams bring, a [Dispatcher] spends the budget, an [Importer] records what comes
// from outside the streams, and a [Planner] chooses among cases that are all known beforehand. Their exported
// methods take the records' lock, and let go of it before they call the broker. Unless a comment says otherwise, the
// other methods are called with that lock held.
package curator

import (
	"context"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Models has the model in service, which changes only under the records' lock.
type Models interface {
	// Model is nil during the bootstrap.
	Model() *recommender.Model
	Dictionary() (*recommender.Model, dictionary.Classes, dictionary.Options)
}

// Monitor is told of every case and of how each solve came out.
type Monitor interface {
	Policy() budget.Policy
	SeeEntries(entries []streams.Entry) error
	RecordOutcome(change state.Change, outcome drift.Outcome) error
	RecordFailedAudit(change state.Change) error
	CountCase()
	// Dependence is the number of consecutive fields that tell as much as an independent one.
	Dependence() float64
}

// Outbox is the way to the broker, as package outbox describes it.
type Outbox interface {
	Flush(ctx context.Context) error
	PublishAnswers(ctx context.Context, answers []streams.Answer) error
	ClaimID(ctx context.Context, c state.Case) error
	CheckLease(ctx context.Context) error
	WithdrawJob(ctx context.Context, id string) error
}

// Options set up a curator.
type Options struct {
	Records *records.Records
	Models  Models
	Monitor Monitor
	Outbox  Outbox
	// Shape says how snapshots are laid out, and Weights scale their values until there is a dictionary.
	Shape   shape.Rules
	Weights []float64
	// Quantities derives those that the solver does not report.
	Quantities quantity.Rules
	Log        zerolog.Logger
}

// Curator records cases, refusals and results, and keeps the candidates for a solve. It is safe for concurrent use.
type Curator struct {
	Options
	// assessedBy is the model that has seen every open case, or nil. The records' lock guards it.
	assessedBy *recommender.Model
}

// New returns a curator.
func New(options Options) *Curator { return &Curator{Options: options} }

// commitCase commits one case.
func (cu *Curator) commitCase(c state.Case) error {
	return cu.Records.Commit(state.Change{Cases: []state.Case{c}})
}
