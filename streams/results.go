package streams

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/nats-io/nats.go"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
)

// Result is what came of a job: a class, snapshots or a failure.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
type Result struct {
	Ticket
	Class     string              `json:"class,omitempty"`
	Snapshots romstream.Snapshots `json:"-"`
	// Reader may take the place of Snapshots.
	Reader  romstream.SnapshotReader `json:"-"`
	Failure *romstream.Failure       `json:"failure,omitempty"`
	// Seconds is how long the solver ran.
	Seconds    float64            `json:"seconds"`
	Quantities map[string]float64 `json:"quantities,omitempty"`
	// Brief is set for a reduced solve.
	Brief romstream.Brief `json:"brief,omitzero"`
}

// Solution returns the Reader or the Snapshots, or nil if there are no values.
func (r Result) Solution() romstream.SnapshotReader {
	solution := romstream.Label{Snapshots: r.Snapshots, Reader: r.Reader}.Solution()
	if snapshot.Width(solution) == 0 || solution.Steps() == 0 {
		return nil
	}
	return solution
}

// PublishResult passes a result to the curator.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) PublishResult(ctx context.Context, result Result) error {
	message, err := seal(c.caseSubject(c.lane.results.stream, result.Case), result)
	if err == nil && result.Solution() != nil {
		err = c.attach(ctx, message, result.Solution())
	}
	if err != nil {
		return err
	}
	return c.send(ctx, c.lane.results.stream, message)
}

// attach adds a solution to a result's body. One that exceeds a message goes from its reader straight into parts.
func (c *Campaign) attach(ctx context.Context, message *nats.Msg, solution romstream.SnapshotReader) error {
	file, err := npy.NewRowsFile(solution)
	if err != nil {
		return err
	}
	if file.Size() > int64(c.inlineLimit()) {
		_, err = c.appendInParts(ctx, c.lane.results.stream, message, file.Write)
		return err
	}
	body := bytes.NewBuffer(slices.Grow(message.Data, int(file.Size())))
	err = file.Write(body)
	message.Data = body.Bytes()
	return err
}

// ConsumeResults hands results to the handler, one at a time, until ctx ends.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeResults(ctx context.Context, handle func(context.Context, Result) error) {
	c.ConsumeResultsVia(ctx, "", func(ctx context.Context, result Result) (err error) {
		result.Snapshots, err = snapshot.Load(result.Reader)
		result.Reader = nil
		if err != nil {
			return err
		}
		return handle(ctx, result)
	})
}

// ConsumeResultsVia is ConsumeResults with each solution as a Reader, which holds until the handler returns. A large one
// lies in a scratch file in dir, or in memory if that is empty.
//
// Deprecated: This is plumbing between the roles. It keeps working, but build on packages producers and consumers.
func (c *Campaign) ConsumeResultsVia(ctx context.Context, dir string, handle func(context.Context, Result) error) {
	consume(ctx, c, c.lane.results, handler[Result]{
		decode: decodeResult, spillDir: dir,
		handle: func(ctx context.Context, one []Result) error { return handle(ctx, one[0]) },
	})
}

func decodeResult(d delivery) (Result, error) {
	body := cmp.Or(d.spilled, io.NewSectionReader(bytes.NewReader(d.body), 0, int64(len(d.body))))
	result, end, err := unsealAt[Result](d.Header, body)
	size := body.Size() - end
	if err == nil && size > 0 {
		result.Reader, err = npy.OpenRows(io.NewSectionReader(body, end, size), size)
	}
	return result, errors.Join(err, romstream.CheckName(result.Case))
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
	result, err := c.last(ctx, c.lane.results.stream, c.caseSubject(c.lane.results.stream, ticket.Case))
	if err != nil {
		return Open, err
	}
	entry, _, err := c.Lookup(ctx, ticket.Case)
	if fate := c.lane.fate(entry, ticket.Round); err != nil || fate != Open || result == nil {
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
