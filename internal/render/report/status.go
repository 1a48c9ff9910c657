package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
)

// A summary spells out this many failures and refusals, and this many lines of what each failed solver printed.
const (
	maxShown        = 10
	maxPrintedLines = 5
)

// WriteStatus writes a campaign's status as a short page.
func WriteStatus(w io.Writer, s control.Status) error {
	var p page
	condition := "stopped"
	if s.Serving {
		condition = "serving"
	}
	p.line("Campaign", "%s (%s)", s.Campaign, condition)
	p.line("Cases", "%d, of which %d solved", s.Cases, s.Labels)
	p.line("Solves", "%d of the %d allowed so far, in %v of solver time; %d running, %d in line",
		s.Solves, s.Allowance, time.Duration(s.SolverSeconds*float64(time.Second)).Round(time.Second), s.Queued-s.Exported, s.Candidates)
	if s.Exported > 0 {
		p.line("Exported", "%d jobs wait for `romstream jobs import`", s.Exported)
	}
	if s.Model == 0 {
		p.line("Model", "none yet: %s", Awaited(s))
	} else {
		p.model(s)
		p.rank(s.ModelSummary)
		p.accuracy(s)
		p.errors(s)
	}
	p.sensors(s)
	if s.Stop != nil {
		p.stop(s)
	}
	p.warnings(s.Warnings)
	for _, alarm := range s.Alarms {
		p.line("ALARM", "since case %d: %s", alarm.Cases, alarm.Message)
	}
	for _, stall := range s.Stalls {
		p.line("STALLED", "%s", stall)
	}
	if s.TrainingError != "" {
		p.line("Training", "failed: %s", s.TrainingError)
	}
	if s.Halted != "" {
		p.line("Halted", "%s", s.Halted)
	}
	if s.Model > 0 {
		p.classes(s)
	}
	p.failures("Failed jobs", s.Failed, s.Failures)
	if s.Reductions != nil {
		p.failures("Failed reduced solves, which claim full ones", s.Reductions.Failed, s.Reductions.Failures)
	}
	if s.Refused > 0 {
		p.printf("\nRefused fields: %d\n", s.Refused)
		for _, refusal := range s.Refusals[:min(len(s.Refusals), maxShown)] {
			p.printf("  %s: %s\n", refusal.Case, refusal.Reason)
		}
	}
	if max(s.Failed, s.Refused) > maxShown {
		p.WriteString("\n--json lists more.\n")
	}
	return p.writeTo(w)
}

// Awaited says what a campaign without a model is waiting for.
func Awaited(s control.Status) string {
	switch usable := s.Cases - s.Failed; {
	case s.Halted != "":
		return "the solver does not work, so jobs are halted"
	case s.TrainingError != "":
		return s.TrainingError
	case usable < s.Bootstrap:
		return fmt.Sprintf("the bootstrap needs %d cases and has %d; publish more, or serve with a lower --bootstrap", s.Bootstrap, usable)
	case s.Queued == 0 && s.Labels < s.Bootstrap:
		return fmt.Sprintf("%d of the bootstrap's %d cases are solved, and no labeler is at work; give a --solver, or run `romstream jobs export`", s.Labels, s.Bootstrap)
	}
	return fmt.Sprintf("%d of the bootstrap's %d cases are solved", s.Labels, s.Bootstrap)
}

func (p *page) model(s control.Status) {
	text := fmt.Sprintf("version %d (%s), reading %d nodes", s.Model, s.Method, s.SelectedNodes)
	if s.Pinned {
		text += "; pinned"
	}
	if s.Retired > 0 {
		text += fmt.Sprintf("; %d labels are retired", s.Retired)
	}
	p.line("Model", "%s", text)
}

func audits(count int) string {
	if count == 1 {
		return "1 random audit"
	}
	return fmt.Sprintf("%d random audits", count)
}

func (p *page) accuracy(s control.Status) {
	a, text := s.Accuracy, "no audit is solved yet"
	if a.Audited.Count > 0 {
		text = fmt.Sprintf("%s, on %s", Bounded(a.Audited), audits(a.Audited.Count))
	}
	if a.Recent.Count < a.Audited.Count {
		text += fmt.Sprintf("\n%s on the latest %d", Bounded(a.Recent), a.Recent.Count)
	}
	if s.PendingAudits+a.FailedAudits > 0 {
		text += fmt.Sprintf("\n%d more are pending; %d failed, which widens the bounds", s.PendingAudits, a.FailedAudits)
	}
	p.line("Audited", "%s", text)
	if a.EstimatedFrom > 0 {
		text = fmt.Sprintf("%s, from the confidence of the latest %d answers", Percent(a.Estimated), a.EstimatedFrom)
		if !a.Reliable {
			text += fmt.Sprintf("; unreliable now (%.0f%% of fields are novel, %d alarms)", 100*a.NovelShare, len(s.Alarms))
		}
		p.line("Estimated", "%s", text)
	}
	if a.Dependence >= 2 {
		p.line("Order", "fields resemble their neighbours, so %.0f in a row count as one in the tests for a change", a.Dependence)
	}
}

