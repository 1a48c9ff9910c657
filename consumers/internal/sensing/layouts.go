package sensing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// priorCases is the number of newest whole fields that the sensors' prior is learnt from.
const priorCases = 1000

// Layouts keeps a campaign's layouts, and joins each to a model. It is safe for concurrent use.
type Layouts struct {
	records  *records.Records
	monitor  Monitor
	revision atomic.Int64

	// mutex guards the rest, which is built for this model when it is first needed.
	mutex sync.Mutex
	model *recommender.Model
	prior *sensors.Prior
	twins map[string]*sensors.Twin
}

// NewLayouts returns the store's layouts.
func NewLayouts(r *records.Records, monitor Monitor) *Layouts {
	return &Layouts{records: r, monitor: monitor}
}

// refresh learns the prior from the solved fields, for a new model. Retired ones count, since only their solutions are
// outdated. Reconstructed ones do not: they would confirm the modes that made them.
func (l *Layouts) refresh(ctx context.Context, model *recommender.Model) error {
	if model == nil {
		return control.ErrNoModel
	}
	if l.model == model {
		return nil
	}
	ids := records.IDs(l.records.Select(func(c state.Case) bool { return !c.Reconstructed }, state.Solved))
	fields, err := l.records.Fields(ids[max(0, len(ids)-priorCases):]...)
	if err != nil {
		return err
	}
	prior, err := sensors.NewPrior(ctx, l.records.Mesh, fields)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		return durable.ReadError(err) // the same fields would fail again, unless the system was at fault
	}
	l.model = model
	l.prior = prior
	l.twins = map[string]*sensors.Twin{}
	return nil
}

func (l *Layouts) place(ctx context.Context, model *recommender.Model, p control.Placement) ([]sensors.Site, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	err := l.refresh(ctx, model)
	if err != nil {
		return nil, err
	}
	return l.prior.Place(p.Count, p.Noise, p.Allowed, model)
}

func (l *Layouts) register(r control.Registration) (control.Receipt, error) {
	name := r.Layout.Name
	err := sensors.CheckLayout(l.records.Mesh, r.Layout)
	if err != nil {
		return control.Receipt{Effect: control.Refused, Reason: err.Error()}, nil
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	receipt := control.Receipt{Effect: control.Corrected}
	known, err := l.records.Layout(name)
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
	delete(l.twins, name)
	defer l.revision.Add(1)
	return receipt, l.records.SetLayout(r.Layout)
}

// twin returns a permanent error for a layout that is unknown or unusable.
func (l *Layouts) twin(ctx context.Context, model *recommender.Model, name string) (*sensors.Twin, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	err := l.refresh(ctx, model)
	if err != nil || l.twins[name] != nil {
		return l.twins[name], err
	}
	layout, err := l.records.Layout(name)
	if errors.Is(err, state.ErrNotFound) || romstream.CheckName(name) != nil {
		return nil, unknownLayout(name)
	}
	if err != nil {
		return nil, err
	}
	l.twins[name], err = sensors.NewTwin(l.prior, model, layout)
	return l.twins[name], errclass.BadInput.Wrap(err)
}

func unknownLayout(name string) error {
	return errclass.BadInput.Errorf("there is no layout %.80q; add it with `romstream sensors register`", name)
}

// Revision grows when a layout is registered.
func (l *Layouts) Revision() int { return int(l.revision.Load()) }

// Release returns what a classifier with this model answers readings by.
func (l *Layouts) Release(ctx context.Context, model *recommender.Model) (map[string]streams.ReleasedLayout, error) {
	layouts, err := l.records.Layouts()
	if err != nil && !errclass.IsPermanent(err) {
		return nil, err
	}
	released := map[string]streams.ReleasedLayout{}
	for _, layout := range layouts {
		own := streams.ReleasedLayout{Stuck: l.monitor.Stuck(layout.Name)}
		twin, err := l.twin(ctx, model, layout.Name)
		if err == nil {
			own.Twin, err = twin.Encode()
			err = errclass.BadInput.Wrap(err)
		}
		if errclass.IsPermanent(err) {
			own.Fault = err.Error()
		} else if err != nil {
			return nil, err
		}
		released[layout.Name] = own
	}
	return released, nil
}
