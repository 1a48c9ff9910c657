package main

import (
	"fmt"
	"strings"

	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/render/report"
)

type inspectCommand struct {
	Format formatFlags `embed:""`
	JSON   bool        `name:"json" help:"Print one JSON object."`
	File   string      `arg:"" help:"File to read."`
}

func (inspectCommand) Help() string {
	return `Example:

	romstream inspect --array NDTEMP job.frd`
}

func (i inspectCommand) Run(c *console) error {
	options, err := i.Format.options(c)
	if err != nil {
		return err
	}
	summary, err := fieldfile.Inspect(i.File, options)
	if err != nil {
		return err
	}
	if i.JSON {
		return printJSON(c, summary)
	}
	_, err = fmt.Fprint(c.stdout, report.Printable(summaryPage(summary)))
	return err
}

func summaryPage(s fieldfile.Summary) string {
	var page strings.Builder
	row := func(shown bool, title, format string, arguments ...any) {
		if shown {
			fmt.Fprintf(&page, "%-8s%s\n", title, fmt.Sprintf(format, arguments...))
		}
	}
	keys := map[[2]bool]string{{true, true}: ", with ids and coordinates", {true, false}: ", with ids", {false, true}: ", with coordinates"}
	read := s.Array
	if s.Unit != "" {
		read += " (" + s.Unit + " in the file)"
	}
	if s.Components > 1 {
		read += fmt.Sprintf(", %d components", s.Components)
	}
	if s.At != "" {
		read += ", on " + s.At
	}
	if s.Steps > s.Cases {
		read += fmt.Sprintf(", the last of %d steps", s.Steps)
	}
	row(true, "Format", "%s", s.Format)
	rows := map[string]string{"": "Nodes", "cells": "Cells", "integration points": "Points"}[s.At]
	row(s.Nodes > 0, rows, "%d%s", s.Nodes, keys[[2]bool{s.NodeIDs, s.Coordinates}])
	row(true, "Cases", "%d", s.Cases)
	row(len(s.Arrays) > 0, "Arrays", "%s", strings.Join(s.Arrays, ", "))
	row(len(s.CellArrays) > 0, "Arrays", "%s (cell data)", strings.Join(s.CellArrays, ", "))
	row(read != "", "Read", "%s", read)
	if s.Mean != nil {
		row(true, "Values", "%.7g to %.7g, mean %.7g", *s.Min, *s.Max, *s.Mean)
	}
	row(s.NotFinite > 0, "", "%d are NaN or infinite; their cases will be refused", s.NotFinite)
	if s.Marker != nil {
		row(true, "Note", "%.7g looks like the mark of a missing value", *s.Marker)
	}
	row(s.Problem != "", "Note", "no field: %s", s.Problem)
	return page.String()
}
