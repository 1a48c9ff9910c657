package streams

import (
	"context"
	"maps"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/notify"
)

// Ticket identifies a job.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Ticket struct {
	Case  string `json:"case"`
	Round int    `json:"round"`
}

// Assignment is a job in a labeler's hands.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Assignment struct {
	romstream.Job
	// Lease lets a labeler that has restarted keep the job, through Renew.
	Lease string

	// The rest tells ClaimJob whether another labeler may have had it.
	deliveries uint64
	stored     time.Time
	resent     bool
}

// PublishJob queues a job, unless the stream holds one for its case.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) PublishJob(ctx context.Context, job romstream.Job) error {
	return c.publishJob(ctx, job, nats.Header{})
}

// ResendJob is PublishJob for a job that the broker has lost, and that a labeler may still hold.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ResendJob(ctx context.Context, job romstream.Job) error {
	return c.publishJob(ctx, job, nats.Header{resentHeader: {"true"}})
}

// jobEnvelope goes before a job's field.
type jobEnvelope struct {
	Ticket
	Parts romstream.Parts `json:"parts,omitzero"`
}

func (c *Campaign) publishJob(ctx context.Context, job romstream.Job, header nats.Header) error {
	message, err := seal(c.caseSubject(c.lane.jobs.stream, job.Case.ID), jobEnvelope{Ticket{job.Case.ID, job.Round}, job.Parts}, npy.Encode(job.Case.Field))
	if err != nil {
		return err
	}
	maps.Copy(message.Header, header)
	err = c.send(ctx, c.lane.jobs.stream, onlyIfNew(message))
	if isNotNew(err) {
		return nil
	}
	return err
}

// WithdrawJob removes a case's job from the stream, if it is there.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) WithdrawJob(ctx context.Context, id string) error {
	message, err := c.last(ctx, c.lane.jobs.stream, c.caseSubject(c.lane.jobs.stream, id))
	if err != nil || message == nil {
		return err
	}
	err = c.remove(ctx, c.lane.jobs.stream, message.Sequence)
	if err != nil {
		return err
	}
	c.dropParts(ctx, c.lane.jobs.stream, message.Header)
	return nil
}

// ConsumeJobs takes one job at a time until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeJobs(ctx context.Context, handle func(context.Context, Assignment) error) {
	consume(ctx, c, c.lane.jobs, handler[Assignment]{
		decode: decodeJob,
		handle: func(ctx context.Context, one []Assignment) error { return handle(ctx, one[0]) },
	})
}

func decodeJob(d delivery) (Assignment, error) {
	ticket, attachment, err := unseal[jobEnvelope](d.Header, d.body)
	if err != nil {
		return Assignment{}, err
	}
	array, err := npy.Parse(attachment)
	if err != nil {
		return Assignment{}, err
	}
	field, err := array.ReadAll()
	if err != nil {
		return Assignment{}, err
	}
	return Assignment{
		Job:        romstream.Job{Case: romstream.Case{ID: ticket.Case, Field: field}, Round: ticket.Round, Parts: ticket.Parts},
		Lease:      d.Reply,
		deliveries: d.meta.NumDelivered,
		stored:     d.meta.Timestamp,
		resent:     d.Header.Get(resentHeader) != "",
	}, romstream.CheckName(ticket.Case)
}

// Renew keeps a job's lease alive until stop is called.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) Renew(lease string) (stop func()) {
	renew := func() {
		if strings.HasPrefix(lease, "$JS.ACK.") && len(lease) <= maxSubjectBytes && c.conn.IsConnected() {
			_ = c.conn.Publish(lease, []byte(ackProgress)) // if this is lost, the job's claim still stands
		}
	}
	renew()
	return notify.Every(time.Second, renew)
}

// Demand describes the job queue.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Demand struct {
	// Idle counts the workers that wait for a job.
	Idle int
	// Untaken and Running count the jobs in the stream.
	Untaken, Running int
}

// JobDemand looks at the job queue.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) JobDemand(ctx context.Context) (Demand, error) {
	consumer, err := c.consumer(ctx, c.lane.jobs)
	if err != nil {
		return Demand{}, err
	}
	info := consumer.CachedInfo()
	if info.NumWaiting == 0 {
		return Demand{Untaken: int(info.NumPending), Running: info.NumAckPending}, nil
	}
	// Before jobs are sent the count must be exact. The stream's is at once, while the consumer's follows.
	_, held, err := c.count(ctx, c.lane.jobs)
	if err != nil {
		return Demand{}, err
	}
	running := min(info.NumAckPending, int(held))
	return Demand{Idle: info.NumWaiting, Untaken: int(held) - running, Running: running}, nil
}

// InTransit reports whether the streams hold a job or a result for the case.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) InTransit(ctx context.Context, id string) (bool, error) {
	// The job first: a labeler publishes the result before it acknowledges the job.
	if job, err := c.last(ctx, c.lane.jobs.stream, c.caseSubject(c.lane.jobs.stream, id)); err != nil || job != nil {
		return job != nil, err
	}
	result, err := c.last(ctx, c.lane.results.stream, c.caseSubject(c.lane.results.stream, id))
	return result != nil, err
}
