package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/web/dashboard"
	"github.com/romstream/romstream/streams"
)

const (
	lookPatience = 10 * time.Second
	leastEvery   = 100 * time.Millisecond
	eventsShown  = 5
)

type watchCommand struct {
	Campaign campaignFlags `embed:""`
	Every    time.Duration `help:"Time between two looks." default:"2s"`
	JSON     bool          `name:"json" help:"Print a JSON object on a line for each change."`
}

func (watchCommand) Help() string {
	return "Runs until Ctrl-C, and outlasts a restart of the service. A terminal is redrawn; a file or a pipe gets a line for each event and each change.\n\n" +
		example("watch --dir campaign")
}

// look is a campaign at one moment. Without contact, it has only the time and the error.
type look struct {
	Time    time.Time          `json:"time"`
	Error   string             `json:"error,omitempty"`
	Verdict *dashboard.Verdict `json:"verdict,omitempty"`
	Status  *control.Status    `json:"status,omitempty"`
	// Events holds the latest events; in JSON, those that were not yet printed.
	Events []streams.Event `json:"events,omitempty"`
}

func (w watchCommand) Run(c *console) error {
	if w.Every < leastEvery {
		return wrongCall{fmt.Errorf("--every must be at least %v", leastEvery)}
	}
	options, err := w.Campaign.Reach.options(c)
	if err != nil {
		return err
	}
	current, err := w.look(c.ctx, options)
	if err != nil {
		return err
	}
	display := (&changeLog{console: c, json: w.JSON}).add
	if file, ok := c.stdout.(*os.File); ok && !w.JSON && term.IsTerminal(int(file.Fd())) {
		display = func(l look) error { return redraw(file, l) }
	}
	for c.ctx.Err() == nil {
		if err := display(current); err != nil {
			return err
		}
		select {
		case <-c.ctx.Done():
		case <-time.After(w.Every):
			current, err = w.look(c.ctx, options)
			if err != nil {
				current = look{Time: time.Now(), Error: err.Error()}
			}
		}
	}
	return nil
}

// look opens the campaign anew each time, since a stopped campaign cannot start while it is open.
func (w watchCommand) look(ctx context.Context, options streams.Options) (look, error) {
	ctx, cancel := context.WithTimeout(ctx, lookPatience)
	defer cancel()
	learner, closeClient, err := service.OpenClient(ctx, w.Campaign.Dir, options)
	if err != nil {
		return look{}, err
	}
	var history control.History
	status, err := control.ReadStatus.Ask(ctx, learner, struct{}{})
	if err == nil {
		history, err = control.ReadHistory.Ask(ctx, learner, struct{}{})
	}
	verdict := dashboard.Judge(status)
	return look{Time: time.Now(), Verdict: &verdict, Status: &status, Events: history.Events}, errors.Join(err, closeClient())
}

// summary is a look in one line.
func (l look) summary() string {
	if l.Status == nil {
		return "No contact: " + l.Error
	}
	line := l.Verdict.Headline + ". " + dashboard.Reckon(*l.Status).Headline + "."
	if l.Status.Failed > 0 {
		line += fmt.Sprintf(" Failed jobs: %d.", l.Status.Failed)
	}
	if !l.Status.Serving {
		line += " The campaign is stopped."
	}
	return line
}

func eventLine(e streams.Event) string {
	if e.State == "raised" {
		e.Message = "ALARM. " + e.Message
	}
	return fmt.Sprintf("%s  case %d: %s\n", e.Time.Local().Format(time.DateTime), e.Cases, e.Message)
}

// changeLog prints each event once, and a look if it differs from the one before.
type changeLog struct {
	console *console
	json    bool
	// summary and event are the last that were printed.
	summary string
	event   int
}

func (g *changeLog) add(l look) error {
	if g.summary == "" { // an alarm that stands is news to this reader, however old
		l.Events = l.Events[max(0, len(l.Events)-eventsShown):]
		older := slices.DeleteFunc(slices.Clone(l.Status.Alarms), func(e streams.Event) bool { return len(l.Events) > 0 && e.Number >= l.Events[0].Number })
		l.Events = append(older, l.Events...)
	}
	l.Events = slices.DeleteFunc(l.Events, func(e streams.Event) bool { return e.Number <= g.event })
	if len(l.Events) == 0 && l.summary() == g.summary {
		return nil
	}
	var text strings.Builder
	for _, event := range l.Events {
		g.event = event.Number
		text.WriteString(eventLine(event))
	}
	g.summary = l.summary()
	if g.json {
		return printJSON(g.console, l)
	}
	fmt.Fprintf(&text, "%s  %s\n", l.Time.Format(time.DateTime), g.summary)
	_, err := io.WriteString(g.console.stdout, report.Printable(text.String()))
	return err
}

// redraw replaces what a terminal shows with as much of the look as fits.
func redraw(terminal *os.File, l look) error {
	const home, clearLine, clearBelow = "\x1b[H", "\x1b[K", "\x1b[J"
	var text strings.Builder
	fmt.Fprintf(&text, "%s  %s\n", l.Time.Format(time.TimeOnly), l.summary())
	if l.Status != nil {
		fmt.Fprintf(&text, "%s\n\n", l.Verdict.Detail)
		_ = report.WriteStatus(&text, *l.Status) // a builder takes everything
		text.WriteString("\n")
		for _, event := range slices.Backward(l.Events[max(0, len(l.Events)-eventsShown):]) {
			text.WriteString(eventLine(event))
		}
	}
	width, rows, err := term.GetSize(int(terminal.Fd()))
	if err != nil || width == 0 {
		width, rows = 80, 24
	}
	screen := home
	for line := range strings.Lines(report.Printable(text.String())) {
		rows -= 1 + utf8.RuneCountInString(line)/width
		if rows < 1 {
			break
		}
		screen += strings.TrimSuffix(line, "\n") + clearLine + "\n"
	}
	_, err = io.WriteString(terminal, screen+clearBelow)
	return err
}
