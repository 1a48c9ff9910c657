package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/sensors"
	"github.com/romstream/romstream/streams"
)

// readingsPerRequest keeps the bar moving, and the learner free for other work.
const readingsPerRequest = 256

// priorFlags say where the known fields come from: a campaign, or else files.
type priorFlags struct {
	Campaign campaignFlags `embed:""`
	Model    string        `group:"Without a campaign" help:"File that train wrote. Alone, it serves sensors on the nodes that it reads." placeholder:"MODEL"`
	Mesh     string        `group:"Without a campaign" help:"File of the mesh, to go with --fields." placeholder:"FILE"`
	Fields   []string      `group:"Without a campaign" sep:"none" help:"File, folder or glob of known fields, which need no labels. --rows chooses among them." placeholder:"FILE"`
	Input    fileFlags     `embed:""`
}

func (f priorFlags) offline() bool { return f.Model != "" || len(f.Fields) > 0 }

// model is nil without --model.
func (f priorFlags) model() (*recommender.Model, error) {
	if f.Model == "" {
		return nil, nil
	}
	return readModel(f.Model)
}

func (f priorFlags) prior(c *console, model *recommender.Model) (*sensors.Prior, fieldfile.Options, error) {
	options, err := f.Input.options(c, model)
	options.UnitIfNearer = true // --unit may be meant for the readings alone
	if err == nil {
		_, err = addMesh(&options, f.Mesh, f.Fields)
	}
	switch {
	case err != nil:
		return nil, options, err
	case len(f.Fields) == 0:
		prior, err := sensors.PriorOf(model)
		return prior, options, err
	case f.Mesh == "":
		return nil, options, wrongCall{errors.New("--fields needs --mesh")}
	}
	fields, err := fieldfile.OpenSet(f.Fields, f.Input.Rows, options)
	if err == nil {
		err = fields.CheckForTraining(len(options.Mesh.Points))
	}
	if err != nil {
		return nil, options, err
	}
	prior, err := sensors.NewPrior(c.ctx, options.Mesh, fields)
	return prior, options, err
}

type sensorsClassifyCommand struct {
	Layout        string     `help:"Name of a registered layout; without a campaign, its file." default:"default" placeholder:"NAME|FILE"`
	Solve         bool       `help:"Have each reconstructed field solved, as the campaign's budget allows."`
	Source        priorFlags `embed:""`
	Noise         float64    `group:"Without a campaign" help:"Noise of the sensors for which the layout's file gives none." placeholder:"SIGMA"`
	Reconstructed string     `group:"Without a campaign" help:"File for the reconstructed fields, a row for each answer. It needs --fields." placeholder:"FILE.npy"`
	Files         []string   `arg:"" name:"file" help:"Tables in order of time, with a column for each sensor, or with the columns time, sensor and value."`
}

func (sensorsClassifyCommand) Help() string {
	return `Prints a CSV row for each reading, with the sensors that were left out, and exits 1 if any reading was refused. In a campaign, each reading becomes a case.

Examples:

	romstream sensors classify --dir campaign readings.csv
	romstream sensors classify --model blade.model --mesh mesh.npy --fields fields.npy --layout layout.csv readings.csv`
}

func (k sensorsClassifyCommand) Run(c *console) error {
	classify := k.inCampaign
	switch {
	case k.Source.offline() && (k.Source.Model == "" || k.Layout == romstream.DefaultLayout || k.Solve):
		return wrongCall{errors.New("without a campaign, give --model and --layout FILE, and no --solve")}
	case k.Reconstructed != "" && len(k.Source.Fields) == 0:
		return wrongCall{errors.New("--reconstructed needs --mesh and --fields")}
	case k.Source.Input.Times != "" && len(k.Source.Fields) == 0:
		return wrongCall{errors.New("--times goes with --fields; give the readings a column time")}
	case k.Source.offline():
		classify = k.fromFiles
	}
	all, err := classify(c)
	c.endProgress()
	if err != nil {
		return err
	}
	var answers []romstream.Recommendation
	var refusals []*romstream.Refusal
	tooFew, novel := 0, 0
	for _, answer := range all {
		if answer.Refusal != nil {
			refusals = append(refusals, answer.Refusal)
			continue
		}
		answers = append(answers, *answer.Recommendation)
		if answer.Recommendation.Sensing.TooFew {
			tooFew++
		}
		if answer.Recommendation.Novelty > 1 {
			novel++
		}
	}
	if tooFew > 0 {
		c.log.Warn().Msgf("%d of the readings have too few sensors, so part of their field is a guess; `romstream sensors place` shows what more would see", tooFew)
	}
	if 10*novel > len(answers) {
		c.log.Warn().Msgf("%d of the readings fit no known field; check the layout's positions and noise, or solve fields of this kind", novel)
	}
	return errors.Join(report.WriteSensed(c.stdout, answers), c.reportRefusals(refusals))
}

