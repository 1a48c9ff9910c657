package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/recommender"
)

type trainCommand struct {
	Data           dataFlags     `embed:""`
	Learning       learningFlags `embed:""`
	Out            string        `required:"" help:"File for the model." placeholder:"MODEL"`
	Bases          string        `help:"Folder for each class's basis and medoid, as dictionary export writes them." placeholder:"DIR"`
	Augmented      string        `help:"File for a sample of the augmented fields, to check them with a solver. Their classes go to a .csv beside it." placeholder:"FILE.npy"`
	AugmentedCount int           `help:"Size of that sample." default:"200"`
	JSON           bool          `name:"json" help:"Print the summary as JSON."`
}

type trainSummary struct {
	Cases  int `json:"cases"`
	Labels int `json:"labels"`
	control.ModelSummary
	Seconds map[recommender.Stage]float64 `json:"seconds"`
}

func (trainCommand) Help() string {
	return `Example:

	romstream train --mesh mesh.npy --snapshots snapshots.npy --rows 0:600 --out blade.model fields.npy`
}

func (t trainCommand) Run(c *console) error {
	settings := consumers.DefaultSettings()
	t.Learning.adjust(&settings)
	settings.Policy.Bootstrap = max(2, settings.Classes) // there is no bootstrap to check
	if err := settings.Check(); err != nil {
		return wrongCall{err}
	}
	if t.Bases != "" && t.Data.Labels != "" {
		return wrongCall{errors.New("--bases needs --snapshots; named classes have none")}
	}
	data, err := t.Data.load(c, settings)
	if err == nil && t.Bases != "" {
		err = durable.MakeDir(t.Bases)
	}
	if err == nil {
		err = checkWritable(t.Out)
	}
	if err != nil {
		return err
	}
	// The summary lists augmentation even where it is skipped.
	clock := stageClock{seconds: map[recommender.Stage]float64{recommender.Augmentation: 0}}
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
	if len(fit.Outliers) > 0 {
		c.log.Warn().Strs("cases", fit.Outliers).Msg("these cases are left out: their fields or solutions lie far beyond all others; check their unit and their solve")
	}
	model := fit.Model.WithVersion(1, 1)
	file, err := model.Encode()
	if err == nil {
		err = durable.WriteFile(t.Out, file)
	}
	if err == nil && t.Bases != "" {
		err = bundle.SaveTrained(c.ctx, t.Bases, fit, data, settings.Weights, settings.BasisSize)
	}
	if err == nil && t.Augmented != "" {
		err = t.writeAugmented(fit)
	}
	if err != nil {
		return err
	}
	if t.JSON {
		for _, warning := range control.Summarise(model.Description).ClassWarnings() {
			c.log.Warn().Msg(warning)
		}
		return printJSON(c, trainSummary{len(data.Cases), model.Labels, control.Summarise(model.Description), clock.seconds})
	}
	return report.WriteModel(c.stdout, model.Labels, control.Summarise(model.Description))
}

func (t trainCommand) writeAugmented(fit *recommender.Fit) error {
	fields, classes, err := fit.Augmented(max(1, t.AugmentedCount))
	if err != nil || len(fields) == 0 {
		return cmp.Or(err, errors.New("the model is written, but there are no augmented fields: none could be labelled with confidence"))
	}
	stem := strings.TrimSuffix(t.Augmented, filepath.Ext(t.Augmented))
	rows := make([][]float64, len(fields))
	table := [][]string{{"case", "class"}}
	for i, field := range fields {
		rows[i] = field
		table = append(table, []string{fmt.Sprint(filepath.Base(stem), "-", i), classes[i]})
	}
	return errors.Join(durable.WriteFile(t.Augmented, npy.EncodeRows(rows)), durable.WriteFile(stem+".csv", report.CSV(table)))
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
