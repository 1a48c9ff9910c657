package main

import (
	"errors"
	"sync/atomic"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/streams"
)

type classifyCommand struct {
	Model string    `required:"" help:"File that train wrote." placeholder:"MODEL"`
	Mesh  string    `help:"File of the mesh. Without it, rows are matched to the nodes that the model reads." placeholder:"FILE"`
	Input fileFlags `embed:""`
	Files []string  `arg:"" optional:"" name:"file" help:"Files, folders or globs of fields."`
}

func (classifyCommand) Help() string {
	return `Prints a CSV row for each case, and exits 1 if any was refused.

Example:

	romstream classify --model blade.model --rows 600: fields.npy > answers.csv`
}

func (k classifyCommand) Run(c *console) error {
	if err := k.Input.checkGiven(k.Files); err != nil {
		return err
	}
	model, err := readModel(k.Model)
	if err != nil {
		return err
	}
	options, err := k.Input.options(c, model)
	if err == nil {
		_, err = addMesh(&options, k.Mesh, k.Files)
	}
	if err != nil {
		return err
	}
	var unmatched atomic.Bool
	options.ModelNodesOnly = true
	options.OthersUnmatched = func() { unmatched.Store(true) }
	cases, err := fieldfile.OpenSet(k.Files, k.Input.Rows, options)
	if err != nil {
		return err
	}
	if unmatched.Load() {
		c.log.Info().Msg("without --mesh the rows' order is known only at the model's nodes, so the novelty is that of those alone")
		model = model.WithoutWatch()
	}
	var answers []romstream.Recommendation
	var refusals []*romstream.Refusal
	digests := map[string]string{}
	for field, refusal := range cases.All() {
		if err := c.ctx.Err(); err != nil {
			return err
		}
		c.progress("classifying", len(answers)+len(refusals), cases.Len())
		if refusal != nil {
			refusals = append(refusals, refusal)
			continue
		}
		answer, err := model.Recommend(field)
		switch digest := streams.Digest(field.Field); {
		case err != nil:
			refusals = append(refusals, &romstream.Refusal{Case: field.ID, Reason: err.Error()})
		case digests[field.ID] == "":
			answers = append(answers, answer)
			digests[field.ID] = digest
		case digests[field.ID] != digest:
			refusals = append(refusals, streams.IDReused(field.ID, digest).Refusal)
		}
	}
	c.endProgress()
	return errors.Join(report.WriteCSV(c.stdout, answers), c.reportRefusals(refusals))
}
