// Package report writes results for people and their spreadsheets.
package report

import (
	"bytes"
	"encoding/csv"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/stamp"
)

var (
	plainNumber = regexp.MustCompile(`^[+-]?[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?$`)
	// A spreadsheet that splits on semicolons starts a cell after each.
	formulaStart = regexp.MustCompile(`((?:^|;)[ "]*)([=+@\t\r-])`)
)

// Cell keeps a spreadsheet from reading a text as a formula, by an apostrophe before it. Numbers are left alone.
func Cell(text string) string {
	if plainNumber.MatchString(text) {
		return text
	}
	return formulaStart.ReplaceAllString(text, "$1'$2")
}

// CSV returns a table whose cells are all safe to open.
func CSV(rows [][]string) []byte {
	var text bytes.Buffer
	table := csv.NewWriter(&text)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Cell(cell)
		}
		_ = table.Write(cells) // a buffer takes everything
	}
	table.Flush()
	return text.Bytes()
}

// WriteCSV writes recommendations under a header. The plausible classes are joined by "|".
func WriteCSV(w io.Writer, answers []romstream.Recommendation) error {
	_, err := w.Write(CSV(withFlags(answerRows(answers), answers)))
	return err
}

func answerRows(answers []romstream.Recommendation) [][]string {
	rows := [][]string{{"case", "class", "confidence", "source", "model", "dictionary", "plausible", "backed", "novelty"}}
	for _, a := range answers {
		rows = append(rows, []string{
			a.Case, a.Class, strconv.FormatFloat(a.Confidence, 'f', 4, 64), string(a.Source), strconv.Itoa(a.Model), strconv.Itoa(a.Dictionary),
			strings.Join(a.Plausible, "|"), strconv.FormatBool(a.Backed), strconv.FormatFloat(a.Novelty, 'f', 2, 64),
		})
	}
	return rows
}

// withFlags adds the flags to a table whose rows begin with a header and the answers, and their times, expected
// losses and quantities if any has one.
func withFlags(rows [][]string, answers []romstream.Recommendation) [][]string {
	rows[0] = append(rows[0], "flag")
	timed := slices.ContainsFunc(answers, func(a romstream.Recommendation) bool { return !a.Time.IsZero() })
	if timed {
		rows[0] = append(rows[0], "time")
	}
	lossy := slices.ContainsFunc(answers, func(a romstream.Recommendation) bool { return a.ExpectedLoss > 0 })
	if lossy {
		rows[0] = append(rows[0], "expected_loss")
	}
	quantities := map[string]romstream.Quantity{}
	for _, answer := range answers {
		maps.Copy(quantities, answer.Quantities)
	}
	names := slices.Sorted(maps.Keys(quantities))
	for _, name := range names {
		column := name
		if slices.Contains(rows[0], name) {
			column += "_value"
		}
		rows[0] = append(rows[0], column, name+"_low", name+"_high")
	}
	for i := range rows[1:] {
		var answer romstream.Recommendation
		if i < len(answers) {
			answer = answers[i]
		}
		rows[i+1] = append(rows[i+1], string(answer.Flag))
		if timed {
			rows[i+1] = append(rows[i+1], stamp.Format(answer.Time))
		}
		if lossy {
			rows[i+1] = append(rows[i+1], strconv.FormatFloat(answer.ExpectedLoss, 'f', 4, 64))
		}
		for _, name := range names {
			rows[i+1] = append(rows[i+1], quantityCells(answer, name)...)
		}
	}
	return rows
}

func quantityCells(answer romstream.Recommendation, name string) []string {
	q, known := answer.Quantities[name]
	cells := make([]string, 3)
	for i, value := range []float64{q.Value, q.Low, q.High} {
		if known {
			cells[i] = strconv.FormatFloat(value, 'g', -1, 64)
		}
	}
	return cells
}

// AnsweredIn lists the first cells of what WriteCSV wrote to a file. It is empty for any other file, and for none.
func AnsweredIn(path string) map[string]bool {
	cases := map[string]bool{}
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return cases
	}
	text, _ := os.ReadFile(path)
	rows, _ := csv.NewReader(bytes.NewReader(text)).ReadAll()
	for i := 1; i < len(rows) && rows[0][0] == "case"; i++ {
		cases[rows[i][0]] = true
	}
	return cases
}
