package report

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/romstream/romstream/learners/drift"
)

// Printable keeps a user's or a solver's text from steering the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return '?'
		}
		return r
	}, text)
}

// page is text for a terminal.
type page struct{ strings.Builder }

const titleWidth = 11

// line adds a titled line. Further lines of its text are indented to match.
func (p *page) line(title, format string, values ...any) {
	text := strings.ReplaceAll(fmt.Sprintf(format, values...), "\n", "\n"+strings.Repeat(" ", titleWidth))
	p.printf("%-*s%s\n", titleWidth, title, text)
}

func (p *page) printf(format string, values ...any) { fmt.Fprintf(&p.Builder, format, values...) }

func (p *page) table(rows [][]string) {
	columns := tabwriter.NewWriter(p, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	_ = columns.Flush() // a builder takes everything
}

func (p *page) writeTo(w io.Writer) error {
	_, err := io.WriteString(w, Printable(p.String()))
	return err
}

// WriteTable writes rows in aligned columns.
func WriteTable(w io.Writer, rows [][]string) error {
	var p page
	p.table(rows)
	return p.writeTo(w)
}

// Percent writes a share.
func Percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// Bounded writes a share with its bounds, or a dash if nothing was measured.
func Bounded(i drift.Interval) string {
	if i.Count == 0 {
		return "-"
	}
	return fmt.Sprintf("%s (%.1f to %.1f)", Percent(i.Value), 100*i.Low, 100*i.High)
}
