package consumers

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/streams"
)

// confirmEvery is how often a labeler asks whether the store has its results.
const confirmEvery = time.Second

// Solver solves cases. It is called from as many goroutines as there are workers.
type Solver interface {
	// Solve returns the label of a job. dir is the job's own, and holds its field as field.npy; after a restart the
	// job comes again with the same dir. A *romstream.Failure ends the job. Any other error is the worker's trouble,
	// such as a full disk, and the job is tried again.
	Solve(ctx context.Context, job romstream.Job, dir string) (romstream.Label, error)
}

// LabelerOptions set up a labeler.
type LabelerOptions struct {
	Solver Solver
	// Dir keeps each job until the store has confirmed its result. It must outlive the process.
	Dir string
	// Workers is the number of jobs that run at once.
	Workers int
	Log     zerolog.Logger
}

// Labeler takes jobs, runs the solver and delivers the results.
type Labeler struct {
	LabelerOptions
	campaign *streams.Campaign
	spool    spool
	running  atomic.Int32
}

// NewLabeler prepares the labeler's folder.
func NewLabeler(campaign *streams.Campaign, options LabelerOptions) (*Labeler, error) {
	spool, err := openSpool(options.Dir)
	if err != nil {
		return nil, fmt.Errorf("preparing the job folder: %w", err)
	}
	return &Labeler{LabelerOptions: options, campaign: campaign, spool: spool}, nil
}

// Running is the number of solves under way.
func (l *Labeler) Running() int { return int(l.running.Load()) }

// Run takes jobs until ctx ends, and then finishes those in hand. If abort ends too, it ends their solvers, and the
// jobs go back to the queue.
func (l *Labeler) Run(ctx, abort context.Context) error {
	left, err := l.spool.list()
	if err != nil {
		return fmt.Errorf("reading the job folder: %w", err)
	}
	unfinished := make(chan spooledJob, len(left))
	for _, job := range left {
		if !job.isFinished() {
			unfinished <- job
		}
	}
	close(unfinished)
	var workers sync.WaitGroup
	for range max(1, l.Workers) {
		workers.Go(func() {
			for job := range unfinished {
				l.resume(ctx, abort, job)
			}
			l.campaign.ConsumeJobs(ctx, func(_ context.Context, assignment streams.Assignment) error {
				return l.work(abort, l.spool.job(streams.Ticket{Case: assignment.Case.ID, Round: assignment.Round}), &assignment)
			})
		})
	}
	workers.Go(func() {
		for running := true; running; running = pause(ctx, confirmEvery) {
			l.confirmAll(ctx)
		}
	})
	workers.Wait()
	return nil
}

// resume takes up a job that an earlier process left, and renews its lease so that no other worker is given it.
func (l *Labeler) resume(ctx, abort context.Context, job spooledJob) {
	if ctx.Err() != nil {
		return
	}
	defer l.campaign.Renew(job.Lease)()
	_ = l.campaign.Retry(ctx, "resuming a job", func() error {
		if err := l.work(abort, job, nil); !errors.Is(err, streams.ErrElsewhere) {
			return err
		}
		return nil
	})
}

// work takes a job as far as a published result, and solves it only if no result exists anywhere.
func (l *Labeler) work(ctx context.Context, job spooledJob, assignment *streams.Assignment) error {
	unlock, err := job.lock()
	if err != nil {
		return err
	}
	defer unlock()
	if fate, err := l.fateOf(ctx, job, assignment == nil); err != nil {
		return err
	} else if fate != streams.Open {
		if !job.isFinished() {
			return job.remove()
		}
		return nil
	}
	if !job.isFinished() {
		if assignment != nil {
			if err := job.accept(*assignment); err != nil {
				return err
			}
		}
		if err := l.solve(ctx, job); err != nil {
			return err
		}
	}
	return l.deliver(ctx, job)
}

// fateOf also asks the learner about a job that an earlier process left, since the ledger may have forgotten it.
func (l *Labeler) fateOf(ctx context.Context, job spooledJob, resumed bool) (streams.Fate, error) {
	fate, err := l.campaign.FateOf(ctx, job.Ticket)
	if err == nil && fate == streams.Open && resumed {
		known, _ := l.campaign.Recall(ctx, job.Case) // with no learner, the job stays open
		fate = known[job.Case].Fate(job.Round)
	}
	return fate, err
}

func (l *Labeler) solve(ctx context.Context, job spooledJob) error {
	field, err := job.field()
	if err != nil {
		return err
	}
	if err := disk.Check(job.dir); err != nil {
		return err
	}
	l.running.Add(1)
	defer l.running.Add(-1)
	l.Log.Debug().Str("case", job.Case).Msg("solving")
	start := time.Now()
	label, err := l.Solver.Solve(ctx, romstream.Job{Case: romstream.Case{ID: job.Case, Field: field}, Round: job.Round}, job.dir)
	result := streams.Result{Ticket: job.Ticket, Class: label.Class, Snapshots: label.Snapshots, Seconds: time.Since(start).Seconds()}
	if errors.As(err, &result.Failure) {
		if full := disk.Check(job.dir); full != nil { // the disk's fault, not the case's
			return errors.Join(full, job.forgetAttempts())
		}
		result.Class, result.Snapshots, result.Failure.Case, result.Failure.Dir = "", nil, job.Case, job.failedDir
	} else if err != nil {
		return err
	}
	// A result that cannot be written yet is held on to, not solved again.
	return l.campaign.Retry(ctx, "saving a result", func() error { return job.finish(result) })
}

func (l *Labeler) deliver(ctx context.Context, job spooledJob) error {
	result, err := job.result()
	if err != nil {
		return err
	}
	return l.campaign.PublishResult(ctx, result)
}

// AwaitConfirmed returns once the store has all results, or ctx has ended. Those left are sent by the next Run.
func (l *Labeler) AwaitConfirmed(ctx context.Context) {
	for l.confirmAll(ctx) > 0 && pause(ctx, confirmEvery/50) {
	}
}

// confirmAll lets go of the results that the store has, sends again those that the broker has lost, and returns how
// many are left.
func (l *Labeler) confirmAll(ctx context.Context) (left int) {
	jobs, err := l.spool.list()
	for _, job := range jobs {
		if job.isFinished() && ctx.Err() == nil {
			if err = errors.Join(err, l.confirm(ctx, job)); job.isFinished() {
				left++
			}
		}
	}
	if err != nil {
		l.Log.Debug().Err(err).Msg("some results stay on disk for now")
	}
	return left
}

func (l *Labeler) confirm(ctx context.Context, job spooledJob) error {
	unlock, err := job.lock()
	if err != nil {
		return err
	}
	defer unlock()
	switch fate, err := l.campaign.FateOf(ctx, job.Ticket); {
	case err != nil:
		return err
	case fate == streams.Stored:
		return job.remove()
	case fate == streams.Failed:
		return job.setAside()
	case fate == streams.Open:
		return l.deliver(ctx, job)
	}
	return nil
}
