package consumers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// priorCases is the number of newest whole fields that the sensors' prior is learnt from.
const priorCases = 1000

// twins holds what readings need. It is built when the first comes, and again for each new model.
type twins struct {
	// mutex keeps the readings in order. It is taken before the learner's.
	mutex    sync.Mutex
	model    *recommender.Model
	prior    *sensors.Prior
	byLayout map[string]*sensors.Twin
	memories map[string]sensors.Memory
}

// refreshTwins learns the prior from the solved fields. Retired ones count, since only their solutions are outdated.
// Reconstructed ones do not: they would confirm the modes that made them.
func (l *Learner) refreshTwins(ctx context.Context) error {
	model, t := l.Model(), &l.twins
	if model == nil {
		return errNoModel
	}
	if t.model == model {
		return nil
	}
	ids := caseIDs(l.Store.Select(func(c state.Case) bool { return !c.Reconstructed }, state.Solved))
	fields, err := l.Store.Fields(ids[max(0, len(ids)-priorCases):]...)
	if err != nil {
		return err
	}
	t.prior, err = sensors.NewPrior(ctx, l.Mesh, fields)
	if err != nil && ctx.Err() == nil {
		return durable.ReadError(err) // the same fields would fail again, unless the system was at fault
	}
	if err != nil {
		return err
	}
	if t.model, t.byLayout = model, map[string]*sensors.Twin{}; t.memories == nil {
		t.memories = map[string]sensors.Memory{}
	}
	return nil
}

func (l *Learner) placeSensors(ctx context.Context, p control.Placement) ([]sensors.Site, error) {
	l.twins.mutex.Lock()
	defer l.twins.mutex.Unlock()
	if err := l.refreshTwins(ctx); err != nil {
		return nil, err
	}
	return l.twins.prior.Place(p.Count, p.Noise, p.Allowed, l.twins.model)
}

func (l *Learner) registerLayout(_ context.Context, r control.Registration) (control.Receipt, error) {
	name := r.Layout.Name
	if err := sensors.CheckLayout(l.Mesh, r.Layout); err != nil {
		return control.Receipt{Effect: control.Refused, Reason: err.Error()}, nil
	}
	l.twins.mutex.Lock()
	defer l.twins.mutex.Unlock()
	receipt := control.Receipt{Effect: control.Corrected}
	switch known, err := l.Store.Layout(name); {
	case errors.Is(err, state.ErrNotFound):
		receipt.Effect = control.Stored
	case err != nil:
		return receipt, err
	case slices.Equal(known.Sensors, r.Layout.Sensors):
		return control.Receipt{Effect: control.Repeated}, nil
	case !r.Replace:
		return control.Receipt{Effect: control.Conflicting, Reason: fmt.Sprintf("the layout %q has other sensors; choose another name, or ask to replace it", name)}, nil
	}
	delete(l.twins.byLayout, name)
	delete(l.twins.memories, name)
	return receipt, l.Store.SetLayout(r.Layout)
}

func (l *Learner) listLayouts(context.Context, struct{}) ([]romstream.Layout, error) {
	layouts, err := l.Store.Layouts()
	return append([]romstream.Layout{}, layouts...), err
}

func (l *Learner) answerEncodedReadings(ctx context.Context, bodies [][]byte) (answers []streams.Answer, err error) {
	for batch := range slices.Chunk(bodies, state.MaxCasesPerCommit) {
		readings := make([]streams.ArrivedReading, len(batch))
		for i, body := range batch {
			readings[i].Time = time.Now().UTC()
			if readings[i].Reading, readings[i].Fault = streams.DecodeReading(body); readings[i].Fault == nil {
				readings[i].Fault = checkID(readings[i].Case)
			}
		}
		more, err := l.answerReadings(ctx, readings)
		if err != nil {
			return nil, err
		}
		answers = append(answers, more...)
	}
	return answers, nil
}

func checkID(id string) error {
	if err := romstream.CheckName(id); err != nil {
		return fmt.Errorf("the id is unusable: %w", err)
	}
	return nil
}

// recordReadings leaves readings in their stream until there is a model.
func (l *Learner) recordReadings(ctx context.Context, readings []streams.ArrivedReading) error {
	if err := l.changed.Until(ctx, func() bool { return l.Model() != nil }); err != nil {
		return err
	}
	answers, err := l.answerReadings(ctx, readings)
	if err != nil {
		return err
	}
	return l.campaign.PublishAnswers(ctx, slices.DeleteFunc(answers, func(a streams.Answer) bool { return a.Refusal == nil }))
}

