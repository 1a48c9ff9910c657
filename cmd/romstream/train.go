package main

import (
	"time"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/report"
	"github.com/romstream/romstream/learners/recommender"
)

type trainCommand struct {
	Data     dataFlags     `embed:""`
	Learning learningFlags `embed:""`
	Out      string        `required:"" help:"File for the model." placeholder:"MODEL"`
	JSON     bool          `name:"json" help:"Print the summary as JSON."`
}

type trainSummary struct {
	Cases  int `json:"cases"`
	Labels int `json:"labels"`
	consumers.ModelSummary
	Seconds map[recommender.Stage]float64 `json:"seconds"`
}

func (trainCommand) Help() string {
	return `Example:

	romstream train --mesh mesh.npy --fields fields.npy --snapshots snapshots.npy --rows 0:600 --out blade.model`
}

func (t trainCommand) Run(c *console) error {
	settings := consumers.DefaultSettings()
	t.Learning.adjust(&settings)
	settings.Policy.Bootstrap = max(2, settings.Classes) // there is no bootstrap to check
	if err := settings.Check(); err != nil {
		return wrongCall{err}
	}
	data, err := t.Data.load(c)
	if err == nil {
		err = checkWritable(t.Out)
	}
	if err != nil {
		return err
	}
	clock := stageClock{seconds: map[recommender.Stage]float64{}}
	training := settings.Training()
	training.OnStage = func(stage recommender.Stage) {
		clock.begin(stage)
		c.progress(string(stage), len(clock.seconds), 4)
	}
	fit, err := recommender.Train(c.ctx, data, training, nil)
	clock.begin("")
	c.endProgress()
	if err != nil {
		return err
	}
	model := fit.Model.WithVersion(1, 1)
	file, err := model.Encode()
	if err == nil {
		err = durable.WriteFile(t.Out, file)
	}
	if err != nil {
		return err
	}
	if t.JSON {
		return printJSON(c, trainSummary{len(data.Cases), model.Labels, consumers.Summarise(model.Description), clock.seconds})
	}
	return report.WriteModel(c.stdout, model.Labels, consumers.Summarise(model.Description))
}

// stageClock adds up the time that each stage takes.
type stageClock struct {
	seconds map[recommender.Stage]float64
	stage   recommender.Stage
	since   time.Time
}

func (s *stageClock) begin(stage recommender.Stage) {
	if s.stage != "" {
		s.seconds[s.stage] += time.Since(s.since).Seconds()
	}
	s.stage, s.since = stage, time.Now()
}