func (p *page) sensors(s control.Status) {
	for _, layout := range s.Sensors {
		failed := layout.Failed()
		text := fmt.Sprintf("%s: %d of %d work, and see %s of the fields' variance; %d readings",
			layout.Name, len(layout.Sensors)-len(failed), len(layout.Sensors), Percent(layout.Seen), layout.Readings)
		if len(failed) > 0 {
			text += "\nfailed: " + control.ListSensors(failed, 100)
		}
		if layout.Drifted {
			text += "\nall are off together by about " + control.WithUnit("%+.2g", layout.Offset, s.Units.Field)
		}
		p.line("Sensors", "%s", text)
	}
}

func (p *page) classes(s control.Status) {
	rows := [][]string{{"class", "medoid", "share of cases", "audited accuracy"}}
	for class, name := range s.Classes {
		medoid := "-"
		if class < len(s.Medoids) {
			medoid = medoidOf(s.ModelSummary, class)
		}
		rows = append(rows, []string{name, medoid, Bounded(s.Shares[name]), Bounded(s.Accuracy.ByClass[name])})
	}
	p.WriteString("\n")
	p.table(rows)
	p.WriteString("Brackets hold 95% bounds.\n")
}

func (p *page) failures(title string, count int, failures []romstream.Failure) {
	if count > 0 {
		p.printf("\n%s: %d\n", title, count)
	}
	for _, failure := range failures[max(0, len(failures)-maxShown):] {
		p.printf("  %s: %s\n", failure.Case, failure.Reason)
		p.printed(failure.Stdout)
		p.printed(failure.Stderr)
		if failure.Dir != "" {
			p.printf("    files: %s\n", failure.Dir)
		}
	}
}

// printed quotes a solver's text. Of a long one it keeps the start, where the first error stands, and the end.
func (p *page) printed(text string) {
	if text == "" {
		return
	}
	lines := strings.Split(text, "\n")
	const head = 3
	if len(lines) > head+maxPrintedLines {
		lines = slices.Concat(lines[:head], []string{"..."}, lines[len(lines)-maxPrintedLines:])
	}
	p.printf("    | %s\n", strings.Join(lines, "\n    | "))
}

func (p *page) stop(s control.Status) {
	causes := map[control.StopCause]string{
		control.StopBudget:    "the budget is spent; the same command with a higher --budget goes on",
		control.StopMaxSolves: "--max-solves is reached; the same command with a higher one goes on",
		control.StopPrecision: fmt.Sprintf("each quantity's mean is known to the %s that --until-precision asks for", Error(s.Stop.WantedPrecision)),
		control.StopAccuracy:  fmt.Sprintf("the accuracy of %s that --until-accuracy asks for is reached", Percent(s.Stop.Goal)),
		control.StopExhausted: "no case is left that is worth a solve",
		control.StopHalted:    "the solver is halted",
	}
	text := causes[s.Stop.Cause]
	if s.Stop.Unsolved > 0 {
		text += fmt.Sprintf("\nby its own doubts, the last model is probably right on at least %s of the %d unsolved cases", Percent(s.Stop.Accuracy), s.Stop.Unsolved)
	}
	if s.Stop.Unsolved > 0 && s.Stop.Accuracy < s.Stop.Goal {
		text += ", which is short of --until-accuracy"
	}
	if s.Stop.WantedPrecision > 0 && s.Stop.Precision == nil {
		text += "\n--until-precision has no bounds to go by; it needs a quantity and some random solves"
	} else if s.Stop.WantedPrecision > 0 && s.Stop.Cause != control.StopPrecision {
		text += fmt.Sprintf("\nthe least precise mean is known to %s, which misses --until-precision", Error(*s.Stop.Precision))
	}
	if s.Stop.Flagged > 0 {
		text += fmt.Sprintf("\ncases that lie where solves fail, and are flagged may-fail: %d", s.Stop.Flagged)
	}
	if s.Stop.Repeated > 0 {
		text += fmt.Sprintf("\ncases that repeat another's field, and needed no solve of their own: %d", s.Stop.Repeated)
	}
	p.line("Stopped", "%s", text)
}
