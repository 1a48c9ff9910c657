package report

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
)

// A summary spells out this many failures and refusals, and this many lines of each failure's standard error.
const (
	maxShown       = 10
	maxStderrLines = 5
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

// WriteStatus writes a campaign's status as a short page.
func WriteStatus(w io.Writer, s consumers.Status) error {
	var page strings.Builder
	line := func(title, format string, values ...any) {
		fmt.Fprintf(&page, "%-10s %s\n", title, fmt.Sprintf(format, values...))
	}
	condition := "stopped"
	if s.Serving {
		condition = "serving"
	}
	line("Campaign", "%s (%s)", s.Campaign, condition)
	line("Cases", "%d, of which %d solved", s.Cases, s.Labels)
	line("Solves", "%d of the %d allowed so far; %d queued, %d candidates", s.Solves, s.Allowance, s.Queued, s.Candidates)
	if s.Model > 0 {
		line("Model", "version %d (%s), reading %d nodes", s.Model, s.Method, s.SelectedNodes)
		line("Classes", "%s", describeClasses(s.ModelSummary))
	} else {
		line("Model", "none yet: %s", Awaited(s))
	}
	if s.TrainingError != "" {
		line("Training", "failed: %s", s.TrainingError)
	}
	if s.Halted != "" {
		line("Halted", "%s", strings.ReplaceAll(s.Halted, "\n", "\n           "))
	}
	writeFailures(&page, s.Failed, s.Failures)
	if s.Refused > 0 {
		fmt.Fprintf(&page, "\nRefused fields: %d\n", s.Refused)
		for _, refusal := range s.Refusals[:min(len(s.Refusals), maxShown)] {
			fmt.Fprintf(&page, "  %s: %s\n", refusal.Case, refusal.Reason)
		}
	}
	if max(s.Failed, s.Refused) > maxShown {
		page.WriteString("\n--json lists more.\n")
	}
	_, err := io.WriteString(w, Printable(page.String()))
	return err
}

// Awaited says what a campaign without a model is waiting for.
func Awaited(s consumers.Status) string {
	switch usable := s.Cases - s.Failed; {
	case s.Halted != "":
		return "the solver fails on every job, and `romstream status` shows why"
	case s.TrainingError != "":
		return s.TrainingError
	case usable < s.Bootstrap:
		return fmt.Sprintf("the bootstrap needs %d cases and has %d; publish more, or serve with a lower --bootstrap", s.Bootstrap, usable)
	}
	return fmt.Sprintf("%d of the bootstrap's %d cases are solved", s.Labels, s.Bootstrap)
}

func describeClasses(model consumers.ModelSummary) string {
	words := make([]string, len(model.Classes))
	for class, name := range model.Classes {
		if words[class] = name; class < len(model.Medoids) {
			words[class] += " (medoid " + model.Medoids[class] + ")"
		}
	}
	return strings.Join(words, ", ")
}

func writeFailures(page *strings.Builder, count int, failures []romstream.Failure) {
	if count > 0 {
		fmt.Fprintf(page, "\nFailed jobs: %d\n", count)
	}
	for _, failure := range failures[max(0, len(failures)-maxShown):] {
		fmt.Fprintf(page, "  %s: %s\n", failure.Case, failure.Reason)
		if failure.Stderr != "" {
			lines := strings.Split(failure.Stderr, "\n")
			fmt.Fprintf(page, "    | %s\n", strings.Join(lines[max(0, len(lines)-maxStderrLines):], "\n    | "))
		}
		if failure.Dir != "" {
			fmt.Fprintf(page, "    files: %s\n", failure.Dir)
		}
	}
}

// WriteModel writes what a training has made.
func WriteModel(w io.Writer, labels int, model consumers.ModelSummary) error {
	_, err := io.WriteString(w, Printable(fmt.Sprintf("%-10s %s, from %d labels, reading %d nodes\n%-10s %s\n",
		"Model", model.Method, labels, model.SelectedNodes, "Classes", describeClasses(model))))
	return err
}
