package main

import (
	"fmt"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/render/report"
)

type modelsCommand struct {
	List     modelsListCommand     `cmd:"" help:"List the versions, with their scores and the gate's verdicts."`
	Show     modelsShowCommand     `cmd:"" help:"Show a version's data, seed and scores."`
	Rollback modelsRollbackCommand `cmd:"" help:"Put an earlier version in service, until new labels bring a successor."`
	Pin      modelsPinCommand      `cmd:"" help:"Keep a version in service, and stop training."`
	Unpin    modelsUnpinCommand    `cmd:"" help:"Let training replace the version in service again."`
	Export   modelsExportCommand   `cmd:"" help:"Write a version's file, for classify."`
}

// modelFlags name a version of a campaign's model.
type modelFlags struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
	Version  int           `arg:"" optional:"" help:"Version of the model (default: the one in service, or for rollback the one before)."`
}

func (f modelFlags) choose(c *console, choice control.Choice) error {
	choice.Version = f.Version
	return show(c, f.Output, report.WriteModelRecord)(ask(c, f.Campaign, control.ChooseModel, choice))
}

type modelsListCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
}

func (modelsListCommand) Help() string { return example("models list --dir campaign") }

func (m modelsListCommand) Run(c *console) error {
	records, err := ask(c, m.Campaign, control.ListModels, struct{}{})
	if err == nil && m.Output.JSON {
		return printJSON(c, map[string][]control.ModelRecord{"models": records})
	}
	return show(c, m.Output, report.WriteModels)(records, err)
}

type modelsShowCommand struct{ modelFlags }

func (modelsShowCommand) Help() string { return example("models show --dir campaign 3") }

func (m modelsShowCommand) Run(c *console) error {
	return show(c, m.Output, report.WriteModelRecord)(ask(c, m.Campaign, control.ShowModel, m.Version))
}

type modelsRollbackCommand struct{ modelFlags }

func (modelsRollbackCommand) Help() string { return example("models rollback --dir campaign") }

func (m modelsRollbackCommand) Run(c *console) error {
	return m.choose(c, control.Choice{Back: true})
}

type modelsPinCommand struct{ modelFlags }

func (modelsPinCommand) Help() string { return example("models pin --dir campaign 3") }

func (m modelsPinCommand) Run(c *console) error { return m.choose(c, control.Choice{Pin: true}) }

type modelsUnpinCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
}

func (modelsUnpinCommand) Help() string { return example("models unpin --dir campaign") }

func (m modelsUnpinCommand) Run(c *console) error {
	return modelFlags{Campaign: m.Campaign, Output: m.Output}.choose(c, control.Choice{})
}

type modelsExportCommand struct {
	Campaign campaignFlags `embed:""`
	Out      string        `required:"" help:"File for the model." placeholder:"MODEL"`
	Version  int           `arg:"" optional:"" help:"Version of the model (default: the one in service)."`
}

func (modelsExportCommand) Help() string {
	return example("models export --dir campaign --out blade.model")
}

func (m modelsExportCommand) Run(c *console) error {
	file, err := ask(c, m.Campaign, control.ExportModel, m.Version)
	if err == nil {
		err = durable.WriteFile(m.Out, file)
	}
	if err == nil {
		_, err = fmt.Fprintln(c.stdout, "Wrote", m.Out)
	}
	return err
}
