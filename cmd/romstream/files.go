package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/internal/stamp"
	"github.com/romstream/romstream/learners/recommender"
)

// textFlags say how a table is read.
type textFlags struct {
	Decimal  *string `group:"Files" help:"Decimal mark of tables that leave it in doubt: point or comma." enum:"point,comma" placeholder:"MARK"`
	Encoding string  `group:"Files" help:"Code page of text that is not Unicode (default: windows-1252)." placeholder:"NAME"`
	Sheet    string  `group:"Files" help:"Sheet of a workbook that has tables on several." placeholder:"NAME"`
}

func (f textFlags) options() (table.Options, error) {
	options := table.Options{Encoding: f.Encoding, Sheet: f.Sheet}
	override(&options.Decimal, f.Decimal)
	if _, err := table.Encoding(f.Encoding); err != nil && f.Encoding != "" {
		return options, wrongCall{fmt.Errorf("--encoding: %w", err)}
	}
	return options, nil
}

// meshFlags say how a mesh is read.
type meshFlags struct {
	ValuesAt *fieldfile.Placement `group:"Files" help:"Where the fields have their values: at the nodes, or on the cells (default: as the first field has them)." enum:"nodes,cells" placeholder:"WHERE"`
	Text     textFlags            `embed:""`
}

// formatFlags say how a file is read.
type formatFlags struct {
	Array string               `group:"Files" help:"Array to read from a file that holds several (default: the only one, or the temperature)." placeholder:"NAME"`
	Unit  fieldfile.Conversion `group:"Files" help:"Unit of the files' temperatures, which are converted to kelvins: K, C or F. K:C converts to Celsius." placeholder:"UNIT"`
	Steps *fieldfile.Steps     `group:"Files" help:"Steps of a file that are fields: all or last (default: all of a series or table, the last of a result)." enum:"all,last" placeholder:"WHICH"`
	Dates *stamp.Order         `group:"Files" help:"How dates such as 01/03/2026 are read: day-first or month-first." enum:"day-first,month-first" placeholder:"ORDER"`
	Mesh  meshFlags            `embed:""`
}

func (f formatFlags) options(c *console) (options fieldfile.Options, err error) {
	options = fieldfile.Options{
		Array: f.Array, Unit: f.Unit,
		Note: func(text string) { c.log.Warn().Msg(text) },
		Progress: func(done, total int) error {
			c.progress("reading files", done, total)
			if done == total {
				c.endProgress()
			}
			return c.ctx.Err()
		},
	}
	options.Text, err = f.Mesh.Text.options()
	override(&options.Text.Dates, f.Dates)
	override(&options.Steps, f.Steps)
	override(&options.At, f.Mesh.ValuesAt)
	return options, err
}

// fileFlags say what is read from files of fields.
type fileFlags struct {
	Parameters string         `group:"Parts of a case" help:"Table with a named column for each parameter, and a row for each case. With no mesh, these are the cases." placeholder:"FILE"`
	Rows       fieldfile.Rows `group:"Files" help:"Half-open range of each file's rows, such as 0:600 or 600:." placeholder:"A:B"`
	Times      string         `group:"Files" help:"Table of the cases' times, with the column time, and perhaps case. The answers return them." placeholder:"FILE"`
	Format     formatFlags    `embed:""`
}

// options takes a model that may be nil.
func (f fileFlags) options(c *console, model *recommender.Model) (fieldfile.Options, error) {
	options, err := f.Format.options(c)
	options.Parameters = f.Parameters
	options.Skip = []string{f.Parameters, f.Times}
	if err == nil && f.Times != "" {
		options.Times, err = fieldfile.ReadTimes(f.Times, options)
	}
	if model != nil {
		options.Nodes = model.MeshNodes
		options.Parts = model.Parts
		options.Model = footprintOf(model)
	}
	return options, err
}

// checkGiven reports a command with no cases.
func (f fileFlags) checkGiven(paths []string) error {
	if len(paths) == 0 && f.Parameters == "" {
		return wrongCall{errors.New("name the files of fields, or for cases with no mesh give --parameters")}
	}
	return nil
}

func footprintOf(model *recommender.Model) fieldfile.Footprint {
	f := model.Footprint
	footprint := fieldfile.Footprint{Nodes: model.Nodes, Mesh: romstream.Mesh{Points: f.Points, IDs: f.IDs, OnCells: f.OnCells}, Lowest: f.Lowest, Highest: f.Highest}
	if model.Parts.Len() == 0 {
		footprint.Means, _ = model.FieldModes()
	}
	return footprint
}

