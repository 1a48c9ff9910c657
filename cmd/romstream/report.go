package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/web/dashboard"
)

// reportPatience bounds the wait for a learner that has stopped answering.
const reportPatience = 2 * time.Minute

type reportCommand struct {
	Campaign campaignFlags `embed:""`
	Out      string        `help:"File for the report, or - for standard output." default:"report.html" placeholder:"FILE"`
	Case     string        `help:"Case whose field is shown (default: the latest solved one)." placeholder:"ID"`
}

func (reportCommand) Help() string {
	return "The file holds what the dashboard shows. It loads nothing else and runs no script.\n\n" + example("report --dir campaign --out report.html")
}

func (r reportCommand) Run(c *console) error {
	options, err := r.Campaign.Reach.options(c)
	if err == nil && r.Out != "-" {
		err = checkWritable(r.Out)
	}
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.ctx, reportPatience)
	defer cancel()
	learner, closeClient, err := service.OpenClient(ctx, r.Campaign.Dir, options)
	if err != nil {
		return err
	}
	page, err := dashboard.Report(ctx, learner, r.Case, time.Now())
	if err := errors.Join(err, closeClient()); err != nil {
		return err
	}
	if r.Out == "-" {
		_, err = c.stdout.Write(page)
		return err
	}
	err = durable.WriteFile(r.Out, page)
	if err == nil {
		_, err = fmt.Fprintln(c.stdout, "Wrote", r.Out)
	}
	return err
}
