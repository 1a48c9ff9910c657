package main

import (
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
)

type statusCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
}

func (statusCommand) Help() string {
	return `Example:

	romstream status --dir campaign`
}

func (s statusCommand) Run(c *console) error {
	options, err := s.Campaign.Reach.options(c)
	if err != nil {
		return err
	}
	return show(c, s.Output, report.WriteStatus)(service.Status(c.ctx, s.Campaign.Dir, options))
}