// openFor opens fields for a campaign whose mesh is at hand. The model may be nil.
func (f fileFlags) openFor(c *console, paths []string, mesh romstream.Mesh, model *recommender.Model, skip ...string) (*fieldfile.Set, error) {
	options, err := f.options(c, model)
	if err != nil {
		return nil, err
	}
	options.Mesh = mesh
	options.Skip = append(options.Skip, skip...)
	return fieldfile.OpenSet(paths, f.Rows, options)
}

// dataFlags name a set of labelled cases in files.
type dataFlags struct {
	Mesh            string    `help:"File of the mesh, or of the nodes' coordinates." placeholder:"FILE"`
	Fields          []string  `sep:"none" help:"File, folder or glob of fields, like an argument." placeholder:"FILE"`
	Snapshots       string    `xor:"labels" help:"File of solutions, shaped (cases, steps, values); or a folder or glob with a file for each case." placeholder:"FILE"`
	Labels          string    `xor:"labels" help:"File of class names: one for each field, or a table of case and class." placeholder:"FILE"`
	Dissimilarities string    `help:"Square matrix that says which cases are neighbours, to go with --labels." placeholder:"FILE"`
	SnapshotArray   string    `group:"Files" help:"Array of the solutions, in files that hold several (default: the displacement)." placeholder:"NAME"`
	Case            caseFlags `embed:""`
	Input           fileFlags `embed:""`
	Files           []string  `arg:"" optional:"" name:"file" help:"Files, folders or globs of fields."`
}

func (f dataFlags) paths() []string { return slices.Concat(f.Fields, f.Files) }

func (f dataFlags) load(c *console, settings consumers.Settings) (data recommender.Data, err error) {
	if f.Mesh == "" && f.Input.Parameters == "" && f.Case.ParameterNames == nil {
		return data, wrongCall{errors.New("missing flags: --mesh=FILE, or --parameters=FILE for cases with no mesh")}
	}
	if err := f.Input.checkGiven(f.paths()); err != nil {
		return data, err
	}
	if (f.Snapshots == "") == (f.Labels == "") || (f.Dissimilarities != "" && f.Labels == "") {
		return data, wrongCall{errors.New("give either --snapshots, or --labels with or without --dissimilarities")}
	}
	options, err := f.Input.options(c, nil)
	if err != nil {
		return data, err
	}
	options.SnapshotArray = f.SnapshotArray
	options.Skip = append(options.Skip, f.Mesh, f.Snapshots, f.Labels, f.Dissimilarities)
	options.Mesh, _, err = f.Case.declare(f.Mesh, f.paths(), options, romstream.Mesh{})
	if err != nil {
		return data, err
	}
	cases, err := fieldfile.OpenSet(f.paths(), f.Input.Rows, options)
	if err == nil {
		err = cases.CheckForTraining(len(options.Mesh.Points))
	}
	if err != nil {
		return data, err
	}
	data.Mesh = options.Mesh
	data.Cases = cases.IDs()
	data.Fields = cases
	data.Times = cases.Seconds()
	if f.Snapshots != "" {
		read, err := cases.OpenSnapshots(f.Snapshots)
		rules := shapeRules(options.Mesh, settings)
		data.Readers = func(row int) (romstream.SnapshotReader, error) {
			snapshots, err := read(row)
			if err != nil {
				return nil, err
			}
			return rules.Arrange(snapshots)
		}
		return data, err
	}
	data.Names, err = cases.ReadLabels(f.Labels)
	if err == nil && f.Dissimilarities != "" {
		data.Dissimilarities, err = cases.ReadDissimilarities(f.Dissimilarities)
	}
	return data, err
}

func shapeRules(mesh romstream.Mesh, settings consumers.Settings) shape.Rules {
	return shape.NewRules(len(parts.Nodes(mesh).Points), settings.Steps, settings.Rank)
}

// checkWritable finds a wrong output path before the work, not after it.
func checkWritable(path string) error {
	if info, err := os.Stat(path); err == nil {
		if info.IsDir() {
			return fmt.Errorf("--out %s is a folder; name a file", path)
		}
		return nil
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".probe-*")
	if err != nil {
		return fmt.Errorf("--out %s cannot be written: %w", path, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func readModel(path string) (*recommender.Model, error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	model, err := recommender.Decode(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// campaignFiles returns the options for files that lie on a campaign's mesh.
func campaignFiles(c *console, learner control.Client, input fileFlags) (fieldfile.Options, error) {
	options, err := input.options(c, nil)
	if err != nil {
		return options, err
	}
	file, err := learner.Request(c.ctx, "mesh", nil)
	if err == nil {
		options.Mesh, err = npy.DecodeMesh(file)
	}
	return options, err
}
