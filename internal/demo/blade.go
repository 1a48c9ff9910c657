package demo

import (
	"context"
	"errors"
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// Solver runs the built-in solver in process. It implements consumers.Solver.
type Solver struct{ Blade *sim.Solver }

// Solve reports a case that does not converge as a failed job.
func (s Solver) Solve(ctx context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	snapshots, err := s.Blade.Solve(ctx, job.Case.Field)
	if err != nil && ctx.Err() == nil {
		err = &romstream.Failure{Reason: err.Error(), Attempts: 1}
	}
	return romstream.Label{Case: job.Case.ID, Snapshots: snapshots}, err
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

// Exam is a set of cases that were solved only to measure accuracy. The service never sees them.
type Exam struct {
	cases Cases
	spans []dictionary.Span
}

// NewExam solves the cases on all cores.
func NewExam(ctx context.Context, solver *sim.Solver, cases Cases) (Exam, error) {
	exam := Exam{cases, make([]dictionary.Span, cases.Len())}
	return exam, kernel.Try(cases.Len(), func(i int) error {
		c, _ := cases.Read(i)
		snapshots, err := solver.Solve(ctx, c.Field)
		if err == nil {
			exam.spans[i] = dictionary.NewSpan(snapshots, 0)
		}
		return err
	})
}

// Right counts the cases to which the model gives the class of the nearest medoid.
func (e Exam) Right(model *recommender.Model, medoids []dictionary.Span) (right int) {
	for i, span := range e.spans {
		c, _ := e.cases.Read(i)
		if model.PredictFields(c)[0].Class == model.Classes[dictionary.Nearest(span, medoids)] {
			right++
		}
	}
	return right
}

// Medoids solves a model's medoids, which are cases of the stream.
func Medoids(ctx context.Context, solver *sim.Solver, stream *sim.Stream, model *recommender.Model) (spans []dictionary.Span, err error) {
	for _, id := range model.Medoids {
		var number int
		_, scanErr := fmt.Sscanf(id, "blade-%d", &number)
		exam, err := NewExam(ctx, solver, Cases{stream, number, number + 1})
		err = errors.Join(scanErr, err)
		if err != nil {
			return nil, err
		}
		spans = append(spans, exam.spans...)
	}
	return spans, nil
}
