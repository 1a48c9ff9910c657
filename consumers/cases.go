package consumers

import (
	"context"
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/state"
)

func reportCase(c state.Case, progress state.Progress) control.CaseReport {
	return control.CaseReport{
		Case: c.ID, Stage: c.Stage, Reason: c.Reason, Answer: c.Answer(), Guess: c.Guess, Failure: c.Failure,
		Retired: c.Stage == state.Solved && c.Label < progress.RetiredBefore, Reconstructed: c.Reconstructed,
	}
}

func (l *Learner) readCase(_ context.Context, id string) (*control.CaseReport, error) {
	c, err := l.Store.Case(id)
	if errors.Is(err, state.ErrNotFound) || romstream.CheckName(id) != nil {
		return nil, nil
	}
	report := reportCase(c, l.Store.Progress())
	return &report, err
}

func (l *Learner) listHeld(_ context.Context, stages []state.Stage) ([]control.CaseReport, error) {
	reports, progress := []control.CaseReport{}, l.Store.Progress()
	for _, c := range l.Store.Cases(stages...) {
		reports = append(reports, reportCase(c, progress))
	}
	return reports, nil
}

func (l *Learner) readField(_ context.Context, id string) (romstream.Field, error) {
	c, err := l.Store.Case(id)
	if err != nil && !errors.Is(err, state.ErrNotFound) {
		return nil, err
	}
	if err != nil || c.Stage == state.Answered {
		return nil, errclass.BadInput.Errorf("the store holds no field for %q; it keeps those of the cases that are solved, or may be", id)
	}
	return l.Store.Field(id)
}

// casesPerPage bounds one answer of listCases.
const casesPerPage = 4096

func (l *Learner) listCases(_ context.Context, after string) ([]control.CaseReport, error) {
	cases, err := l.Store.CasesAfter(after, casesPerPage)
	reports, progress := make([]control.CaseReport, len(cases)), l.Store.Progress()
	for i, c := range cases {
		reports[i] = reportCase(c, progress)
	}
	return reports, err
}
