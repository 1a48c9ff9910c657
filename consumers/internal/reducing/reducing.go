// Package reducing sends the answered cases to the reducers, tells them which basis each gets, and records their results.
package reducing

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/duty"
	"github.com/romstream/romstream/consumers/internal/lifecycle"
	"github.com/romstream/romstream/consumers/internal/outbox"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/state"
)

const (
	// Idle reducers announce themselves to the broker alone, so they are looked for while cases wait.
	lookEvery = 250 * time.Millisecond
	// checkJobsEvery is how often each job is looked for. A count would miss one if a stray message takes its place.
	checkJobsEvery = 30 * time.Second
	// A reduced solve is short, so each worker has jobsAhead waiting for it.
	jobsAhead = 2
)

// Outbox is the way to the broker, as package outbox describes it.
type Outbox interface {
	Flush(ctx context.Context) error
	CheckLease(ctx context.Context) error
}

// Options set up a desk.
type Options struct {
	Records  *records.Records
	Registry *trainer.Registry
	Outbox   Outbox
	// Queue holds the reducers' jobs.
	Queue outbox.JobQueue
	Shape shape.Rules
	// BasisSize is that of the bases of classes around medoids.
	BasisSize int
	// Quantities derives those that the reduced model does not report.
	Quantities quantity.Rules
	Log        zerolog.Logger
}

// Desk is the learner's side of the reduced solves. It is safe for concurrent use. Its methods take the records' lock.
type Desk struct {
	Options
	duty    duty.Duty
	changed notify.Signal

	// sending is held while jobs are sent, and guards checked. It is taken before the records' lock.
	sending sync.Mutex
	checked time.Time

	// The records' lock guards the rest. Since the last Resume, worked says that a reduced solve has succeeded, and failed
	// counts the others.
	worked bool
	failed int
}

// New returns a desk.
func New(options Options) *Desk { return &Desk{Options: options} }

// Wake says that the cases have changed.
func (d *Desk) Wake() {
	d.duty.Wake()
	d.changed.Raise()
}

// Run works until ctx ends.
func (d *Desk) Run(ctx context.Context, retry duty.Retry) {
	d.duty.Run(ctx, retry, "sending reduced jobs", func(ctx context.Context, _ bool) (time.Duration, error) {
		if d.Records.Tally().Reductions.Open == 0 {
			return 0, nil
		}
		return lookEvery, d.Step(ctx)
	})
}

// AwaitRoom returns once at most so many reduced solves are open, or once giveUp holds.
func (d *Desk) AwaitRoom(ctx context.Context, most int, giveUp func() bool) error {
	return d.changed.Until(ctx, func() bool { return d.Records.Tally().Reductions.Open <= most || giveUp() })
}

// AwaitOpen is AwaitRoom that ends with a control.Halt if no more are sent.
func (d *Desk) AwaitOpen(ctx context.Context, most int) error {
	err := d.AwaitRoom(ctx, most, func() bool { return d.Records.Progress().ReductionsHalted != "" })
	halted := d.Records.Progress().ReductionsHalted
	if err == nil && halted != "" {
		return control.Halt(halted)
	}
	return err
}

// Step sends again the jobs that the broker has lost, and makes as many new ones as keep the workers busy.
func (d *Desk) Step(ctx context.Context) error {
	d.sending.Lock()
	defer d.sending.Unlock()
	demand, err := d.Queue.JobDemand(ctx)
	if err != nil {
		return err
	}
	var sent, due []state.Case
	for _, c := range d.Records.OpenReductions() {
		if c.Reduction.Stage == state.ReductionSent {
			sent = append(sent, c)
		} else {
			due = append(due, c)
		}
	}
	room := (demand.Idle+demand.Running)*jobsAhead - demand.Untaken
	// While results come in, the counts differ anyway. A lost job shows once a worker has nothing to do.
	if (demand.Idle > 0 && demand.Untaken+demand.Running < len(sent)) || time.Since(d.checked) > checkJobsEvery {
		err = d.resendMissing(ctx, sent)
		if err != nil {
			return err
		}
		d.checked = time.Now()
	}
	if room <= 0 || (demand.Idle == 0 && 2*room < demand.Running*jobsAhead) || d.Records.Progress().ReductionsHalted != "" {
		return nil
	}
	// Audits go first, so that a backlog does not hide the error.
	slices.SortStableFunc(due, func(a, b state.Case) int { return cmp.Compare(turn(a), turn(b)) })
	jobs, err := d.edit(due[:min(len(due), room, state.MaxCasesPerCommit)], lifecycle.SendReduction)
	if err != nil {
		return err
	}
	return d.send(ctx, jobs, d.Queue.PublishJob)
}

func turn(c state.Case) int {
	if records.IsDrawn(c) {
		return 0
	}
	return 1
}

// edit commits a change to those of the cases whose reduced solves stand as they did, and returns them.
func (d *Desk) edit(cases []state.Case, change func(state.Case) state.Case) (edited []state.Case, err error) {
	d.Records.Lock()
	defer d.Records.Unlock()
	for _, before := range cases {
		c, err := d.Records.Case(before.ID)
		if err != nil {
			return nil, err
		}
		if c.Reduction.Stage == before.Reduction.Stage && c.Reduction.Round == before.Reduction.Round {
			edited = append(edited, change(c))
		}
	}
	if len(edited) == 0 {
		return nil, nil
	}
	return edited, d.Records.Commit(state.Change{Cases: edited})
}

func (d *Desk) resendMissing(ctx context.Context, sent []state.Case) error {
	for _, c := range sent {
		inTransit, err := d.Queue.InTransit(ctx, c.ID)
		if err != nil {
			return err
		}
		if inTransit {
			continue
		}
		// After a restore the ledger may call it done, and every reducer would skip it.
		lost, err := d.edit([]state.Case{c}, func(c state.Case) state.Case {
			c.LedgerDue = true
			return c
		})
		if err == nil {
			err = d.send(ctx, lost, d.Queue.ResendJob)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// send publishes jobs, after any ledger's entries by which reducers judge them. If it fails, a later step finds the gap.
func (d *Desk) send(ctx context.Context, jobs []state.Case, publish func(context.Context, romstream.Job) error) (err error) {
	if slices.ContainsFunc(jobs, func(c state.Case) bool { return c.LedgerDue }) {
		err = d.Outbox.Flush(ctx)
	}
	for i := 0; i < len(jobs) && err == nil; i++ {
		var field romstream.Field
		field, err = d.Records.Field(jobs[i].ID)
		if errclass.IsPermanent(err) {
			failure := &romstream.Failure{Reason: "its stored field is damaged: " + err.Error()}
			_, err = d.edit(jobs[i:i+1], func(c state.Case) state.Case { return lifecycle.CloseReduction(c, state.Reduction{Failure: failure}) })
		} else if err == nil {
			err = publish(ctx, romstream.Job{Case: romstream.Case{ID: jobs[i].ID, Field: field}, Round: jobs[i].Reduction.Round, Parts: d.Records.Mesh.Parts})
		}
	}
	return err
}
