package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/romstream/romstream/internal/bundle/layouts"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/influence"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/render/report"
)

type exportCommand struct {
	Campaign  campaignFlags `embed:""`
	Model     string        `help:"File that train wrote, in place of a campaign." placeholder:"MODEL"`
	Mesh      string        `help:"File of the mesh, for its elements. A campaign keeps only the nodes, and a model needs it." placeholder:"FILE"`
	Out       string        `help:"File for ParaView." placeholder:"FILE.vtu"`
	Cases     string        `help:"File for the list of a campaign's cases, class by class." placeholder:"FILE.csv"`
	Influence string        `help:"File for how much each time, array and parameter of a case matters." placeholder:"FILE.csv"`
	Input     fileFlags     `embed:""`
	Files     []string      `arg:"" optional:"" name:"file" help:"With --model, fields that give the relevance and the class means, by the classes that it recommends."`
}

func (exportCommand) Help() string {
	return `In ParaView, colour by relevance or by a class's mean. A Threshold on selected leaves the nodes that the model reads. For cases of several parts, it also prints how much each matters.

Examples:

	romstream export --dir campaign --mesh blade.inp --out blade.vtu
	romstream export --model blade.model --mesh blade.inp --out blade.vtu fields.npy
	romstream export --dir campaign --influence influence.csv`
}

func (e exportCommand) hasCases() bool { return len(e.Files) > 0 || e.Input.Parameters != "" }

func (e exportCommand) check() error {
	inputs := append([]string{e.Mesh, e.Model, e.Input.Parameters}, e.Files...)
	for _, output := range []string{e.Out, e.Cases, e.Influence} {
		if output != "" && len(fieldfile.Without([]string{output}, inputs)) == 0 {
			return fmt.Errorf("%s is also an input, and would be lost; name another file", output)
		}
	}
	switch {
	case e.Out+e.Cases+e.Influence == "":
		return errors.New("missing flags: --out=FILE.vtu, --cases=FILE.csv or --influence=FILE.csv")
	case e.Out != "" && !strings.EqualFold(filepath.Ext(e.Out), ".vtu"):
		return errors.New("--out must end in .vtu, by which ParaView knows the format")
	case e.Model != "" && e.Cases != "":
		return errors.New("--cases lists a campaign's; with a model file, run `romstream classify`")
	case e.Model != "" && ((e.Mesh == "" && e.Out != "") || e.Campaign.Dir != ""), e.Model == "" && e.hasCases():
		return errors.New("give either a campaign, or --model and --mesh with or without fields")
	case e.Model != "" && e.Influence != "" && !e.hasCases():
		return errors.New("--influence needs some cases to try the --model on")
	}
	return nil
}

func (e exportCommand) Run(c *console) error {
	err := e.check()
	if err != nil {
		return wrongCall{err}
	}
	if e.Cases != "" {
		err = e.writeCases(c)
	}
	if err == nil && e.Out != "" {
		err = checkWritable(e.Out)
	}
	if err != nil || e.Out+e.Influence == "" {
		return err
	}
	read := e.campaignNodeData
	if e.Model != "" {
		read = e.modelNodeData
	}
	nodeData, mesh, err := read(c)
	if err == nil {
		err = e.writeInfluence(c, nodeData)
	}
	if err != nil || e.Out == "" {
		return err
	}
	return e.writeGrid(c, nodeData, mesh)
}

// writeCases gives each case the solver's class if it has a label, and else the model's at its arrival.
func (e exportCommand) writeCases(c *console) error {
	return withClient(c, e.Campaign, func(learner control.Client) error {
		cases, err := control.AllCases(c.ctx, learner)
		if err != nil {
			return err
		}
		return durable.WriteFile(e.Cases, report.CasesCSV(cases))
	})
}

func (e exportCommand) writeInfluence(c *console, nodeData control.NodeData) (err error) {
	switch {
	case e.Influence != "" && nodeData.Influence == nil:
		return errors.New("--influence compares the parts of at least two cases that have several; for one field, --out shows which nodes matter")
	case e.Influence != "":
		err = durable.WriteFile(e.Influence, report.InfluenceCSV(nodeData.Influence))
	}
	if err != nil || nodeData.Influence == nil {
		return err
	}
	return report.WriteInfluence(c.stdout, nodeData.Influence)
}

func (e exportCommand) writeGrid(c *console, nodeData control.NodeData, mesh fieldfile.MeshFile) error {
	if parts.OnMesh(nodeData.Mesh) == 0 {
		return errors.New("these cases are parameters with no mesh, so there is nothing for --out; give --influence")
	}
	file, hasCells, err := layouts.EncodeNodeData(nodeData, mesh)
	if err == nil {
		err = durable.WriteFile(e.Out, file)
	}
	if err != nil {
		return err
	}
	if !hasCells {
		c.log.Info().Msg("the nodes are written as points; for surfaces, give --mesh a file with elements")
	}
	c.log.Info().Str("file", e.Out).Int("selected", len(nodeData.Selected)).Int("class_means", len(nodeData.ClassMeans)).Msg("exported")
	return nil
}

func (e exportCommand) campaignNodeData(c *console) (nodeData control.NodeData, mesh fieldfile.MeshFile, err error) {
	options, err := e.Input.options(c, nil)
	if err == nil {
		nodeData, err = ask(c, e.Campaign, control.ReadNodeData, true)
	}
	if err != nil || len(nodeData.Selected) == 0 {
		return nodeData, mesh, cmp.Or(err, errors.New("the campaign has no model yet; export once its bootstrap is solved"))
	}
	options.Nodes = len(nodeData.Mesh.Points)
	options.Parts = nodeData.Mesh.Parts
	options.Model = fieldfile.Footprint{Mesh: nodeData.Mesh, Nodes: kernel.UpTo(options.Nodes)}
	mesh, err = addMesh(&options, e.Mesh, nil)
	return nodeData, mesh, err
}

func (e exportCommand) modelNodeData(c *console) (nodeData control.NodeData, mesh fieldfile.MeshFile, err error) {
	model, err := readModel(e.Model)
	if err != nil {
		return nodeData, mesh, err
	}
	options, err := e.Input.options(c, model)
	if err == nil {
		mesh, err = addMesh(&options, e.Mesh, e.Files)
	}
	nodeData = control.NodeData{Mesh: options.Mesh, Selected: model.Nodes, Classes: model.Classes}
	if err != nil || !e.hasCases() {
		return nodeData, mesh, err
	}
	options.Skip = append(options.Skip, e.Out, e.Influence)
	options.ModelNodesOnly = e.Out == ""
	cases, err := fieldfile.OpenSet(e.Files, e.Input.Rows, options)
	if err != nil {
		return nodeData, mesh, err
	}
	var classes []string
	for field, refusal := range cases.All() {
		if refusal != nil {
			return nodeData, mesh, refusal
		}
		answer, err := model.Recommend(field)
		err = errors.Join(err, c.ctx.Err())
		if err != nil {
			return nodeData, mesh, fmt.Errorf("case %q: %w", field.ID, err)
		}
		classes = append(classes, answer.Class)
	}
	nodeData.Influence, err = influence.Measure(model, cases)
	if err == nil && e.Out != "" {
		nodeData.ClassMeans, nodeData.Relevance, err = model.Contrast(c.ctx, nodeData.Mesh, cases, classes)
	}
	return nodeData, mesh, err
}
