package streams

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/npy"
)

// Ticket identifies a job.
type Ticket struct {
	Case  string `json:"case"`
	Round int    `json:"round"`
}

// Assignment is a job in a labeler's hands.
type Assignment struct {
	romstream.Job
	// Lease lets a labeler that has restarted keep the job, through Renew.
	Lease string
}

// PublishJob queues a job, unless the stream holds one for its case.
func (c *Campaign) PublishJob(ctx context.Context, job romstream.Job) error {
	message, err := seal(c.caseSubject(jobStream, job.Case.ID), Ticket{job.Case.ID, job.Round}, npy.Encode(job.Case.Field))
	if err != nil {
		return err
	}
	if err := c.send(ctx, jobStream, onlyIfNew(message)); !isNotNew(err) {
		return err
	}
	return nil
}

// WithdrawJob removes a case's job from the stream, if it is there.
func (c *Campaign) WithdrawJob(ctx context.Context, id string) error {
	message, err := c.last(ctx, jobStream, c.caseSubject(jobStream, id))
	if err != nil || message == nil {
		return err
	}
	if err := c.purge(ctx, jobStream, jetstream.WithPurgeSubject(message.Subject)); err != nil {
		return err
	}
	c.dropParts(ctx, jobStream, message.Header)
	return nil
}

// ConsumeJobs takes one job at a time until ctx ends.
func (c *Campaign) ConsumeJobs(ctx context.Context, handle func(context.Context, Assignment) error) {
	consumeDecoded(ctx, c, jobQueue, func(d delivery) (Assignment, error) {
		ticket, attachment, err := unseal[Ticket](d.Headers(), d.body)
		if err != nil {
			return Assignment{}, err
		}
		array, err := npy.Parse(attachment)
		if err != nil {
			return Assignment{}, err
		}
		field, err := array.ReadAll()
		job := romstream.Job{Case: romstream.Case{ID: ticket.Case, Field: field}, Round: ticket.Round}
		return Assignment{job, d.Reply()}, errors.Join(err, romstream.CheckName(ticket.Case))
	}, func(ctx context.Context, one []Assignment) error { return handle(ctx, one[0]) })
}

// Renew keeps a job's lease alive until stop is called.
func (c *Campaign) Renew(lease string) (stop func()) {
	renew := func() {
		if strings.HasPrefix(lease, "$JS.ACK.") {
			_ = c.conn.Publish(lease, []byte("+WPI")) // JetStream's "work in progress"
		}
	}
	renew()
	return every(time.Second, renew)
}

// Demand describes the job queue.
type Demand struct {
	// Idle counts the workers that wait for a job.
	Idle int
	// Untaken and Running count the jobs in the stream.
	Untaken, Running int
}

// JobDemand looks at the job queue.
func (c *Campaign) JobDemand(ctx context.Context) (Demand, error) {
	consumer, err := c.consumer(ctx, jobQueue)
	if err != nil {
		return Demand{}, err
	}
	info := consumer.CachedInfo()
	if info.NumWaiting == 0 {
		return Demand{Untaken: int(info.NumPending), Running: info.NumAckPending}, nil
	}
	// Before jobs are sent the count must be exact. The stream's is at once, while the consumer's follows.
	handle, err := c.open(ctx, jobStream)
	if err != nil {
		return Demand{}, err
	}
	jobs, err := handle.Info(ctx, jetstream.WithSubjectFilter(c.subject(jobQueue.filter)))
	if err != nil {
		return Demand{}, err
	}
	running := min(info.NumAckPending, len(jobs.State.Subjects))
	if len(jobs.State.Subjects) > running && jobs.State.FirstSeq <= info.AckFloor.Stream {
		if err := c.dropStrandedJob(ctx, handle, info.AckFloor.Stream); err != nil {
			return Demand{}, err
		}
	}
	return Demand{Idle: info.NumWaiting, Untaken: len(jobs.State.Subjects) - running, Running: running}, nil
}

// dropStrandedJob removes the oldest job if the queue counts it as acknowledged. After a fault a broker can keep such
// a job and never deliver it. Once it is gone, the learner finds it missing and sends it again.
func (c *Campaign) dropStrandedJob(ctx context.Context, jobs jetstream.Stream, acknowledged uint64) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	oldest, err := jobs.GetMsg(ctx, 1, jetstream.WithGetMsgSubject(c.subject(jobQueue.filter)))
	if err == nil && oldest.Sequence <= acknowledged {
		// This fails if the broker has just removed the job itself. Any other failure is met again at the next look.
		if jobs.DeleteMsg(ctx, oldest.Sequence) == nil {
			c.dropParts(ctx, jobStream, oldest.Header)
		}
	}
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	return err
}

// InTransit reports whether the streams hold a job or a result for the case.
func (c *Campaign) InTransit(ctx context.Context, id string) (bool, error) {
	// The job first: a labeler publishes the result before it acknowledges the job.
	if job, err := c.last(ctx, jobStream, c.caseSubject(jobStream, id)); err != nil || job != nil {
		return job != nil, err
	}
	result, err := c.last(ctx, resultStream, c.caseSubject(resultStream, id))
	return result != nil, err
}
