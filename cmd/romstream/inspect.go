package main

import (
	"fmt"
	"strings"

	"github.com/romstream/romstream/internal/fieldfile"
	"github.com/romstream/romstream/internal/report"
)

type inspectCommand struct {
	Array string `help:"Array to read from a file that holds several." placeholder:"NAME"`
	JSON  bool   `name:"json" help:"Print one JSON object."`
	File  string `arg:"" help:"File to read."`
}

func (inspectCommand) Help() string {
	return `Example:

	romstream inspect fields.npy`
}

func (i inspectCommand) Run(c *console) error {
	summary, err := fieldfile.Inspect(i.File, fieldfile.Options{Array: i.Array})
	if err != nil {
		return err
	}
	if i.JSON {
		return printJSON(c, summary)
	}
	page := fmt.Sprintf("Nodes   %d\nCases   %d\nArrays  %s\n", summary.Nodes, summary.Cases, strings.Join(summary.Arrays, ", "))
	if summary.Mean != nil {
		page += fmt.Sprintf("Values  %.7g to %.7g, mean %.7g\n", *summary.Min, *summary.Max, *summary.Mean)
	}
	if summary.NotFinite > 0 {
		page += fmt.Sprintf("        %d are NaN or infinite; their cases will be refused\n", summary.NotFinite)
	}
	_, err = fmt.Fprint(c.stdout, report.Printable(page))
	return err
}