// readings takes a model that may be nil, to check their unit against.
func (k sensorsClassifyCommand) readings(c *console, layout romstream.Layout, rows fieldfile.Rows, model *recommender.Model) (all []romstream.Reading, err error) {
	options, err := k.Source.Input.options(c, model)
	for i := 0; i < len(k.Files) && err == nil; i++ {
		var readings []romstream.Reading
		readings, err = fieldfile.ReadReadings(k.Files[i], layout, rows, options)
		all = append(all, readings...)
	}
	return all, err
}

func (k sensorsClassifyCommand) inCampaign(c *console) (answers []streams.Answer, err error) {
	err = withClient(c, k.Source.Campaign, func(learner control.Client) error {
		layouts, err := control.ListLayouts.Ask(c.ctx, learner, struct{}{})
		found := slices.IndexFunc(layouts, func(l romstream.Layout) bool { return l.Name == k.Layout })
		if err != nil || found < 0 {
			return cmp.Or(err, fmt.Errorf("the campaign has no layout %q; add it with `romstream sensors register`, or give --model to work from files", k.Layout))
		}
		model, _ := servingModel(c, learner) // without one, each reading is refused
		readings, err := k.readings(c, layouts[found], k.Source.Input.Rows, model)
		if err != nil {
			return err
		}
		for batch := range slices.Chunk(readings, readingsPerRequest) {
			bodies := make([][]byte, len(batch))
			for i, reading := range batch {
				reading.Solve = k.Solve
				bodies[i] = streams.EncodeReading(reading)
			}
			more, err := control.AnswerReadings.Ask(c.ctx, learner, bodies)
			err = cmp.Or(err, c.ctx.Err())
			if err != nil {
				return err
			}
			answers = append(answers, more...)
			c.progress("classifying", len(answers), len(readings))
		}
		return nil
	})
	return answers, err
}

func (k sensorsClassifyCommand) fromFiles(c *console) (answers []streams.Answer, err error) {
	layout, err := readLayout(c, k.Layout, romstream.DefaultLayout, k.Noise, k.Source.Input.Format)
	if err != nil {
		return nil, err
	}
	rows := k.Source.Input.Rows
	if len(k.Source.Fields) > 0 {
		rows = fieldfile.Rows{}
	}
	model, err := k.Source.model()
	if err != nil {
		return nil, err
	}
	readings, err := k.readings(c, layout, rows, model)
	if err != nil {
		return nil, err
	}
	prior, _, err := k.Source.prior(c, model)
	if err != nil {
		return nil, err
	}
	twin, err := sensors.NewTwin(prior, model, layout)
	if err != nil {
		return nil, err
	}
	var memory sensors.Memory
	var fields [][]float64
	for i := 0; i < len(readings) && c.ctx.Err() == nil; i++ {
		c.progress("classifying", i, len(readings))
		estimate, err := twin.Classify(readings[i], memory)
		if err != nil {
			answers = append(answers, streams.Answer{Refusal: &romstream.Refusal{Case: readings[i].Case, Reason: err.Error()}})
			continue
		}
		answers = append(answers, streams.Answer{Recommendation: &estimate.Recommendation})
		memory = estimate.Memory
		if k.Reconstructed != "" {
			fields = append(fields, estimate.Field())
		}
	}
	if err := c.ctx.Err(); err != nil || fields == nil {
		return answers, err
	}
	return answers, durable.WriteFile(k.Reconstructed, npy.EncodeRows(fields))
}
