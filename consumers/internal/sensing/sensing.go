// Package sensing keeps a campaign's layouts of sensors, and turns their readings into cases. A classifier answers them
// with a [Station]. The learner's [Sensing] does so too, for commands, and reconstructs the fields that are to be solved.
// Package sensors does the mathematics.
package sensing

import (
	"context"
	"sync"

	"github.com/romstream/romstream/consumers/internal/curator"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Models has the model in service.
type Models interface {
	// Model is nil during the bootstrap.
	Model() *recommender.Model
}

// Curator records readings as cases.
type Curator interface {
	RecordReadings(readings []state.Case, bids map[string]curator.Bid) (standing map[string]state.Case, err error)
}

// Monitor follows the readings and their sensors.
type Monitor interface {
	Policy() budget.Policy
	// SeeReadings takes entries that do not come through the ledger.
	SeeReadings(entries []streams.Entry) error
	Save() error
	Stuck(layout string) map[string]float64
	ForgetLayout(layout string) error
}

// Outbox is the way to the broker, as package outbox describes it.
type Outbox interface {
	ClaimID(ctx context.Context, c state.Case) error
	Flush(ctx context.Context) error
	Serving() bool
}

// Options set up a Sensing.
type Options struct {
	Records *records.Records
	Models  Models
	Layouts *Layouts
	Monitor Monitor
	Curator Curator
	Outbox  Outbox
}

// Sensing is the learner's side of the sensors. It is safe for concurrent use.
type Sensing struct {
	Options

	// mutex keeps the readings in order, and guards the memories.
	mutex    sync.Mutex
	memories memories
}

// New returns a Sensing that remembers what the monitor does.
func New(options Options) *Sensing { return &Sensing{Options: options, memories: memories{}} }

// Place proposes sites for sensors.
func (s *Sensing) Place(ctx context.Context, p control.Placement) ([]sensors.Site, error) {
	return s.Layouts.place(ctx, s.Models.Model(), p)
}

// Register stores a layout, and returns once the classifiers can have it.
func (s *Sensing) Register(ctx context.Context, r control.Registration) (control.Receipt, error) {
	s.mutex.Lock()
	receipt, err := s.Layouts.register(r)
	if err == nil && receipt.Effect == control.Corrected {
		delete(s.memories, r.Layout.Name)
		err = s.Monitor.ForgetLayout(r.Layout.Name)
	}
	s.mutex.Unlock()
	if err != nil {
		return receipt, err
	}
	return receipt, s.Outbox.Flush(ctx)
}
