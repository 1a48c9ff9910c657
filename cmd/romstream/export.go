package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/fieldfile"
	"github.com/romstream/romstream/internal/fieldfile/dataset"
	"github.com/romstream/romstream/internal/fieldfile/vtk"
	"github.com/romstream/romstream/internal/report"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

type exportCommand struct {
	Campaign campaignFlags `embed:""`
	Model    string        `help:"File that train wrote, in place of a campaign." placeholder:"MODEL"`
	Mesh     string        `help:"File of the mesh, for its elements. A campaign keeps only the nodes, and a model needs it." placeholder:"FILE"`
	Out      string        `help:"File for ParaView." placeholder:"FILE.vtu"`
	Cases    string        `help:"File for the list of a campaign's cases, class by class." placeholder:"FILE.csv"`
	Input    fileFlags     `embed:""`
	Files    []string      `arg:"" optional:"" name:"file" help:"With --model, fields that give the relevance and the class means, by the classes that it recommends."`
}

func (exportCommand) Help() string {
	return `In ParaView, colour by relevance or by a class's mean. A Threshold on selected leaves the nodes that the model reads.

Examples:

	romstream export --dir campaign --mesh blade.inp --out blade.vtu
	romstream export --model blade.model --mesh blade.inp --out blade.vtu fields.npy`
}

func (e exportCommand) Run(c *console) error {
	if e.Cases != "" {
		if err := e.writeCases(c); err != nil || e.Out == "" {
			return err
		}
	}
	switch {
	case e.Out == "":
		return wrongCall{errors.New("missing flags: --out=FILE.vtu or --cases=FILE.csv")}
	case !strings.EqualFold(filepath.Ext(e.Out), ".vtu"):
		return wrongCall{errors.New("--out must end in .vtu, by which ParaView knows the format")}
	case e.Model != "" && (e.Mesh == "" || e.Campaign.Dir != ""), e.Model == "" && len(e.Files) > 0:
		return wrongCall{errors.New("give either a campaign, or --model and --mesh with or without fields")}
	case len(fieldfile.Without([]string{e.Out}, append([]string{e.Mesh}, e.Files...))) == 0:
		return wrongCall{fmt.Errorf("--out %s is also an input, and would be lost; name another file", e.Out)}
	}
	options, err := e.Input.Format.options(c)
	if err == nil {
		err = checkWritable(e.Out)
	}
	var cells dataset.Cells
	if err == nil && e.Mesh != "" {
		var readCells func() (dataset.Cells, error)
		if options.Mesh, readCells, err = fieldfile.ReadMeshWith(e.Mesh, options.Text); err == nil {
			cells, err = readCells()
		}
	}
	if err != nil {
		return err
	}
	read := e.campaignAtlas
	if e.Model != "" {
		read = e.modelAtlas
	}
	atlas, err := read(c, options)
	if err != nil {
		return err
	}
	if len(cells.Shapes) == 0 {
		c.log.Info().Msg("the nodes are written as points; for surfaces, give --mesh a file with elements")
	}
	arrays := atlasArrays(atlas)
	if err := durable.WriteFile(e.Out, vtk.Encode(atlas.Mesh.Points, withVertices(cells, atlas), arrays)); err != nil {
		return err
	}
	c.log.Info().Str("file", e.Out).Int("selected", len(atlas.Selected)).Int("class_means", len(atlas.ClassMeans)).Msg("exported")
	return nil
}

// writeCases gives each case the solver's class if it has a label, and else the model's at its arrival.
func (e exportCommand) writeCases(c *console) error {
	if e.Model != "" {
		return wrongCall{errors.New("--cases lists a campaign's; with a model file, run `romstream classify`")}
	}
	return atDesk(c, e.Campaign, func(desk control.Desk) error {
		cases, err := control.AllCases(c.ctx, desk)
		if err != nil {
			return err
		}
		return durable.WriteFile(e.Cases, report.CasesCSV(cases))
	})
}

func (e exportCommand) campaignAtlas(c *console, options fieldfile.Options) (control.Atlas, error) {
	atlas, err := ask(c, e.Campaign, control.ReadAtlas, true)
	if err != nil {
		return atlas, err
	}
	if len(atlas.Selected) == 0 {
		return atlas, errors.New("the campaign has no model yet; export once its bootstrap is solved")
	}
	options.Nodes, options.Model.Mesh = len(atlas.Mesh.Points), atlas.Mesh
	for node := range atlas.Mesh.Points {
		options.Model.Nodes = append(options.Model.Nodes, node)
	}
	return atlas, checkMesh(e.Mesh, options)
}

func (e exportCommand) modelAtlas(c *console, options fieldfile.Options) (atlas control.Atlas, err error) {
	model, err := readModel(e.Model)
	if err != nil {
		return atlas, err
	}
	atlas = control.Atlas{Mesh: options.Mesh, Selected: model.Nodes, Classes: model.Classes}
	options.Nodes, options.Model, options.Skip = model.MeshNodes, footprintOf(model), []string{e.Mesh, e.Out}
	if err := checkMesh(e.Mesh, options); err != nil || len(e.Files) == 0 {
		return atlas, err
	}
	cases, err := fieldfile.OpenSet(e.Files, e.Input.Rows, options)
	if err != nil {
		return atlas, err
	}
	var names []string
	var classes []int
	for field, refusal := range cases.All() {
		if refusal != nil {
			return atlas, refusal
		}
		answer, err := model.Recommend(field)
		if err = errors.Join(err, c.ctx.Err()); err != nil {
			return atlas, fmt.Errorf("case %q: %w", field.ID, err)
		}
		names, classes = append(names, answer.Class), append(classes, slices.Index(model.Classes, answer.Class))
	}
	if atlas.ClassMeans, err = recommender.ClassMeans(cases, model.MeshNodes, names); err != nil || len(atlas.ClassMeans) < 2 {
		return atlas, err // one class gives no relevance
	}
	measured, err := selection.Select(c.ctx, atlas.Mesh, cases, classes, model.Seed)
	for _, relevance := range measured.Relevance {
		atlas.Relevance = append(atlas.Relevance, float64(relevance))
	}
	return atlas, err
}

func atlasArrays(atlas control.Atlas) (arrays []vtk.Scalars) {
	if atlas.Relevance != nil {
		arrays = append(arrays, vtk.Scalars{Name: "relevance", Values: atlas.Relevance})
	}
	selected := make([]float64, len(atlas.Mesh.Points))
	for _, node := range atlas.Selected {
		selected[node] = 1
	}
	arrays = append(arrays, vtk.Scalars{Name: "selected", Values: selected})
	for _, class := range atlas.Classes {
		if mean := atlas.ClassMeans[class]; mean != nil {
			arrays = append(arrays, vtk.Scalars{Name: "mean of class " + class, Values: mean})
		}
	}
	if ids := atlas.Mesh.IDs; ids != nil {
		values := make([]float64, len(ids))
		for node, id := range ids {
			values[node] = float64(id)
		}
		arrays = append(arrays, vtk.Scalars{Name: "node_id", Values: values})
	}
	return arrays
}

// withVertices gives each selected node a cell of its own, since ParaView draws and thresholds only cells.
// A mesh with no cells gets one for every node.
func withVertices(cells dataset.Cells, atlas control.Atlas) dataset.Cells {
	if len(cells.Shapes) == 0 {
		for node := range atlas.Mesh.Points {
			cells.Add(dataset.Vertex, node)
		}
		return cells
	}
	for _, node := range atlas.Selected {
		cells.Add(dataset.Vertex, node)
	}
	return cells
}
