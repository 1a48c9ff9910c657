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
	"github.com/romstream/romstream/internal/solvers/shape"
	"github.com/romstream/romstream/learners/recommender"
)

// formatFlags say how a file is read.
type formatFlags struct {
	Array    string               `group:"Files" help:"Array to read from a file that holds several (default: the only one, or the temperature)." placeholder:"NAME"`
	Unit     fieldfile.Conversion `group:"Files" help:"Unit of the files' temperatures, which are converted to kelvins: K, C or F. K:C converts to Celsius." placeholder:"UNIT"`
	Steps    *fieldfile.Steps     `group:"Files" help:"Steps of a file that are fields: all or last (default: all of a series or table, the last of a result)." enum:"all,last" placeholder:"WHICH"`
	Decimal  *string              `group:"Files" help:"Decimal mark of tables that leave it in doubt: point or comma." enum:"point,comma" placeholder:"MARK"`
	Encoding string               `group:"Files" help:"Code page of text that is not Unicode (default: windows-1252)." placeholder:"NAME"`
}

func (f formatFlags) options(c *console) (fieldfile.Options, error) {
	options := fieldfile.Options{
		Array: f.Array, Unit: f.Unit, Text: table.Options{Encoding: f.Encoding},
		Note: func(text string) { c.log.Warn().Msg(text) },
		Progress: func(done, total int) error {
			c.progress("reading files", done, total)
			if done == total {
				c.endProgress()
			}
			return c.ctx.Err()
		},
	}
	override(&options.Steps, f.Steps)
	override(&options.Text.Decimal, f.Decimal)
	if _, err := table.Encoding(f.Encoding); err != nil && f.Encoding != "" {
		return options, wrongCall{fmt.Errorf("--encoding: %w", err)}
	}
	return options, nil
}

// fileFlags say what is read from files of fields.
type fileFlags struct {
	Rows   fieldfile.Rows `group:"Files" help:"Half-open range of each file's rows, such as 0:600 or 600:." placeholder:"A:B"`
	Times  string         `group:"Files" help:"Table of the cases' times, with the column time, and perhaps case. The answers return them." placeholder:"FILE"`
	Format formatFlags    `embed:""`
}

// options reads the mesh, if a path is given. The model may be nil.
func (f fileFlags) options(c *console, meshPath string, model *recommender.Model) (options fieldfile.Options, err error) {
	options, err = f.Format.options(c)
	if err == nil && meshPath != "" {
		options.Mesh, _, err = fieldfile.ReadMeshWith(meshPath, options.Text)
		options.Skip = []string{meshPath}
	}
	if err == nil {
		err = f.readTimes(&options)
	}
	if err != nil || model == nil {
		return options, err
	}
	options.Nodes = model.MeshNodes
	options.Model = footprintOf(model)
	return options, checkMesh(meshPath, options)
}

func (f fileFlags) readTimes(options *fieldfile.Options) (err error) {
	if f.Times != "" {
		options.Times, err = fieldfile.ReadTimes(f.Times, *options)
		options.Skip = append(options.Skip, f.Times)
	}
	return err
}

func footprintOf(model *recommender.Model) fieldfile.Footprint {
	f := model.Footprint
	return fieldfile.Footprint{Nodes: model.Nodes, Mesh: romstream.Mesh{Points: f.Points, IDs: f.IDs}, Lowest: f.Lowest, Highest: f.Highest}
}

func checkMesh(path string, options fieldfile.Options) error {
	if err := options.CheckMesh(); err != nil {
		return fmt.Errorf("--mesh %s: %w", path, err)
	}
	return nil
}

// openFor opens fields for a campaign whose mesh is at hand. The model may be nil.
func (f fileFlags) openFor(c *console, paths []string, mesh romstream.Mesh, model *recommender.Model, skip ...string) (*fieldfile.Set, error) {
	options, err := f.options(c, "", model)
	if err != nil {
		return nil, err
	}
	options.Mesh = mesh
	options.Skip = append(options.Skip, skip...)
	return fieldfile.OpenSet(paths, f.Rows, options)
}

// dataFlags name a set of labelled cases in files.
type dataFlags struct {
	Mesh            string    `required:"" help:"File of the mesh, or of the nodes' coordinates." placeholder:"FILE"`
	Fields          []string  `sep:"none" help:"File, folder or glob of fields, like an argument." placeholder:"FILE"`
	Snapshots       string    `xor:"labels" help:"File of solutions, shaped (cases, steps, values); or a folder or glob with a file for each case." placeholder:"FILE"`
	Labels          string    `xor:"labels" help:"File of class names: one for each field, or a table of case and class." placeholder:"FILE"`
	Dissimilarities string    `help:"Square matrix that says which cases are neighbours, to go with --labels." placeholder:"FILE"`
	SnapshotArray   string    `group:"Files" help:"Array of the solutions, in files that hold several (default: the displacement)." placeholder:"NAME"`
	Input           fileFlags `embed:""`
	Files           []string  `arg:"" optional:"" name:"file" help:"Files, folders or globs of fields."`
}

func (f dataFlags) paths() []string { return slices.Concat(f.Fields, f.Files) }

func (f dataFlags) load(c *console, settings consumers.Settings) (data recommender.Data, err error) {
	if len(f.paths()) == 0 {
		return data, wrongCall{errors.New("name the files of fields, as arguments or with --fields")}
	}
	if (f.Snapshots == "") == (f.Labels == "") || (f.Dissimilarities != "" && f.Labels == "") {
		return data, wrongCall{errors.New("give either --snapshots, or --labels with or without --dissimilarities")}
	}
	options, err := f.Input.options(c, f.Mesh, nil)
	if err != nil {
		return data, err
	}
	options.SnapshotArray = f.SnapshotArray
	options.Skip = append(options.Skip, f.Snapshots, f.Labels, f.Dissimilarities)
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
	return shape.NewRules(len(mesh.Points), settings.Steps, settings.Rank)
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
	options, err := input.options(c, "", nil)
	if err != nil {
		return options, err
	}
	file, err := learner.Request(c.ctx, "mesh", nil)
	if err == nil {
		options.Mesh, err = npy.DecodeMesh(file)
	}
	return options, err
}
