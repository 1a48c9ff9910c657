package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/recommender"
)

type runCommand struct {
	Service        serviceFlags `embed:""`
	BootstrapFrom  string       `group:"Learning" help:"Cases of the bootstrap: all, for some that cover all fields, or first." enum:"all,first" default:"all" placeholder:"WHICH"`
	UntilAccuracy  float64      `group:"Learning" help:"Solve only audits once the unsolved cases' answers are at least this right, such as 0.98." placeholder:"P"`
	UntilPrecision float64      `group:"Learning" help:"Stop once each quantity's mean is known to this share of it, such as 0.01. It implies --strategy estimate." placeholder:"SHARE"`
	Input          fileFlags    `embed:""`
	Out            string       `help:"File for the CSV, in place of standard output." placeholder:"FILE.csv"`
	JSON           bool         `name:"json" help:"Print the summary as JSON. The CSV then needs --out."`
	Files          []string     `arg:"" optional:"" name:"file" help:"Files, folders or globs of fields."`
}

func (runCommand) Help() string {
	return `Publishes the fields, solves as many as the budget allows, and writes each case's best answer. Run again with the same --dir, it resumes. A first run needs only the flags under Flags; try them with ` + "`romstream check`" + `.

Example:

	romstream run --dir campaign --mesh mesh.npy --solver './solve {field} {out}' --out answers.csv fields.npy`
}

// Validate is called by the parser.
func (r runCommand) Validate() error {
	if !(r.UntilAccuracy >= 0 && r.UntilAccuracy < 1) {
		return fmt.Errorf("--until-accuracy is %v; it must be a share below 1, such as 0.98", r.UntilAccuracy)
	}
	if !(r.UntilPrecision >= 0 && r.UntilPrecision < 1) {
		return fmt.Errorf("--until-precision is %v; it must be a share below 1, such as 0.01", r.UntilPrecision)
	}
	strategy := r.Service.Spending.Strategy
	if r.UntilPrecision > 0 && strategy != nil && *strategy != budget.Estimate {
		return errors.New("--until-precision needs --strategy estimate")
	}
	if r.UntilAccuracy > 0 && (r.UntilPrecision > 0 || (strategy != nil && *strategy == budget.Estimate)) {
		return errors.New("--until-accuracy does not go with --strategy estimate, whose solves serve the quantities; use --until-precision alone")
	}
	return nil
}

func (r runCommand) Run(c *console) error {
	if r.Service.Solving.Solver == "" && r.Service.Reach.NATS == "" {
		return wrongCall{errors.New("missing flags: --solver=CMD")}
	}
	if r.UntilPrecision > 0 {
		r.Service.Spending.Strategy = new(budget.Estimate)
	}
	config, err := r.config(c)
	if err != nil {
		return err
	}
	config.Paced = true
	config.Goal = control.Goal{FirstCases: r.BootstrapFrom == "first", Accuracy: r.UntilAccuracy, Precision: r.UntilPrecision}
	config.Listen = "127.0.0.1:0"
	config.Layout.Reclaim = config.Connection.URL == ""
	s, err := start(c, config)
	if err != nil {
		return err
	}
	outcome, err := r.campaign(c, s)
	status, statusErr := s.Status()
	var estimate control.Estimate
	var estimateErr error
	if len(status.Quantities) > 0 && len(outcome.Answers) > 0 && !r.JSON {
		estimate, estimateErr = control.ReadEstimate.Ask(c.abort, s.Learner, control.Question{})
	}
	if c.ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted; the same command resumes")
	}
	refused := c.reportRefusals(outcome.Refusals)
	stopErr := errors.Join(statusErr, s.Stop(c.abort))
	if len(outcome.Answers) == 0 || stopErr != nil {
		return errors.Join(err, stopErr, refused)
	}
	status.Serving = false
	status.Stop = &outcome.Stop
	return errors.Join(r.print(c, outcome, status, estimate), err, estimateErr, refused)
}

func (r runCommand) config(c *console) (service.Config, error) {
	options, err := r.Input.options(c, nil)
	err = cmp.Or(r.Input.checkGiven(r.Files), err)
	if err != nil {
		return service.Config{}, err
	}
	options.Skip = append(options.Skip, r.Out)
	return r.Service.config(c, r.Files, options)
}

// open opens the fields, and makes sure that the answers can be written. The model may be nil.
func (r runCommand) open(c *console, mesh romstream.Mesh, model *recommender.Model) (*fieldfile.Set, error) {
	cases, err := r.Input.openFor(c, r.Files, mesh, model, r.Service.Mesh, r.Out)
	if err == nil && r.Out != "" {
		err = checkWritable(r.Out)
	}
	return cases, err
}

func (r runCommand) campaign(c *console, s *service.Service) (service.Outcome, error) {
	cases, err := r.open(c, s.Learner.Mesh, s.Learner.Model())
	if err != nil {
		return service.Outcome{}, err
	}
	defer watchCampaign(c, s, cases.Len())()
	outcome, err := s.Run(c.ctx, cases)
	outcome.Refusals = append(cases.Unreadable, outcome.Refusals...)
	return outcome, err
}

// watchCampaign draws a campaign's progress until stop is called.
func watchCampaign(c *console, s *service.Service, cases int) (stop func()) {
	return c.watchProgress(func() {
		if status, err := s.Status(); err == nil && status.Model == 0 {
			c.progress("bootstrap solves", status.Labels, min(status.Bootstrap, cases))
		} else if err == nil && status.Reductions != nil && status.Reductions.Open > 0 {
			c.progress("reduced solves", status.Reductions.Done+status.Reductions.Failed, max(1, cases-status.Labels))
		} else if err == nil {
			c.progress(fmt.Sprintf("cases (%d solves, model %d)", status.Labels, status.Model), status.Cases, cases)
		}
	})
}

func (r runCommand) print(c *console, outcome service.Outcome, status control.Status, estimate control.Estimate) error {
	var table bytes.Buffer
	err := report.WriteCSV(&table, outcome.Answers)
	summary := c.stdout
	if r.Out != "" {
		err = errors.Join(err, durable.WriteFile(r.destination(c, outcome), table.Bytes()))
	} else if !r.JSON {
		_, err = table.WriteTo(c.stdout)
		summary = c
	}
	if err != nil {
		return err
	}
	if r.JSON {
		return printJSON(c, status)
	}
	err = report.WriteStatus(summary, status)
	if err != nil || len(estimate.Quantities) == 0 {
		return err
	}
	return report.WriteQuantities(summary, estimate)
}

// destination is --out, unless refusals would cost answers that it holds.
func (r runCommand) destination(c *console, outcome service.Outcome) string {
	if len(outcome.Refusals) == 0 {
		return r.Out
	}
	earlier := report.AnsweredIn(r.Out)
	for _, answer := range outcome.Answers {
		delete(earlier, report.Cell(answer.Case))
	}
	if len(earlier) == 0 {
		return r.Out
	}
	extension := filepath.Ext(r.Out)
	beside := strings.TrimSuffix(r.Out, extension) + ".new" + extension
	c.log.Warn().Msgf("cases were refused, and %s has answers for %d that now have none, so it is left alone; the new answers are in %s", r.Out, len(earlier), beside)
	return beside
}
