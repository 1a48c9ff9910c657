package consumers

import (
	"context"
	"errors"
	"time"

	"github.com/romstream/romstream/internal/notify"
	"github.com/romstream/romstream/internal/solvers/spool"
	"github.com/romstream/romstream/streams"
)

const (
	// confirmEvery is how often a labeler asks whether the store has its results.
	confirmEvery = time.Second
	// slowestResend is the longest pause between two sendings of a result that the store does not take.
	slowestResend = time.Minute
)

// resend says when a result may be sent again.
type resend struct {
	next  time.Time
	pause time.Duration
}

// AwaitConfirmed returns once the store has all results, or ctx has ended. Those left are sent by the next Run.
func (l *Labeler) AwaitConfirmed(ctx context.Context) {
	for l.confirmAll(ctx, func(spool.Job) {}) > 0 && notify.Sleep(ctx, confirmEvery/50) {
	}
}

// confirmAll lets go of the jobs that the store has closed, sends again the results that the broker has lost, and
// returns how many results are left. It calls redo with a job whose result has turned out to be damaged.
func (l *Labeler) confirmAll(ctx context.Context, redo func(spool.Job)) (left int) {
	jobs, err := l.spool.List()
	for _, job := range jobs {
		if job.Damage != nil || ctx.Err() != nil {
			continue
		}
		err = errors.Join(err, l.confirm(ctx, job, redo))
		if job.IsFinished() {
			left++
		}
	}
	if err != nil {
		l.Log.Debug().Err(err).Msg("some results stay on disk for now")
	}
	l.forgetClosed()
	return left
}

func (l *Labeler) confirm(ctx context.Context, job spool.Job, redo func(spool.Job)) error {
	fate, err := l.campaign.FateOf(ctx, job.Ticket)
	if err != nil || fate == streams.Travelling || (fate == streams.Open && !job.IsFinished()) {
		return err
	}
	unlock, err := job.Lock()
	if errors.Is(err, streams.ErrElsewhere) { // a worker is at it
		return nil
	}
	if err != nil {
		return err
	}
	damaged := false
	switch fate {
	case streams.Stored:
		err = job.Remove()
	case streams.Failed:
		err = job.SetAside()
	default:
		damaged, err = l.sendAgain(ctx, job)
	}
	unlock()
	if damaged {
		redo(job)
	}
	return err
}

// sendAgain publishes a result that the broker does not have, with growing pauses.
func (l *Labeler) sendAgain(ctx context.Context, job spool.Job) (damaged bool, err error) {
	last := l.resends[job.Ticket]
	if time.Now().Before(last.next) || !job.IsFinished() {
		return false, nil
	}
	result, finished, err := l.savedResult(job)
	if err != nil || !finished {
		return err == nil, err
	}
	err = l.campaign.PublishResult(ctx, result)
	if err != nil {
		return false, err
	}
	pause := min(max(2*last.pause, confirmEvery/2), slowestResend)
	if pause == slowestResend && last.pause < slowestResend {
		l.Log.Warn().Str("case", job.Case).Str("folder", job.Dir).Msg("the store does not take a result, which is kept and offered again; see the learner's log")
	}
	l.resends[job.Ticket] = resend{next: time.Now().Add(pause), pause: pause}
	return false, nil
}

// forgetClosed drops what is kept of the jobs whose folders have gone, also by the hand of a process that shares them.
func (l *Labeler) forgetClosed() {
	for _, ticket := range l.claims.list() {
		job := l.spool.Job(ticket)
		if !job.IsGone() {
			continue
		}
		// A worker claims a job before it makes the folder, and holds the lock meanwhile.
		unlock, err := job.Lock()
		if err != nil {
			continue
		}
		if job.IsGone() {
			l.claims.drop(ticket)
		}
		unlock()
	}
	for ticket := range l.resends {
		if l.spool.Job(ticket).IsGone() {
			delete(l.resends, ticket)
		}
	}
}
