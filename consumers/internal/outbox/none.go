package outbox

import (
	"context"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// None returns the outbox of a stopped campaign, which does nothing. The marks stay in the store, so the broker hears
// of each change at the next start.
func None() Outbox { return none{} }

type none struct{}

func (none) JobDemand(context.Context) (streams.Demand, error)      { return streams.Demand{}, nil }
func (none) InTransit(context.Context, string) (bool, error)        { return false, nil }
func (none) PublishJob(context.Context, romstream.Job) error        { return nil }
func (none) ResendJob(context.Context, romstream.Job) error         { return nil }
func (none) WithdrawJob(context.Context, string) error              { return nil }
func (none) Flush(context.Context) error                            { return nil }
func (none) PublishAnswers(context.Context, []streams.Answer) error { return nil }
func (none) ClaimID(context.Context, state.Case) error              { return nil }
func (none) CheckLease(context.Context) error                       { return nil }
func (none) AwaitRecorded(context.Context) error                    { return nil }
func (none) Serving() bool                                          { return false }
func (none) Stalls() []streams.Stall                                { return nil }
