package report

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
)

// CasesCSV lists cases class by class, with the columns of WriteCSV and how each stands. Those that have no answer
// yet come last, with no class.
func CasesCSV(cases []control.CaseReport) []byte {
	unanswered := slices.DeleteFunc(slices.Clone(cases), func(c control.CaseReport) bool { return c.Answer != nil })
	cases = slices.DeleteFunc(slices.Clone(cases), func(c control.CaseReport) bool { return c.Answer == nil })
	slices.SortStableFunc(cases, func(a, b control.CaseReport) int {
		return cmp.Or(cmp.Compare(b.Answer.Dictionary, a.Answer.Dictionary), cmp.Compare(a.Answer.Class, b.Answer.Class))
	})
	answers := make([]romstream.Recommendation, len(cases))
	for i, c := range cases {
		answers[i] = *c.Answer
	}
	rows := answerRows(answers)
	for _, c := range unanswered {
		rows = append(rows, append([]string{c.Case}, make([]string, len(rows[0])-1)...))
	}
	rows[0] = append(rows[0], "stage", "chosen_as", "retired", "reconstructed")
	for i, c := range append(cases, unanswered...) {
		rows[i+1] = append(rows[i+1], string(c.Stage), c.Reason, strconv.FormatBool(c.Retired), strconv.FormatBool(c.Reconstructed))
	}
	return CSV(withFlags(rows, answers))
}
