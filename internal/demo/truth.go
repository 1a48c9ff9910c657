package demo

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/sim"
)

// The demo asks for the distribution of Quantity, and how often it exceeds Limit.
const (
	Quantity = sim.PeakPlasticStrain
	Limit    = Quantity + "=0.002"
)

// peaks holds each case's Quantity. As a solver it hands those out, with one class for all.
type peaks map[string]float64

func (p peaks) Solve(_ context.Context, job romstream.Job, _ string) (romstream.Label, error) {
	return romstream.Label{Class: "blade", Quantities: map[string]float64{Quantity: p[job.Case.ID]}}, nil
}

// answer returns the estimate of a second campaign on the steady cases, which spends its budget for that, and the same from
// solving them all. dir is for its files.
func (d *Demo) answer(ctx context.Context, dir string) (estimated, truth control.Distribution, err error) {
	cases := Cases{d.stream, 0, d.Steady}
	ids, all := make([]string, cases.Len()), make([]estimate.Case, cases.Len())
	err = kernel.Try(len(all), func(i int) error {
		c, _ := cases.Read(i)
		label, err := d.Solver.Blade.Label(ctx, c.Field)
		ids[i] = c.ID
		all[i] = estimate.Case{Fate: estimate.Solved, Value: label.Quantities[Quantity]}
		return err
	})
	if err != nil {
		return estimated, truth, err
	}
	solver := peaks{}
	for i, id := range ids {
		solver[id] = all[i].Value
	}
	question := control.Question{Quantiles: []string{"0.5", "0.9"}, Above: []string{Limit}}
	answer, err := d.estimate(ctx, filepath.Join(dir, "estimate"), cases, solver, question)
	quantiles, limits, questionErr := question.Parse()
	return answer.Quantities[Quantity], control.Describe(estimate.New(all), quantiles, limits), errors.Join(err, questionErr)
}

func (d *Demo) estimate(ctx context.Context, dir string, cases Cases, solver peaks, question control.Question) (answer control.Estimate, err error) {
	s, err := service.Start(ctx, service.Config{
		Dir: dir, Roles: service.AllRoles, Listen: "127.0.0.1:0", SyncInterval: time.Minute, Mesh: d.Blade.Mesh(), Paced: true, Solver: solver, Workers: 2,
		Adjust: func(s *consumers.Settings) {
			s.Policy.Seed = d.Seed
			s.Policy.Strategy = budget.Estimate
			s.Limits = question.Above
		},
	})
	if err != nil {
		return answer, err
	}
	err = s.Feed(ctx, cases, true)
	if err == nil {
		answer, err = control.ReadEstimate.Ask(ctx, s.Learner, question)
	}
	return answer, errors.Join(err, s.Stop(context.WithoutCancel(ctx)))
}
