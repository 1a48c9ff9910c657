package demo

import (
	"context"
	"fmt"
	"maps"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/sim"
)

// Solver runs the built-in solver in process. It implements consumers.Solver.
type Solver struct{ Blade *sim.Solver }

// Solve reports a case that does not converge as a failed job.
func (s Solver) Solve(ctx context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	label, err := s.Blade.Label(ctx, job.Case.Field)
	if err != nil && ctx.Err() == nil {
		err = &romstream.Failure{Reason: err.Error(), Attempts: 1}
	}
	label.Case = job.Case.ID
	maps.DeleteFunc(label.Quantities, func(name string, _ float64) bool { return name != Quantity })
	return label, err
}

// Cases is a stretch of a stream, as a campaign's input.
type Cases struct {
	Stream   *sim.Stream
	From, To int
}

// Len is the number of cases.
func (c Cases) Len() int { return c.To - c.From }

// Read returns case i of the stretch.
func (c Cases) Read(i int) (romstream.Case, *romstream.Refusal) {
	return romstream.Case{ID: fmt.Sprint("blade-", c.From+i), Field: c.Stream.Field(c.From + i)}, nil
}
