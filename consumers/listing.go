package consumers

import (
	"context"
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

// AllCases reports every case, in order of their ids.
func AllCases(ctx context.Context, desk Desk) (all []CaseReport, err error) {
	for after := ""; ; after = all[len(all)-1].Case {
		page, err := listCases.Ask(ctx, desk, after)
		if err != nil || len(page) == 0 {
			return all, err
		}
		all = append(all, page...)
	}
}
