package main

import (
	"github.com/romstream/romstream/internal/report"
	"github.com/romstream/romstream/internal/service"
)

type statusCommand struct {
	Dir   string          `help:"Folder of the campaign. Without it, the broker is asked." placeholder:"DIR"`
	Reach connectionFlags `embed:""`
	JSON  bool            `name:"json" help:"Print one JSON object."`
}

func (statusCommand) Help() string {
	return `Example:

	romstream status --dir campaign`
}

func (s statusCommand) Run(c *console) error {
	options, err := s.Reach.options(c)
	if err != nil {
		return err
	}
	status, err := service.Status(c.ctx, s.Dir, options)
	if err != nil {
		return err
	}
	if s.JSON {
		return printJSON(c, status)
	}
	return report.WriteStatus(c.stdout, status)
}
