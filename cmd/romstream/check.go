package main

import (
	"errors"

	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
)

type checkCommand struct {
	Campaign runCommand `embed:""`
}

func (checkCommand) Help() string {
	return `Takes the flags of run, and solves the first case; --rows chooses another. It changes no campaign and does not write --out.

` + example("check --mesh mesh.npy --solver './solve {field} {out}' fields.npy")
}

func (cmd checkCommand) Run(c *console) error {
	r := cmd.Campaign
	if r.Service.Solving.Solver == "" {
		return wrongCall{errors.New("missing flags: --solver=CMD")}
	}
	config, err := r.config(c)
	if err != nil {
		return err
	}
	trial, err := service.NewTrial(config)
	if errors.Is(err, service.ErrConfig) {
		return wrongCall{err}
	}
	if err != nil {
		return err
	}
	cases, err := r.open(c, trial.Mesh, nil)
	if err != nil {
		return err
	}
	result, refusals, err := trial.Run(c.ctx, cases)
	refused := c.reportRefusals(append(cases.Unreadable, refusals...))
	if err != nil {
		return errors.Join(withPrinted(err), refused)
	}
	return errors.Join(show(c, outputFlags{JSON: r.JSON}, report.WriteCheck)(result, nil), refused)
}
