package curator

import (
	"context"
	"sync"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/duty"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

const (
	// Idle labelers announce themselves to the broker alone, so the dispatcher looks for them: soon after a change,
	// since a result means that a worker is about to be free, and then ever more rarely.
	latestLook = 500 * time.Millisecond
	// checkJobsEvery is how often each open job is looked for. A count would miss one if a stray message takes its place.
	checkJobsEvery = 30 * time.Second
)

// JobQueue holds the labelers' jobs, as streams.Campaign does.
type JobQueue interface {
	JobDemand(ctx context.Context) (streams.Demand, error)
	InTransit(ctx context.Context, id string) (bool, error)
	PublishJob(ctx context.Context, job romstream.Job) error
	ResendJob(ctx context.Context, job romstream.Job) error
}

// Dispatcher spends the budget. It makes a job for each idle worker, and no more. All else waits in the store, where a
// later case can still overtake it and a newer model can still find it needless. It is safe for concurrent use.
type Dispatcher struct {
	curator *Curator
	queue   JobQueue
	// medoids lists the cases that the user has named for the first dictionary.
	medoids []string
	duty    duty.Duty
	stepped notify.Signal

	// sending is held while jobs are sent or taken back, and guards checked. It is taken before the records' lock.
	sending sync.Mutex
	// checked is when each open job was last looked for in the streams.
	checked time.Time

	// The records' lock guards the rest. held keeps jobs back, and closing says that no more cases will come.
	held, closing bool
	// plan, if set, says which cases are solved.
	plan *Plan
}

// NewDispatcher returns a dispatcher. One that is held makes jobs only within SolveAffordable, until Release.
func NewDispatcher(curator *Curator, queue JobQueue, medoids []string, held bool) *Dispatcher {
	return &Dispatcher{curator: curator, queue: queue, medoids: medoids, held: held}
}

// Wake says that the cases or the model have changed.
func (d *Dispatcher) Wake() { d.duty.Wake() }

// Run works until ctx ends.
func (d *Dispatcher) Run(ctx context.Context, retry duty.Retry) {
	look := duty.Rest
	d.duty.Run(ctx, retry, "curating", func(ctx context.Context, woken bool) (time.Duration, error) {
		look = min(latestLook, look*3/2)
		if woken {
			look = duty.Rest
		}
		return look, d.Step(ctx)
	})
}

// Step shows a new model the open cases, sends again the jobs that the broker has lost, and makes new ones.
func (d *Dispatcher) Step(ctx context.Context) error {
	defer d.stepped.Raise()
	d.sending.Lock()
	defer d.sending.Unlock()
	r := d.curator.Records
	r.Lock()
	err := d.curator.reassess(ctx)
	queued := d.labelersJobs()
	stages := r.Tally().Stages
	mayOpen := !d.held && stages[state.Waiting]+stages[state.Candidate] > 0
	r.Unlock()
	if err != nil || (len(queued) == 0 && !mayOpen) {
		return err
	}
	demand, err := d.queue.JobDemand(ctx)
	if err != nil {
		return err
	}
	if demand.Untaken+demand.Running < len(queued) || time.Since(d.checked) > checkJobsEvery {
		err = d.resendMissing(ctx, queued)
		if err != nil {
			return err
		}
		d.checked = time.Now()
	}
	if !mayOpen || demand.Idle == 0 {
		return nil
	}
	jobs, err := d.openForIdle(ctx, demand)
	if err != nil {
		return err
	}
	return d.send(ctx, jobs, d.queue.PublishJob)
}

// labelersJobs lists the open jobs that have not been exported.
func (d *Dispatcher) labelersJobs() []state.Case {
	return d.curator.Records.Select(func(c state.Case) bool { return c.Batch == "" }, state.Queued)
}

// openForIdle takes the records' lock, and opens a job for each worker that has none coming.
func (d *Dispatcher) openForIdle(ctx context.Context, demand streams.Demand) ([]state.Case, error) {
	d.curator.Records.Lock()
	defer d.curator.Records.Unlock()
	// A result that is not yet recorded holds a job back too, since it may be the failure that halts them.
	room := min(demand.Idle-max(demand.Untaken, len(d.labelersJobs())-demand.Running), state.MaxCasesPerCommit)
	if room <= 0 || d.held {
		return nil, nil
	}
	err := d.curator.reassess(ctx)
	if err != nil {
		return nil, err
	}
	return d.open(room, "", d.closing)
}

// resendMissing publishes those of the jobs that the broker does not have. The records' lock is not held.
func (d *Dispatcher) resendMissing(ctx context.Context, jobs []state.Case) error {
	for _, job := range jobs {
		inTransit, err := d.queue.InTransit(ctx, job.ID)
		if err != nil {
			return err
		}
		if inTransit {
			continue
		}
		// After a restore the ledger may call the case solved, and every labeler would skip it.
		open, err := d.ifOpen(job, func(c state.Case) error {
			c.LedgerDue = true
			return d.curator.commitCase(c)
		})
		if err == nil && open {
			err = d.send(ctx, []state.Case{job}, d.queue.ResendJob)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ifOpen takes the records' lock, and acts on a job's case unless its result has come meanwhile.
func (d *Dispatcher) ifOpen(job state.Case, act func(state.Case) error) (open bool, err error) {
	d.curator.Records.Lock()
	defer d.curator.Records.Unlock()
	c, err := d.curator.Records.Case(job.ID)
	if err != nil || c.Stage != state.Queued || c.Round != job.Round {
		return false, err
	}
	return true, act(c)
}

// send publishes jobs, after the ledger's entries by which labelers judge them. If it fails, the next step finds the
// gap. The records' lock is not held.
func (d *Dispatcher) send(ctx context.Context, jobs []state.Case, publish func(context.Context, romstream.Job) error) error {
	if len(jobs) == 0 {
		return nil
	}
	err := d.curator.Outbox.Flush(ctx)
	if err != nil {
		return err
	}
	for _, job := range jobs {
		field, err := d.curator.Records.Field(job.ID)
		if errclass.IsPermanent(err) {
			damage := err
			_, err = d.ifOpen(job, func(c state.Case) error { return d.curator.abandon(c, damage) })
		} else if err == nil {
			err = publish(ctx, romstream.Job{Case: romstream.Case{ID: job.ID, Field: field}, Round: job.Round, Parts: d.curator.Records.Mesh.Parts})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
