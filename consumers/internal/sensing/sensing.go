// Package sensing keeps a campaign's layouts of sensors, and turns their readings into cases. Package sensors does the
// mathematics.
package sensing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// priorCases is the number of newest whole fields that the sensors' prior is learnt from.
const priorCases = 1000

// Models has the model in service.
type Models interface {
	// Model is nil during the bootstrap.
	Model() *recommender.Model
	AwaitModel(ctx context.Context) error
}

// Curator records readings as cases.
type Curator interface {
	RecordReadings(readings []state.Case, requests map[string]romstream.Field) (standing map[string]state.Case, err error)
}

// Outbox is the way to the broker, as package outbox describes it.
type Outbox interface {
	ClaimID(ctx context.Context, c state.Case) error
	PublishAnswers(ctx context.Context, answers []streams.Answer) error
}

// Options set up a Sensing.
type Options struct {
	Records *records.Records
	Models  Models
	Curator Curator
	Outbox  Outbox
}

// Sensing answers readings. It is safe for concurrent use.
type Sensing struct {
	Options

	// mutex keeps the readings in order, and guards the rest.
	mutex sync.Mutex
	// prior and twins are built for this model when they are first needed.
	model *recommender.Model
	prior *sensors.Prior
	// twins and memories go by the layout's name.
	twins    map[string]*sensors.Twin
	memories map[string]sensors.Memory
}

// New returns a Sensing that remembers no reading.
func New(options Options) *Sensing {
	return &Sensing{Options: options, memories: map[string]sensors.Memory{}}
}

// refresh learns the prior from the solved fields, for a new model. Retired ones count, since only their solutions are
// outdated. Reconstructed ones do not: they would confirm the modes that made them.
func (s *Sensing) refresh(ctx context.Context) error {
	model := s.Models.Model()
	if model == nil {
		return control.ErrNoModel
	}
	if s.model == model {
		return nil
	}
	ids := records.IDs(s.Records.Select(func(c state.Case) bool { return !c.Reconstructed }, state.Solved))
	fields, err := s.Records.Fields(ids[max(0, len(ids)-priorCases):]...)
	if err != nil {
		return err
	}
	s.prior, err = sensors.NewPrior(ctx, s.Records.Mesh, fields)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return durable.ReadError(err) // the same fields would fail again, unless the system was at fault
	}
	s.model = model
	s.twins = map[string]*sensors.Twin{}
	return nil
}

// Place proposes sites for sensors.
func (s *Sensing) Place(ctx context.Context, p control.Placement) ([]sensors.Site, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	err := s.refresh(ctx)
	if err != nil {
		return nil, err
	}
	return s.prior.Place(p.Count, p.Noise, p.Allowed, s.model)
}

// Register stores a layout.
func (s *Sensing) Register(r control.Registration) (control.Receipt, error) {
	name := r.Layout.Name
	err := sensors.CheckLayout(s.Records.Mesh, r.Layout)
	if err != nil {
		return control.Receipt{Effect: control.Refused, Reason: err.Error()}, nil
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	receipt := control.Receipt{Effect: control.Corrected}
	known, err := s.Records.Layout(name)
	switch {
	case errors.Is(err, state.ErrNotFound):
		receipt.Effect = control.Stored
	case err != nil:
		return receipt, err
	case slices.Equal(known.Sensors, r.Layout.Sensors):
		return control.Receipt{Effect: control.Repeated}, nil
	case !r.Replace:
		return control.Receipt{Effect: control.Conflicting, Reason: fmt.Sprintf("the layout %q has other sensors; choose another name, or ask to replace it", name)}, nil
	}
	delete(s.twins, name)
	delete(s.memories, name)
	return receipt, s.Records.SetLayout(r.Layout)
}

// twin returns the twin of a reading's layout, or a *romstream.Refusal.
func (s *Sensing) twin(reading romstream.Reading) (*sensors.Twin, error) {
	if s.twins[reading.Layout] != nil {
		return s.twins[reading.Layout], nil
	}
	layout, err := s.Records.Layout(reading.Layout)
	if errors.Is(err, state.ErrNotFound) || romstream.CheckName(reading.Layout) != nil {
		return nil, &romstream.Refusal{Case: reading.Case, Reason: fmt.Sprintf("there is no layout %.80q; add it with `romstream sensors register`", reading.Layout)}
	}
	if err != nil {
		return nil, err
	}
	twin, err := sensors.NewTwin(s.prior, s.model, layout)
	if err != nil {
		return nil, &romstream.Refusal{Case: reading.Case, Reason: err.Error()}
	}
	s.twins[reading.Layout] = twin
	return twin, nil
}
