package main

import (
	"errors"
	"math"
	"slices"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/render/scorecard"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/learners/comparison"
	"github.com/romstream/romstream/learners/recommender"
)

type compareCommand struct {
	Data dataFlags `embed:""`
	Dir  string    `help:"Folder of a stopped campaign, whose solved cases stand in for the files." placeholder:"DIR"`
	Out  string    `help:"File for the HTML report." placeholder:"FILE"`
	JSON bool      `name:"json" help:"Print one JSON object."`

	Class     classFlags `embed:"" group:"Learning"`
	StepCount int        `group:"Learning" help:"Number of steps that every solution must have." placeholder:"N"`
	Modes     int        `group:"Learning" help:"Principal components to keep (default: up to 50, for 99.99% of the variance)." placeholder:"N"`
	Noise     float64    `group:"Learning" help:"Noise to inject into the networks' training, in standard deviations of each feature." placeholder:"SD"`
	Seed      uint64     `group:"Learning" help:"Seed of the split and of all other randomness (default 0)." placeholder:"N"`

	Solving solverFlags `embed:"" group:"Solver"`
	Checks  int         `group:"Solver" help:"Augmented cases that --solver solves, to see how many are wrongly labelled." default:"100"`
	Jobs    string      `group:"Solver" help:"Folder that keeps those solves, so that another run does not repeat them (default: a temporary one)." placeholder:"DIR"`
}

func (compareCommand) Help() string {
	return `Examples:

	romstream compare --mesh mesh.npy --fields fields.npy --snapshots snapshots.npy --rows 0:1000 --out report.html
	romstream compare --dir campaign --out report.html`
}

func (cmd compareCommand) check() error {
	files := cmd.Data
	switch fromFiles := len(files.paths()) > 0 || files.Snapshots+files.Labels+files.Dissimilarities+files.Input.Parameters != "" || files.Input.Rows != (fieldfile.Rows{}); {
	case cmd.Dir != "" && fromFiles, cmd.Dir == "" && files.Input.Parameters == "" && (files.Mesh == "" || len(files.paths()) == 0):
		return errors.New("give either --dir, or --mesh and --fields with --snapshots or --labels")
	case cmd.Modes < 0 || !(cmd.Noise >= 0) || math.IsInf(cmd.Noise, 0):
		return errors.New("--modes and --noise must be finite and not negative")
	case len(cmd.Class.Medoids.ids) > 0 && files.Labels != "":
		return errors.New("--medoids needs snapshots; with --labels, the classes are the names")
	case cmd.Checks < 1:
		return errors.New("--checks must be at least 1; to solve nothing, leave out --solver")
	}
	return cmd.adjusted(consumers.DefaultSettings()).Check()
}

func (cmd compareCommand) Run(c *console) error {
	if err := cmd.check(); err != nil {
		return wrongCall{err}
	}
	format, err := cmd.Data.Input.Format.options(c)
	if err != nil {
		return err
	}
	solver, err := cmd.Solving.solver(c, format.Text)
	if err == nil && cmd.Out != "" {
		err = checkWritable(cmd.Out)
	}
	if err != nil {
		return err
	}
	if cmd.Dir == "" {
		data, err := cmd.Data.load(c, cmd.adjusted(consumers.DefaultSettings()))
		if err != nil {
			return err
		}
		return cmd.compare(c, data, consumers.DefaultSettings(), solver)
	}
	data, campaign, closeData, err := service.OpenData(cmd.Dir, c.log)
	if err != nil {
		return err
	}
	if campaign.Clustering == recommender.Projection {
		c.log.Warn().Msg("the comparison is of the paper's classes, around medoids, and not of the campaign's classes by projection error")
		campaign.Clustering = recommender.Grassmann
	}
	if slices.ContainsFunc(campaign.Medoids, func(id string) bool { return !slices.Contains(data.Cases, id) }) {
		c.log.Warn().Msg("a medoid's label is retired, so the campaign's own classes cannot be used")
		campaign.Medoids = nil
	}
	return errors.Join(cmd.compare(c, data, campaign, solver), closeData())
}

// adjusted applies the flags that define the classes. Another number of classes leaves a campaign's medoids behind.
func (cmd compareCommand) adjusted(classes consumers.Settings) consumers.Settings {
	before := classes.Classes
	cmd.Class.adjust(&classes)
	if classes.Classes != before && len(cmd.Class.Medoids.ids) == 0 {
		classes.Medoids = nil
	}
	classes.Steps = cmd.StepCount
	classes.Policy.Bootstrap = max(2, classes.Classes) // there is no bootstrap to check
	return classes
}

func (cmd compareCommand) compare(c *console, data recommender.Data, classes consumers.Settings, solver consumers.Solver) error {
	classes = cmd.adjusted(classes)
	settings := comparison.Settings{
		Classes: classes.Classes, Medoids: classes.Medoids, Rank: classes.Rank, Resolution: classes.Resolution, Weights: classes.Weights,
		Modes: cmd.Modes, Noise: cmd.Noise, Seed: cmd.Seed,
		Checks: cmd.Checks, Workers: cmd.Solving.Workers, OnProgress: c.progress,
	}
	if solver != nil {
		jobs, err := openMixtureJobs(solver, cmd.Solving.Solver, cmd.Jobs)
		if err != nil {
			return err
		}
		defer jobs.close()
		jobs.parts = data.Mesh.Parts
		settings.Solve = jobs.solve
		c.log.Info().Msgf("the solver will check up to %d augmented cases", cmd.Checks)
	}
	result, err := comparison.Run(c.ctx, data, settings)
	c.endProgress()
	if err != nil {
		return withPrinted(err)
	}
	card := scorecard.New(result, cmd.Dir != "")
	if cmd.JSON {
		err = printJSON(c, card)
	} else {
		err = card.WriteText(c.stdout)
	}
	if cmd.Out == "" {
		return err
	}
	page, pageErr := card.HTML(data.Mesh)
	if pageErr == nil {
		pageErr = durable.WriteFile(cmd.Out, page)
	}
	return errors.Join(err, pageErr)
}
