package operations

import (
	"errors"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/outbox"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// casesPerPage bounds one answer of listCases.
const casesPerPage = 4096

func (q queries) reportCases(cases ...state.Case) []control.CaseReport {
	retiredBefore := q.Records.Progress().RetiredBefore
	reports := make([]control.CaseReport, len(cases))
	for i, c := range cases {
		reports[i] = control.CaseReport{
			Case: c.ID, Stage: c.Stage, Reason: c.Reason, Answer: c.Answer(), Guess: c.Guess, Failure: c.Failure,
			Retired: c.Stage == state.Solved && c.Label < retiredBefore, Reconstructed: c.Reconstructed, Reduction: c.Reduction,
		}
		if c.Stage == state.Solved {
			reports[i].Width = c.Width
		}
	}
	return reports
}

func (q queries) readCase(id string) (*control.CaseReport, error) {
	c, err := q.Records.Case(id)
	if errors.Is(err, state.ErrNotFound) || romstream.CheckName(id) != nil {
		return nil, nil
	}
	report := &q.reportCases(c)[0]
	if err != nil || report.Answer == nil || len(c.Reduction.Quantities) == 0 {
		return report, err
	}
	answers := []romstream.Recommendation{*report.Answer}
	report.Answer = &answers[0]
	return report, q.Estimator.Refine(answers)
}

func (q queries) listHeld(stages []state.Stage) ([]control.CaseReport, error) {
	return q.reportCases(q.Records.Cases(stages...)...), nil
}

func (q queries) listCases(after string) ([]control.CaseReport, error) {
	cases, err := q.Records.CasesAfter(after, casesPerPage)
	return q.reportCases(cases...), err
}

func (q queries) readField(id string) (romstream.Field, error) {
	report, err := q.readCase(id)
	if err != nil {
		return nil, err
	}
	if report == nil || report.Stage == state.Answered {
		return nil, errclass.BadInput.Errorf("the store holds no field for %q; it keeps those of the cases that are solved, or may be", id)
	}
	return q.Records.Field(id)
}

// recall returns the ledger's entry for each of the ids that the store knows. The ledger keeps only the newest.
func (q queries) recall(ids []string) (map[string]streams.Entry, error) {
	known := map[string]streams.Entry{}
	for _, id := range ids {
		c, err := q.Records.Case(id)
		if err == nil {
			known[id] = outbox.LedgerEntry(c)
		} else if !errors.Is(err, state.ErrNotFound) {
			return nil, err
		}
	}
	return known, nil
}

func (q queries) listJobs() ([]control.JobReport, error) {
	return reportJobs(q.Records.Cases(state.Queued, state.Failed)), nil
}

func reportJobs(cases []state.Case) []control.JobReport {
	reports := make([]control.JobReport, len(cases))
	for i, c := range cases {
		reports[i] = control.JobReport{Case: c.ID, Round: c.Round, State: string(c.Stage), Reason: c.Reason, Batch: c.Batch, Failure: c.Failure}
		if c.Stage == state.Queued && c.Batch != "" {
			reports[i].State = "exported"
		}
	}
	return reports
}
