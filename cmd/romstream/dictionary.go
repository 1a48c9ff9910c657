package main

import (
	"errors"
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/bundle/layouts"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/recommender"
)

type dictionaryCommand struct {
	Show    dictionaryShowCommand    `cmd:"" help:"Show the classes, and whether local bases beat one global basis."`
	Export  dictionaryExportCommand  `cmd:"" help:"Write each class's POD basis and medoid."`
	Rebuild dictionaryRebuildCommand `cmd:"" help:"Cluster the stored snapshots anew, with no new solve."`
}

type dictionaryShowCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
	Modes    int           `help:"Size of each basis (default: the dictionary's --basis-size, or 5)." placeholder:"R"`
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
	Modes    int           `help:"Most modes of each basis (default: the dictionary's --basis-size, or 20). The first rows of a basis are the best smaller one." placeholder:"R"`
	Cases    int           `help:"Also write the fields and snapshots of up to so many solved cases of each class." placeholder:"N"`

	Kratos   bool     `help:"Also write each basis as Kratos's RomApplication reads it."`
	Unknowns []string `help:"Kratos's names of a node's values, in their order (default: DISPLACEMENT_X, _Y and _Z for three, TEMPERATURE for one)." placeholder:"NAME"`
	VTU      bool     `name:"vtu" help:"Also write each class's modes on the mesh, for ParaView."`
	Mesh     string   `help:"File of the solver's mesh, for those two (default: the campaign's nodes)." placeholder:"FILE"`
}

func (dictionaryExportCommand) Help() string {
	return example("dictionary export --dir campaign --out bases")
}

func (d dictionaryExportCommand) Run(c *console) error {
	if (d.Mesh != "" && !d.Kratos && !d.VTU) || (d.Unknowns != nil && !d.Kratos) {
		return wrongCall{errors.New("--mesh goes with --kratos or --vtu, and --unknowns with --kratos")}
	}
	return withClient(c, d.Campaign, func(learner control.Client) error {
		mesh, cells, err := d.solverMesh(c, learner)
		if err == nil {
			err = bundle.Fetch(c.ctx, learner, control.TransferDictionary, control.BasesRequest{Modes: d.Modes, Cases: d.Cases}, d.Out)
		}
		if err == nil && d.Kratos {
			err = layouts.WriteKratos(d.Out, mesh, d.Unknowns)
		}
		if err == nil && d.VTU {
			err = layouts.WriteModes(d.Out, mesh, cells)
		}
		if err != nil {
			return err
		}
		index, err := bundle.ReadIndex(d.Out)
		if err == nil {
			_, err = fmt.Fprintf(c.stdout, "Wrote %d classes to %s; dictionary.json names their files.\n", len(index.Classes), d.Out)
		}
		if err == nil && index.Clustering == recommender.Projection && d.Modes > len(index.Classes[0].SingularValues) {
			c.log.Info().Msgf("the bases define the classes, and have %d modes; for more, run `romstream dictionary rebuild --basis-size`", len(index.Classes[0].SingularValues))
		}
		return err
	})
}

// solverMesh is empty unless a layout needs it.
func (d dictionaryExportCommand) solverMesh(c *console, learner control.Client) (mesh romstream.Mesh, cells dataset.Cells, err error) {
	if !d.Kratos && !d.VTU {
		return mesh, cells, nil
	}
	if d.Mesh == "" {
		options, err := campaignFiles(c, learner, fileFlags{})
		return parts.Nodes(options.Mesh), cells, err
	}
	mesh, readCells, err := fieldfile.ReadMeshWith(d.Mesh, table.Options{})
	if err == nil && d.VTU {
		cells, err = readCells()
	}
	return mesh, cells, err
}

type dictionaryRebuildCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
	Classes  int           `xor:"classes" help:"Number of classes (default: as many as now)." placeholder:"K"`
	Medoids  medoidsFlag   `xor:"classes" help:"Solved cases that define the classes: their ids in class order, or a dictionary.json." placeholder:"ID,ID,..."`
	Rank     int           `help:"Most directions of each case's snapshots that count (default: the campaign's --rank, or else found from the data)." placeholder:"N"`
	Weights  weightsFlag   `help:"File of factors for a snapshot's values (default: the campaign's)." placeholder:"FILE"`

	Clustering *recommender.Clustering `help:"What makes a class: grassmann or projection (default: as now)." enum:"grassmann,projection" placeholder:"NAME"`
	BasisSize  *basisSizeFlag          `help:"Modes of each basis, for --clustering projection (default: as now, or 10)." placeholder:"R"`
}

func (dictionaryRebuildCommand) Help() string {
	return "The classes get a new meaning under a new dictionary version, which every later answer names.\n\n" + example("dictionary rebuild --dir campaign --classes 6")
}

func (d dictionaryRebuildCommand) Run(c *console) error {
	if d.Rank < 0 {
		return wrongCall{errors.New("--rank must not be negative")}
	}
	request := control.Rebuilding{Classes: d.Classes, Medoids: d.Medoids.ids, Rank: d.Rank, Weights: d.Weights.values}
	override(&request.Clustering, d.Clustering)
	override(&request.BasisSize, (*int)(d.BasisSize))
	if d.Rank == 0 {
		request.Resolution = d.Medoids.resolution
	}
	return show(c, d.Output, report.WriteModelRecord)(ask(c, d.Campaign, control.RebuildDictionary, request))
}
