package demo

import (
	"context"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/sim"
)

// The demo asks for the distribution of Quantity, and how often it exceeds Limit.
const (
	Quantity = sim.PeakPlasticStrain
	Limit    = Quantity + "=0.002"
)

// answer returns the campaign's estimate, and the same from solving all its cases.
func (d *Demo) answer(ctx context.Context, learner control.Client) (estimated, truth control.Distribution, err error) {
	question := control.Question{Quantiles: []string{"0.5", "0.9"}, Above: []string{Limit}}
	all, err := control.ReadEstimate.Ask(ctx, learner, question)
	if err != nil {
		return estimated, truth, err
	}
	cases := make([]estimate.Case, all.Cases)
	err = kernel.Try(len(cases), func(i int) error {
		label, err := d.Solver.Blade.Label(ctx, d.stream.Field(all.BeforeChange+i))
		cases[i] = estimate.Case{Fate: estimate.Solved, Value: label.Quantities[Quantity]}
		return err
	})
	if err != nil {
		return estimated, truth, err
	}
	quantiles, limits, err := question.Parse()
	return all.Quantities[Quantity], control.Describe(estimate.New(cases), quantiles, limits), err
}
