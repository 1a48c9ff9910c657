package streams

import (
	"context"
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
)

// Result is what came of a job: a class, snapshots or a failure.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Result struct {
	Ticket
	Class     string              `json:"class,omitempty"`
	Snapshots romstream.Snapshots `json:"-"`
	Failure   *romstream.Failure  `json:"failure,omitempty"`
	// Seconds is how long the solver ran.
	Seconds float64 `json:"seconds"`
}

// PublishResult passes a result to the curator.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) PublishResult(ctx context.Context, result Result) error {
	var attachment []byte
	if len(result.Snapshots) > 0 {
		attachment = npy.EncodeRows(result.Snapshots)
	}
	message, err := seal(c.caseSubject(resultStream, result.Case), result, attachment)
	if err != nil {
		return err
	}
	return c.send(ctx, resultStream, message)
}

// ConsumeResults hands results to the handler, one at a time, until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeResults(ctx context.Context, handle func(context.Context, Result) error) {
	decode := func(d delivery) (Result, error) {
		result, attachment, err := unseal[Result](d.Header, d.body)
		if err == nil && len(attachment) > 0 {
			result.Snapshots, err = npy.DecodeRows(attachment)
		}
		return result, errors.Join(err, romstream.CheckName(result.Case))
	}
	consume(ctx, c, resultQueue, handler[Result]{
		decode: decode,
		handle: func(ctx context.Context, one []Result) error { return handle(ctx, one[0]) },
	})
}

// Fate says how far a job's result has come.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Fate int

// The fates.
const (
	// Open means that the broker knows of no result.
	Open Fate = iota
	// Travelling means that a result waits for the curator.
	Travelling
	// Stored means that the store holds a label for the case.
	Stored
	// Failed means that the store holds this round as failed.
	Failed
)

// FateOf finds out what has come of a job.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) FateOf(ctx context.Context, ticket Ticket) (Fate, error) {
	// The result first: the curator writes the ledger before it acknowledges the result.
	result, err := c.last(ctx, resultStream, c.caseSubject(resultStream, ticket.Case))
	if err != nil {
		return Open, err
	}
	entry, _, err := c.Lookup(ctx, ticket.Case)
	if fate := entry.Fate(ticket.Round); err != nil || fate != Open || result == nil {
		return fate, err
	}
	return Travelling, nil
}

// Fate is what the entry says of a round of its case's job.
func (e Entry) Fate(round int) Fate {
	switch {
	case e.Solved:
		return Stored
	case e.FailedRound >= round:
		return Failed
	}
	return Open
}
