package consumers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/internal/solvers/spool"
	"github.com/romstream/romstream/streams"
)

// askPatience bounds a question to the learner.
const askPatience = 5 * time.Second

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
	spool    spool.Spool
	running  atomic.Int32
	claims   claims
	// resends belongs to the goroutine that confirms.
	resends map[streams.Ticket]resend
	// brief, if set, readies each job before its time counts, and returns the solver for it in place of the Solver.
	brief func(ctx context.Context, job romstream.Job, dir string) (Solver, romstream.Brief, error)
}

// NewLabeler prepares the labeler's folder.
func NewLabeler(campaign *streams.Campaign, options LabelerOptions) (*Labeler, error) {
	folder, err := spool.Open(options.Dir)
	if err != nil {
		return nil, fmt.Errorf("preparing the job folder: %w", err)
	}
	return &Labeler{
		LabelerOptions: options, campaign: campaign, spool: folder,
		claims:  claims{campaign: campaign, releases: map[streams.Ticket]func(){}},
		resends: map[streams.Ticket]resend{},
	}, nil
}

// Running is the number of solves under way.
func (l *Labeler) Running() int { return int(l.running.Load()) }

// Run takes jobs until ctx ends, and then finishes those in hand. If abort ends too, it ends their solvers, and the
// jobs go back to the queue.
func (l *Labeler) Run(ctx, abort context.Context) error {
	left, err := l.spool.List()
	if err != nil {
		return fmt.Errorf("reading the job folder: %w", err)
	}
	unfinished := make(chan func(), len(left))
	for _, job := range left {
		resume := l.reclaim(ctx, abort, job)
		if resume != nil {
			unfinished <- resume
		}
	}
	close(unfinished)
	var workers, confirmer sync.WaitGroup
	for range max(1, l.Workers) {
		workers.Go(func() {
			for resume := range unfinished {
				resume()
			}
			l.campaign.ConsumeJobs(ctx, func(_ context.Context, assignment streams.Assignment) error {
				return l.take(ctx, abort, assignment)
			})
		})
	}
	// Results are confirmed for as long as any worker is busy, which may be hours after ctx has ended.
	confirming, stopConfirming := context.WithCancel(abort)
	confirmer.Go(func() {
		for running := true; running; running = notify.Sleep(confirming, confirmEvery) {
			l.confirmAll(confirming, func(job spool.Job) {
				resume := l.reclaim(ctx, abort, job)
				if resume != nil {
					confirmer.Go(resume)
				}
			})
		}
	})
	workers.Wait()
	stopConfirming()
	confirmer.Wait()
	for _, ticket := range l.claims.list() {
		l.claims.drop(ticket)
	}
	return nil
}

// reclaim answers at once for a job that lies in the folder, though its turn may come much later. If the job needs a
// worker, it stays locked, and the caller must call resume.
func (l *Labeler) reclaim(ctx, abort context.Context, job spool.Job) (resume func()) {
	unlock, err := job.Lock()
	if errors.Is(err, streams.ErrElsewhere) { // a process that shares the folder is at it
		return nil
	}
	if err != nil {
		l.Log.Error().Err(err).Str("folder", job.Dir).Msg("a job in the folder cannot be locked")
		return nil
	}
	if job.Damage == nil {
		err = l.claims.take(ctx, job.Ticket, leftOver(job.Ticket))
		if err != nil {
			l.Log.Debug().Err(err).Str("case", job.Case).Msg("a job in the folder is not claimed yet")
		}
		if job.IsFinished() {
			unlock()
			return nil
		}
	}
	return func() {
		defer unlock()
		l.resume(ctx, abort, job)
	}
}

// take works on a job from the queue.
func (l *Labeler) take(ctx, abort context.Context, assignment streams.Assignment) error {
	job := l.spool.Job(streams.Ticket{Case: assignment.Case.ID, Round: assignment.Round})
	unlock, err := job.Lock()
	if err != nil {
		return err
	}
	defer unlock()
	err = l.work(ctx, abort, job, &assignment)
	if errors.Is(err, streams.ErrElsewhere) {
		return err
	}
	// The message is sound, so whatever went wrong is this worker's trouble.
	return errclass.Transient.Wrap(err)
}

// resume takes up a job that an earlier process left, and renews its lease so that no other worker is given it.
func (l *Labeler) resume(ctx, abort context.Context, job spool.Job) {
	if ctx.Err() != nil {
		l.claims.drop(job.Ticket)
		return
	}
	defer l.campaign.Renew(job.Lease)()
	err := l.campaign.Retry(ctx, "resuming a job", func() (err error) {
		if job.Damage != nil {
			job, err = l.identify(ctx, job)
		}
		if err != nil {
			return err
		}
		return l.work(ctx, abort, job, nil)
	})
	if errclass.IsPermanent(err) && !errors.Is(err, streams.ErrElsewhere) {
		l.Log.Error().Err(err).Str("folder", job.Dir).Msg("a job in the folder cannot be resumed; if it is still open, the queue brings it again")
	}
}

