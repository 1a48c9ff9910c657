package report

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Error writes a relative error in percent, with three digits.
func Error(share float64) string { return threeDigits(100*share) + "%" }

func threeDigits(value float64) string {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", value), 64)
	if rounded < 1e-4 {
		return fmt.Sprintf("%.2g", rounded)
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// BoundedError writes one with its bounds.
func BoundedError(i drift.Interval) string {
	return fmt.Sprintf("%s (%s to %s)", Error(i.Value), threeDigits(100*i.Low), threeDigits(100*i.High))
}

// PredictedError says what the audits show of the predicted solutions.
func PredictedError(e control.Errors) string {
	if e.Predicted.Count == 0 {
		return "no audit has checked their expected error yet"
	}
	return fmt.Sprintf("error %s, on %s; the models expected %s", BoundedError(e.Predicted), audits(e.Predicted.Count), Error(e.Expected))
}

// Advice says which stand-in for a solve to use. It is empty unless both have been measured.
func Advice(e control.Errors) string {
	switch {
	case e.Use == control.UseReduced:
		return "the reduced model, which is more accurate than the predicted solutions"
	case e.Use == control.UsePredicted:
		return "the predicted solutions, which are more accurate than the reduced model and need no solve"
	case e.Reduced.Count > 0 && e.Predicted.Count > 0:
		return "either: the audits cannot tell the two apart, and the predicted solutions need no solve"
	}
	return ""
}

// SpeedUp sets the reduced model's time against the solver's.
func SpeedUp(e control.Errors) string {
	if e.SpeedUp < 1 {
		return fmt.Sprintf("%.1f times as slow as the solver", 1/e.SpeedUp)
	}
	return threeDigits(e.SpeedUp) + " times as fast as the solver"
}

func (p *page) errors(s control.Status) {
	e := s.Errors
	if e.Basis.Count > 0 {
		p.line("Basis", "projection error %s, on %s; wrong picks make %s of it", BoundedError(e.Basis), audits(e.Basis.Count), Percent(e.Loss))
	}
	if e.Predicted.Count > 0 {
		p.line("Predicted", "%s", PredictedError(e))
	}
	if s.Reductions != nil {
		p.reductions(*s.Reductions, e)
	}
	if Advice(e) != "" {
		p.line("Use", "%s", Advice(e))
	}
}

func (p *page) reductions(r control.Reductions, e control.Errors) {
	text := "no random audit has measured its error yet"
	if e.Reduced.Count > 0 {
		text = fmt.Sprintf("error %s, on %s", BoundedError(e.Reduced), audits(e.Reduced.Count))
	}
	if e.SpeedUp > 0 {
		text += "; " + SpeedUp(e)
	}
	p.line("Reduced", "%s\n%d cases done, %d failed, %d waiting for a reducer", text, r.Done, r.Failed, r.Open)
	if r.Halted != "" {
		p.line("Halted", "%s", r.Halted)
	}
}

func number(value float64) string { return strconv.FormatFloat(value, 'g', 4, 64) }

// GuessesCSV lists predicted solutions by their rows in the file.
func GuessesCSV(answers []romstream.Recommendation, guesses []recommender.Guess) []byte {
	rows := [][]string{{"case", "row", "class", "expected_error", "novelty"}}
	for i, a := range answers {
		rows = append(rows, []string{a.Case, strconv.Itoa(i), a.Class, number(guesses[i].ExpectedError), strconv.FormatFloat(a.Novelty, 'f', 2, 64)})
	}
	return CSV(rows)
}

// ReductionsCSV lists the reduced solves of those cases that have one, with a column for each quantity.
func ReductionsCSV(cases []control.CaseReport) []byte {
	quantities := map[string]float64{}
	for _, c := range cases {
		maps.Copy(quantities, c.Reduction.Quantities)
	}
	names := slices.Sorted(maps.Keys(quantities))
	rows := [][]string{append([]string{"case", "state", "class", "dictionary", "seconds", "error", "failure"}, names...)}
	for _, c := range cases {
		if c.Reduction.Stage != "" {
			rows = append(rows, reductionRow(c.Case, c.Reduction, names))
		}
	}
	return CSV(rows)
}

func reductionRow(id string, r state.Reduction, quantities []string) []string {
	var dictionary, seconds, miss, failure string
	if !r.IsOpen() {
		dictionary = strconv.Itoa(r.Brief.Dictionary)
		seconds = number(r.Seconds)
	}
	if r.Error != nil && r.Error.Fault == "" {
		miss = number(r.Error.Value)
	}
	if r.Failure != nil {
		failure = r.Failure.Reason
	}
	row := []string{id, string(r.Stage), r.Brief.Class, dictionary, seconds, miss, failure}
	for _, name := range quantities {
		cell := ""
		value, reported := r.Quantities[name]
		if reported {
			cell = strconv.FormatFloat(value, 'g', -1, 64)
		}
		row = append(row, cell)
	}
	return row
}