// answerReadings records each reading as a case, whose answer the curator announces. The monitor does not see them: a
// reconstruction has none of the detail that shows a change, and its confidence is lower for another reason.
func (l *Learner) answerReadings(ctx context.Context, readings []streams.ArrivedReading) ([]streams.Answer, error) {
	l.twins.mutex.Lock()
	defer l.twins.mutex.Unlock()
	if err := l.refreshTwins(ctx); err != nil {
		return nil, err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	answers, taken := make([]streams.Answer, len(readings)), map[string]state.Case{}
	change := state.Change{Fields: map[string]romstream.Field{}}
	// Readings that are not recorded may come again, and must then find the sensors' memory as it was.
	memories := maps.Clone(l.twins.memories)
	committed := false
	defer func() {
		if !committed {
			l.twins.memories = memories
		}
	}()
	for i, reading := range readings {
		answers[i].Digest = streams.ReadingDigest(reading.Reading)
		c, err := l.takeReading(ctx, reading, answers[i].Digest, taken[reading.Case], change.Fields)
		if errors.As(err, &answers[i].Refusal) {
			continue
		} else if err != nil {
			return nil, err
		}
		c.LedgerDue, c.AnswerDue = true, true
		taken[c.ID], answers[i].Recommendation = c, c.Answer()
	}
	for _, c := range taken {
		change.Cases = append(change.Cases, c)
	}
	if err := l.commit(change); err != nil {
		return nil, err
	}
	committed = true
	return answers, l.trimCandidates()
}

// takeReading returns the reading's case, or a *romstream.Refusal. c is its case if that is not yet committed.
func (l *Learner) takeReading(ctx context.Context, reading streams.ArrivedReading, digest string, c state.Case, fields map[string]romstream.Field) (_ state.Case, err error) {
	if reading.Fault != nil {
		return c, &romstream.Refusal{Case: reading.Case, Reason: reading.Fault.Error()}
	}
	if c.ID == "" {
		if c, err = l.Store.Case(reading.Case); err != nil && !errors.Is(err, state.ErrNotFound) {
			return c, err
		}
	}
	isNew := c.ID == ""
	if !isNew && c.Digest != digest {
		return c, streams.IDReused(c.ID, digest).Refusal
	}
	if !isNew && (!reading.Solve || c.Stage != state.Answered) {
		return c, nil
	}
	estimate, err := l.estimate(reading.Reading)
	if err != nil {
		return c, err
	}
	if isNew {
		c = state.Case{ID: reading.Case, Digest: digest, Arrived: reading.Time, Stage: state.Answered, Reconstructed: true, Guess: &estimate.Recommendation}
		if err := l.claimID(ctx, c); err != nil {
			return c, err
		}
		l.twins.memories[reading.Layout] = estimate.Memory
	}
	// Only a request makes it a candidate. A solve cannot lift a doubt that comes from noise, and as an audit it
	// would test the model against the reconstruction's class, not the true field's.
	if reading.Solve {
		claim := budget.Request()
		c.Stage, c.Reason, c.Priority, fields[c.ID] = state.Candidate, string(claim.Reason), claim.Priority, estimate.Field()
	}
	return c, nil
}

func (l *Learner) estimate(reading romstream.Reading) (estimate sensors.Estimate, err error) {
	t := &l.twins
	if t.byLayout[reading.Layout] == nil {
		layout, err := l.Store.Layout(reading.Layout)
		if errors.Is(err, state.ErrNotFound) || romstream.CheckName(reading.Layout) != nil {
			return estimate, &romstream.Refusal{Case: reading.Case, Reason: fmt.Sprintf("there is no layout %.80q; add it with `romstream sensors register`", reading.Layout)}
		}
		if err != nil {
			return estimate, err
		}
		t.byLayout[reading.Layout], err = sensors.NewTwin(t.prior, t.model, layout)
		if err != nil {
			return estimate, &romstream.Refusal{Case: reading.Case, Reason: err.Error()}
		}
	}
	if estimate, err = t.byLayout[reading.Layout].Classify(reading, t.memories[reading.Layout]); err != nil {
		return estimate, &romstream.Refusal{Case: reading.Case, Reason: err.Error()}
	}
	return estimate, nil
}

// claimID enters a case that does not come through a classifier in the ledger, where a field with its id may stand
// that has yet to reach the store. It returns a *romstream.Refusal if that is another.
func (l *Learner) claimID(ctx context.Context, c state.Case) error {
	if l.campaign == nil {
		return nil
	}
	// Offered, so that the field can still be published if this case is never committed.
	standing, err := l.campaign.Register(ctx, []streams.Entry{{Case: c.ID, Digest: c.Digest, Arrived: c.Arrived, Offered: true, Recorded: true}})
	if err == nil && standing[0].Digest != c.Digest {
		return streams.IDReused(c.ID, c.Digest).Refusal
	}
	return err
}
