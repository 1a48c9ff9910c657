package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/producers"
)

// explainEvery is how often a long wait is explained.
const explainEvery = 10 * time.Second

type publishCommand struct {
	Reach   connectionFlags `embed:""`
	Input   fileFlags       `embed:""`
	Wait    bool            `help:"Wait for the answers and print them as CSV."`
	Timeout time.Duration   `help:"Time after which to give up (default: none)." placeholder:"DURATION"`
	Mesh    string          `help:"File of the mesh, to match rows to. Without it, the learner is asked for the campaign's." placeholder:"FILE"`

	Watch       string        `group:"Watching" help:"Folder whose files are published as they are written, until Ctrl-C." placeholder:"DIR"`
	Settle      time.Duration `group:"Watching" help:"Time for which a file must stay unchanged." default:"2s"`
	WatchRecord string        `group:"Watching" help:"File that remembers what was taken (default: a hidden one in the folder)." placeholder:"FILE"`

	Files []string `arg:"" optional:"" name:"file" help:"Files, folders or globs of fields."`
}

func (publishCommand) Help() string {
	return `Returns once the broker has stored each field. With --wait it exits 1 if any case was refused.

Examples:

	romstream publish --rows 0:200 --wait fields.npy > answers.csv
	romstream publish --watch results/`
}

func (p publishCommand) Run(c *console) error {
	switch {
	case (p.Watch == "") == (len(p.Files) == 0 && (p.Input.Parameters == "" || p.Watch != "")):
		return wrongCall{errors.New("give either files or --watch DIR")}
	case p.Watch != "" && (p.Wait || p.Settle <= 0):
		return wrongCall{errors.New("--watch has no end to --wait for, and needs a --settle above 0")}
	}
	options, err := p.Reach.options(c)
	if err != nil {
		return err
	}
	ctx := c.ctx
	if p.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.Timeout)
		defer cancel()
	}
	client, err := producers.Connect(options)
	if err != nil {
		return err
	}
	defer client.Close()
	if _, err := client.Nodes(ctx); err != nil { // it waits for a service that is just starting
		return err
	}
	reading, store, err := p.reading(ctx, c, client)
	if err != nil {
		return err
	}
	if p.Watch != "" {
		return p.watch(ctx, c, client, reading, store)
	}
	cases, err := fieldfile.OpenSet(p.Files, p.Input.Rows, reading)
	if err != nil {
		return err
	}
	if !p.Wait {
		refusals, err := publishAll(ctx, c, cases, client.Publish)
		if err == nil {
			c.log.Info().Int("cases", cases.Len()+len(cases.Unreadable)-len(refusals)).Msg("published")
		}
		return errors.Join(err, c.reportRefusals(refusals))
	}
	batch, err := client.NewBatch(ctx)
	if err != nil {
		return err
	}
	defer batch.Close()
	refusals, err := publishAll(ctx, c, cases, batch.Publish)
	if err != nil {
		return errors.Join(err, c.reportRefusals(refusals))
	}
	outcomes, err := awaitAnswers(ctx, c, batch, cases.Len(), options)
	var answers []romstream.Recommendation
	for _, outcome := range outcomes {
		if outcome.Refusal != nil {
			refusals = append(refusals, outcome.Refusal)
		} else if outcome.Recommendation != nil {
			answers = append(answers, *outcome.Recommendation)
		}
	}
	return errors.Join(report.WriteCSV(c.stdout, answers), c.reportRefusals(refusals), err)
}

func publishAll(ctx context.Context, c *console, cases *fieldfile.Set, publish func(context.Context, romstream.Case) error) (refusals []*romstream.Refusal, err error) {
	defer c.endProgress()
	done := 0
	for field, refusal := range cases.All() {
		if refusal == nil {
			if err := publish(ctx, field); err != nil && !errors.As(err, &refusal) {
				return refusals, fmt.Errorf("publishing %q: %w", field.ID, err)
			}
		}
		if refusal != nil {
			refusals = append(refusals, refusal)
		}
		done++
		c.progress("publishing", done, cases.Len())
	}
	return refusals, nil
}

func awaitAnswers(ctx context.Context, c *console, batch *producers.Batch, total int, options producers.Options) ([]producers.Outcome, error) {
	explainAt := time.Now().Add(explainEvery / 5)
	defer c.watchProgress(func() {
		c.progress("answers", total-batch.Unanswered(), total)
		if time.Now().Before(explainAt) {
			return
		}
		explainAt = time.Now().Add(explainEvery)
		if status, err := service.Status(ctx, "", options); err == nil && status.Model == 0 {
			c.log.Info().Msg(strings.TrimSuffix("waiting for the first model: "+report.Awaited(status)+": "+status.Halted, ": "))
		}
	})()
	outcomes, err := batch.Wait(ctx)
	if err != nil {
		err = fmt.Errorf("gave up with %d cases unanswered; the service keeps them, and the same command fetches their answers", batch.Unanswered())
	}
	return outcomes, err
}
