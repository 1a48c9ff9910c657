package main

import (
	"errors"
	"fmt"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/report"
)

type dictionaryCommand struct {
	Show    dictionaryShowCommand    `cmd:"" help:"Show the classes, and whether local bases beat one global basis."`
	Export  dictionaryExportCommand  `cmd:"" help:"Write each class's POD basis and medoid."`
	Rebuild dictionaryRebuildCommand `cmd:"" help:"Cluster the stored snapshots anew, with no new solve."`
}

type dictionaryShowCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
	Modes    int           `help:"Size of each basis." default:"5"`
}

func (dictionaryShowCommand) Help() string {
	return example("dictionary show --dir campaign --modes 8")
}

func (d dictionaryShowCommand) Run(c *console) error {
	return show(c, d.Output, report.WriteDictionary)(ask(c, d.Campaign, control.ShowDictionary, d.Modes))
}

type dictionaryExportCommand struct {
	Campaign campaignFlags `embed:""`
	Out      string        `required:"" help:"Folder for the files." placeholder:"DIR"`
	Modes    int           `help:"Most modes of each basis. The first rows of a basis are the best smaller one." default:"20"`
}

func (dictionaryExportCommand) Help() string {
	return example("dictionary export --dir campaign --out bases")
}

func (d dictionaryExportCommand) Run(c *console) error {
	return withClient(c, d.Campaign, func(learner control.Client) error {
		bases, err := control.TransferDictionary.Ask(c.ctx, learner, d.Modes)
		if err != nil {
			return err
		}
		err = report.SaveDictionary(d.Out, bases.Classes, control.Download(c.ctx, learner, bases.Transfer))
		_, _ = control.EndTransfer.Ask(c.ctx, learner, bases.Transfer) // else it expires
		if err == nil {
			_, err = fmt.Fprintf(c.stdout, "Wrote %d classes to %s; dictionary.json names their files.\n", len(bases.Classes), d.Out)
		}
		return err
	})
}

type dictionaryRebuildCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
	Classes  int           `xor:"classes" help:"Number of classes (default: as many as now)." placeholder:"K"`
	Medoids  medoidsFlag   `xor:"classes" help:"Solved cases that define the classes: their ids in class order, or a dictionary.json." placeholder:"ID,ID,..."`
	Rank     int           `help:"Most directions of each case's snapshots that count (default: the campaign's --rank, or else found from the data)." placeholder:"N"`
	Weights  weightsFlag   `help:"File of factors for a snapshot's values (default: the campaign's)." placeholder:"FILE"`
}

func (dictionaryRebuildCommand) Help() string {
	return "The classes get a new meaning under a new dictionary version, which every later answer names.\n\n" + example("dictionary rebuild --dir campaign --classes 6")
}

func (d dictionaryRebuildCommand) Run(c *console) error {
	if d.Rank < 0 {
		return wrongCall{errors.New("--rank must not be negative")}
	}
	request := control.Rebuilding{Classes: d.Classes, Medoids: d.Medoids.ids, Rank: d.Rank, Weights: d.Weights.values}
	if d.Rank == 0 {
		request.Resolution = d.Medoids.resolution
	}
	return show(c, d.Output, report.WriteModelRecord)(ask(c, d.Campaign, control.RebuildDictionary, request))
}
