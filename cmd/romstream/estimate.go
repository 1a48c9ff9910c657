package main

import (
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/report"
)

type estimateCommand struct {
	Campaign campaignFlags `embed:""`
	Quantile []string      `help:"Share of the cases at or below the value that is wanted. Repeat the flag for several (default: 0.05, 0.5 and 0.95)." placeholder:"P"`
	Above    []string      `sep:"none" help:"Limit whose chance of exceedance is wanted. Repeat the flag for several (default: the campaign's)." placeholder:"NAME=VALUE"`
	Output   outputFlags   `embed:""`
}

func (estimateCommand) Help() string {
	return "The 95% bounds are for what solving every case would have given. The campaign may be served or stopped.\n\n" +
		example("estimate --dir campaign --quantile 0.95 --above peak_stress=350")
}

func (e estimateCommand) question() control.Question {
	return control.Question{Quantiles: e.Quantile, Above: e.Above}
}

// Validate is called by the parser.
func (e estimateCommand) Validate() error {
	_, _, err := e.question().Parse()
	return err
}

func (e estimateCommand) Run(c *console) error {
	return show(c, e.Output, report.WriteEstimate)(ask(c, e.Campaign, control.ReadEstimate, e.question()))
}
