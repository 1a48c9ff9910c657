package consumers

import (
	"context"
	"iter"
)

// casesPerPage bounds one answer of listCases.
const casesPerPage = 4096

// listCases reports the next cases of any stage, in order of their ids, after the given id. None means the end.
var listCases = newOperation("cases", func(_ context.Context, l *Learner, after string) ([]CaseReport, error) {
	cases, err := l.Store.CasesAfter(after, casesPerPage)
	reports, progress := make([]CaseReport, len(cases)), l.Store.Progress()
	for i, c := range cases {
		reports[i] = reportCase(c, progress)
	}
	return reports, err
})

// AnsweredCases yields each case that has an answer, in order of their ids. It ends after an error.
func AnsweredCases(ctx context.Context, desk Desk) iter.Seq2[CaseReport, error] {
	return func(yield func(CaseReport, error) bool) {
		for after := ""; ; {
			page, err := listCases.Ask(ctx, desk, after)
			if err != nil {
				yield(CaseReport{}, err)
			}
			if err != nil || len(page) == 0 {
				return
			}
			for _, report := range page {
				if after = report.Case; report.Answer != nil && !yield(report, nil) {
					return
				}
			}
		}
	}
}
