package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/guess"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/recommender"
)

type predictCommand struct {
	Campaign campaignFlags `embed:""`
	Out      string        `required:"" help:"File for the solutions, shaped (cases, steps, values)." placeholder:"FILE.npy"`
	Input    fileFlags     `embed:""`
	Files    []string      `arg:"" optional:"" name:"file" help:"Files, folders or globs of fields."`
}

func (predictCommand) Help() string {
	return "Prints a CSV row for each case, in the order of the file, with the error that the model expects. No solver runs.\n\n" +
		example("predict --dir campaign --out predicted.npy --rows 600: fields.npy")
}

func (p predictCommand) Run(c *console) error {
	if !strings.EqualFold(filepath.Ext(p.Out), ".npy") {
		return wrongCall{errors.New("--out must end in .npy")}
	}
	if len(fieldfile.Without([]string{p.Out}, append([]string{p.Input.Parameters}, p.Files...))) == 0 {
		return wrongCall{fmt.Errorf("--out %s is also an input, and would be lost; name another file", p.Out)}
	}
	err := cmp.Or(p.Input.checkGiven(p.Files), checkWritable(p.Out))
	if err != nil {
		return err
	}
	return withClient(c, p.Campaign, func(learner control.Client) error {
		model, err := guessingModel(c, learner)
		if err != nil {
			return err
		}
		answers, guesses, err := p.guess(c, learner, model)
		if err == nil {
			err = p.write(c, learner, model, guesses)
		}
		if err != nil {
			return err
		}
		status, err := control.ReadStatus.Ask(c.ctx, learner, struct{}{})
		if err == nil {
			c.log.Info().Msg("predicted solutions: " + report.PredictedError(status.Errors))
			_, err = c.stdout.Write(report.GuessesCSV(answers, guesses))
		}
		return err
	})
}

func servingModel(c *console, learner control.Client) (*recommender.Model, error) {
	file, err := control.ExportModel.Ask(c.ctx, learner, 0)
	if err != nil {
		return nil, err
	}
	return recommender.Decode(file)
}

func guessingModel(c *console, learner control.Client) (*recommender.Model, error) {
	model, err := servingModel(c, learner)
	if err != nil {
		return nil, err
	}
	cases, _ := model.GuessCases()
	if len(cases) == 0 {
		return nil, control.ErrNoGuesses
	}
	return model, nil
}

// guess fails if any field is refused, since the rows of the file would no longer be those of the input.
func (p predictCommand) guess(c *console, learner control.Client, model *recommender.Model) (answers []romstream.Recommendation, guesses []recommender.Guess, err error) {
	options, err := campaignFiles(c, learner, p.Input)
	if err != nil {
		return nil, nil, err
	}
	cases, err := p.Input.openFor(c, p.Files, options.Mesh, model, p.Out)
	if err != nil {
		return nil, nil, err
	}
	var refusals []*romstream.Refusal
	for field, refusal := range cases.All() {
		c.progress("predicting", len(answers)+len(refusals), cases.Len())
		if c.ctx.Err() != nil {
			return nil, nil, c.ctx.Err()
		}
		if refusal != nil {
			refusals = append(refusals, refusal)
			continue
		}
		answer, err := model.Recommend(field)
		if err != nil {
			refusals = append(refusals, &romstream.Refusal{Case: field.ID, Reason: err.Error()})
			continue
		}
		answers = append(answers, answer)
		guesses = append(guesses, model.Guess(mat.NewDense(1, len(model.Nodes), kernel.Pick(field.Field, model.Nodes)))...)
	}
	c.endProgress()
	err = c.reportRefusals(refusals)
	if err != nil || len(answers) == 0 {
		return nil, nil, errors.Join(err, errors.New("nothing is written; mend those fields, or leave them out"))
	}
	return answers, guesses, nil
}

func (p predictCommand) write(c *console, learner control.Client, model *recommender.Model, guesses []recommender.Guess) (err error) {
	dir, err := os.MkdirTemp(filepath.Dir(p.Out), ".modes-*")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	err = bundle.Fetch(c.ctx, learner, control.TransferGuessModes, model.Version, dir)
	if err != nil {
		return err
	}
	modes, err := npy.OpenFileRows(filepath.Join(dir, guess.ModesFile))
	if err != nil {
		return err
	}
	return guess.WriteAll(c.ctx, p.Out, modes, guesses)
}
