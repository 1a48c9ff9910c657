package scorecard

import (
	"fmt"
	"io"
	"strings"

	"github.com/romstream/romstream/internal/render/report"
)

// WriteText writes the tables for a terminal of 110 columns.
func (c Card) WriteText(w io.Writer) error {
	var page strings.Builder
	table := func(rows [][]string) { _ = report.WriteTable(&page, rows) } // a builder cannot fail
	facts := func(facts []Fact) {
		for _, fact := range facts {
			fmt.Fprintf(&page, "%-19s %s\n", fact.Title, fact.Text)
		}
	}
	facts(c.Setup())
	page.WriteString("\n")
	table(c.ClassTable())
	page.WriteString("\n")
	facts(c.Mixtures())
	page.WriteString("\nSelected nodes: mutual information in nats\n")
	table(c.SelectorTable())
	if note := c.SelectorNote(); note != "" {
		page.WriteString(note + "\n")
	}
	page.WriteString("\nTest accuracy in %, with its 95% interval; the best on the validation cases first\n")
	table(c.accuracyTable())
	page.WriteString("\n")
	facts(c.Verdict())
	for _, caution := range c.Cautions {
		page.WriteString("\n" + strings.ReplaceAll(caution, ". ", ".\n") + "\n")
	}
	_, err := io.WriteString(w, report.Printable(page.String()))
	return err
}

func (c Card) accuracyTable() [][]string {
	table := [][]string{{"Classifier"}}
	for _, column := range c.Columns() {
		table[0] = append(table[0], column.Title)
	}
	for _, row := range c.Rows() {
		cells := []string{row.Name}
		for _, entry := range row.Entries {
			cell := "    -"
			if entry != nil {
				cell = fmt.Sprintf("%5s (%s-%s)", percent(entry.Test.Value), percent(entry.Test.Low), percent(entry.Test.High))
			}
			cells = append(cells, cell)
		}
		table = append(table, cells)
	}
	return table
}
