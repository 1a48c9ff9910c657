package command

import (
	"context"
	"maps"

	"github.com/romstream/romstream"
)

// Reduce is Solve for a reduced-order model, which has to write snapshots only if it names {out}. It implements
// consumers.ReducedSolver.
func (c *Command) Reduce(ctx context.Context, job romstream.ReducedJob, dir string) (romstream.Label, error) {
	lack := ""
	switch {
	case job.Basis == "" && (c.Names("basis") || c.Names("dictionary") || c.Names("guess")):
		lack = "the solver names the classes and gives no snapshots, so there is no {basis}, {dictionary} or {guess}; use {class}"
	case job.Guess == "" && c.Names("guess"):
		lack = "the model predicts no solutions, so there is no {guess}; leave it out, or run `romstream dictionary rebuild`"
	}
	if lack != "" {
		return romstream.Label{}, &romstream.Failure{Case: job.Case.ID, Reason: lack, Setup: true}
	}
	places, err := c.inputs(job.Job, dir)
	if err != nil {
		return romstream.Label{}, err
	}
	maps.Copy(places, map[string]string{"class": job.Class, "dictionary": job.Dictionary, "basis": job.Basis, "guess": job.Guess})
	return c.run(ctx, task{id: job.Case.ID, places: places, needsOutput: c.Names("out"), needsQuantities: true}, dir)
}

// Prepare runs the command for a dictionary's folder. dir is for its own files.
func (c *Command) Prepare(ctx context.Context, dictionary, dir string) error {
	_, err := c.run(ctx, task{places: map[string]string{"dictionary": dictionary}}, dir)
	return err
}
