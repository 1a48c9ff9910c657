package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/vtk"
	"github.com/romstream/romstream/internal/render/report"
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
		options.Mesh, readCells, err = fieldfile.ReadMeshWith(e.Mesh, options.Text)
		if err == nil {
			cells, err = readCells()
		}
	}
	if err != nil {
		return err
	}
	read := e.campaignNodeData
	if e.Model != "" {
		read = e.modelNodeData
	}
	nodeData, err := read(c, options)
	if err != nil {
		return err
	}
	if len(cells.Shapes) == 0 {
		c.log.Info().Msg("the nodes are written as points; for surfaces, give --mesh a file with elements")
	}
	arrays := nodeArrays(nodeData)
	if err := durable.WriteFile(e.Out, vtk.Encode(nodeData.Mesh.Points, withVertices(cells, nodeData), arrays)); err != nil {
		return err
	}
	c.log.Info().Str("file", e.Out).Int("selected", len(nodeData.Selected)).Int("class_means", len(nodeData.ClassMeans)).Msg("exported")
	return nil
}

// writeCases gives each case the solver's class if it has a label, and else the model's at its arrival.
func (e exportCommand) writeCases(c *console) error {
	if e.Model != "" {
		return wrongCall{errors.New("--cases lists a campaign's; with a model file, run `romstream classify`")}
	}
	return withClient(c, e.Campaign, func(learner control.Client) error {
		cases, err := control.AllCases(c.ctx, learner)
		if err != nil {
			return err
		}
		return durable.WriteFile(e.Cases, report.CasesCSV(cases))
	})
}

func (e exportCommand) campaignNodeData(c *console, options fieldfile.Options) (control.NodeData, error) {
	nodeData, err := ask(c, e.Campaign, control.ReadNodeData, true)
	if err != nil {
		return nodeData, err
	}
	if len(nodeData.Selected) == 0 {
		return nodeData, errors.New("the campaign has no model yet; export once its bootstrap is solved")
	}
	options.Nodes = len(nodeData.Mesh.Points)
	options.Model.Mesh = nodeData.Mesh
	for node := range nodeData.Mesh.Points {
		options.Model.Nodes = append(options.Model.Nodes, node)
	}
	return nodeData, checkMesh(e.Mesh, options)
}

func (e exportCommand) modelNodeData(c *console, options fieldfile.Options) (nodeData control.NodeData, err error) {
	model, err := readModel(e.Model)
	if err != nil {
		return nodeData, err
	}
	nodeData = control.NodeData{Mesh: options.Mesh, Selected: model.Nodes, Classes: model.Classes}
	options.Nodes = model.MeshNodes
	options.Model = footprintOf(model)
	options.Skip = []string{e.Mesh, e.Out}
	if err := checkMesh(e.Mesh, options); err != nil || len(e.Files) == 0 {
		return nodeData, err
	}
	cases, err := fieldfile.OpenSet(e.Files, e.Input.Rows, options)
	if err != nil {
		return nodeData, err
	}
	var classes []string
	for field, refusal := range cases.All() {
		if refusal != nil {
			return nodeData, refusal
		}
		answer, err := model.Recommend(field)
		err = errors.Join(err, c.ctx.Err())
		if err != nil {
			return nodeData, fmt.Errorf("case %q: %w", field.ID, err)
		}
		classes = append(classes, answer.Class)
	}
	nodeData.ClassMeans, nodeData.Relevance, err = model.Contrast(c.ctx, nodeData.Mesh, cases, classes)
	return nodeData, err
}

func nodeArrays(nodeData control.NodeData) (arrays []vtk.Scalars) {
	if nodeData.Relevance != nil {
		arrays = append(arrays, vtk.Scalars{Name: "relevance", Values: nodeData.Relevance})
	}
	selected := make([]float64, len(nodeData.Mesh.Points))
	for _, node := range nodeData.Selected {
		selected[node] = 1
	}
	arrays = append(arrays, vtk.Scalars{Name: "selected", Values: selected})
	for _, class := range nodeData.Classes {
		if mean := nodeData.ClassMeans[class]; mean != nil {
			arrays = append(arrays, vtk.Scalars{Name: "mean of class " + class, Values: mean})
		}
	}
	if ids := nodeData.Mesh.IDs; ids != nil {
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
func withVertices(cells dataset.Cells, nodeData control.NodeData) dataset.Cells {
	if len(cells.Shapes) == 0 {
		for node := range nodeData.Mesh.Points {
			cells.Add(dataset.Vertex, node)
		}
		return cells
	}
	for _, node := range nodeData.Selected {
		cells.Add(dataset.Vertex, node)
	}
	return cells
}