// identify finds a job whose ticket is damaged among the learner's, by the name of its folder.
func (l *Labeler) identify(ctx context.Context, job spool.Job) (spool.Job, error) {
	ctx, cancel := context.WithTimeout(ctx, askPatience)
	defer cancel()
	reports, err := control.ListJobs.Ask(ctx, l.campaign, struct{}{})
	if err != nil {
		return job, errclass.Transient.Errorf("%v, and the learner must say whose it is: %w", job.Damage, err)
	}
	for _, report := range reports {
		ticket := streams.Ticket{Case: report.Case, Round: report.Round}
		if job.BelongsTo(ticket) {
			l.Log.Warn().Err(job.Damage).Str("case", ticket.Case).Msg("a job's ticket was damaged, and is written again")
			mended := l.spool.Job(ticket)
			release, _, err := l.campaign.CurrentRelease(ctx)
			if err != nil {
				return job, err
			}
			mended.Parts = release.Parts
			return mended, mended.WriteTicket()
		}
	}
	err = job.SetAside()
	if err != nil {
		return job, err
	}
	return job, errclass.Corrupt.Errorf("%w; the campaign has no such job, so its files are now in %s", job.Damage, job.FailedDir)
}

// work takes a locked job as far as a published result. It solves only if no result exists anywhere and no other labeler
// holds the job. Nothing is begun once ctx has ended, and abort ends what has been begun.
func (l *Labeler) work(ctx, abort context.Context, job spool.Job, assignment *streams.Assignment) error {
	defer func() {
		if !job.IsFinished() {
			l.claims.drop(job.Ticket)
		}
	}()
	open, err := l.claimIfOpen(ctx, job, *cmp.Or(assignment, new(leftOver(job.Ticket))))
	if err != nil || !open {
		return err
	}
	result, finished, err := l.savedResult(job)
	if err != nil {
		return err
	}
	if !finished && assignment != nil {
		job.Parts = assignment.Parts
		err = job.Accept(assignment.Case.Field, assignment.Lease)
	}
	if !finished && err == nil {
		result, err = l.solve(abort, job)
	}
	if err != nil {
		return err
	}
	return l.campaign.PublishResult(abort, result)
}

// claimIfOpen reports whether a job still needs a result, and then holds its claim.
func (l *Labeler) claimIfOpen(ctx context.Context, job spool.Job, assignment streams.Assignment) (bool, error) {
	fate, err := l.campaign.FateOf(ctx, job.Ticket)
	if err != nil || fate != streams.Open {
		return false, err
	}
	err = l.claims.take(ctx, job.Ticket, assignment)
	if err != nil {
		return false, err
	}
	// Once more, since the last holder may have finished meanwhile.
	fate, err = l.campaign.FateOf(ctx, job.Ticket)
	if err == nil && fate == streams.Open {
		fate, err = l.campaign.RecallJob(ctx, assignment)
	}
	if err == nil && fate != streams.Open && !job.IsFinished() {
		err = job.Remove()
	}
	return err == nil && fate == streams.Open, err
}

// savedResult returns a job's result, if it has one. One that is damaged is removed, to be read from the solver's
// files again.
func (l *Labeler) savedResult(job spool.Job) (result streams.Result, finished bool, err error) {
	if !job.IsFinished() {
		return result, false, nil
	}
	result, err = job.Result()
	if errclass.Of(err) == errclass.Corrupt {
		l.Log.Warn().Err(err).Str("case", job.Case).Msg("a saved result is damaged, and is taken from the solver again")
		return result, false, job.ForgetResult()
	}
	return result, err == nil, err
}

// solve returns the result once it is saved.
func (l *Labeler) solve(ctx context.Context, job spool.Job) (streams.Result, error) {
	result := streams.Result{Ticket: job.Ticket}
	field, err := job.Field()
	if err != nil {
		return result, err
	}
	err = disk.Check(job.Dir)
	if err != nil {
		return result, err
	}
	l.running.Add(1)
	defer l.running.Add(-1)
	l.Log.Debug().Str("case", job.Case).Msg("solving")
	label, err := l.timedSolve(ctx, romstream.Job{Case: romstream.Case{ID: job.Case, Field: field}, Round: job.Round, Parts: job.Parts}, job.Dir, &result)
	failure, failed := errors.AsType[*romstream.Failure](err)
	sizeError := snapshot.CheckSize(label.Solution())
	switch {
	case failed:
		full := disk.Check(job.Dir)
		if full != nil { // the disk's fault, not the case's
			return result, errors.Join(full, job.ForgetAttempts())
		}
		failure.Case = job.Case
		failure.Dir = job.FailedDir
		result.Failure = failure
	case err != nil:
		return result, errclass.Transient.Wrap(err)
	case slices.ContainsFunc(label.Snapshots, func(row []float64) bool { return len(row) != label.Snapshots.Width() }):
		result.Failure = &romstream.Failure{Case: job.Case, Reason: "its snapshots differ in length", Dir: job.FailedDir}
	case errors.Is(sizeError, snapshot.ErrTooLarge):
		result.Failure = &romstream.Failure{Case: job.Case, Reason: "its result is unusable: " + sizeError.Error(), Dir: job.FailedDir}
	default:
		result.Class = label.Class
		result.Reader = label.Solution()
		result.Quantities, _ = quantity.Usable(label.Quantities) // a NaN could not be saved
	}
	// A result that cannot be written yet is held on to, not solved again.
	err = l.campaign.Retry(ctx, "saving a result", func() error { return job.Finish(result) })
	if err != nil {
		return result, err
	}
	return job.Result()
}

// timedSolve also sets the result's time and brief.
func (l *Labeler) timedSolve(ctx context.Context, job romstream.Job, dir string, result *streams.Result) (label romstream.Label, err error) {
	solver := l.Solver
	if l.brief != nil {
		solver, result.Brief, err = l.brief(ctx, job, dir)
	}
	if err != nil {
		return label, err
	}
	start := time.Now()
	label, err = solver.Solve(ctx, job, dir)
	result.Seconds = time.Since(start).Seconds()
	return label, err
}
