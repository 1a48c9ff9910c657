package comparison

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/internal/classifiers"
)

// mixturesPerCase makes the training set ten times as large.
const mixturesPerCase = 9

// augment finds the pure sets on the selected nodes. Both reductions are linear, so the same mixtures serve both.
func (c *contest) augment(ctx context.Context) error {
	train := c.selected.Pick(c.split.train)
	data := augmentation.Data{Features: train.Features, Classes: train.Classes, Centres: c.labels.centres, Distance: c.labels.distances.At}
	if given := c.data.Dissimilarities; c.data.IsNamed() {
		data.Distance = func(i, j int) float64 {
			if given != nil {
				return (given.At(c.split.train[i], c.split.train[j]) + given.At(c.split.train[j], c.split.train[i])) / 2
			}
			return floats.Distance(train.Features.RawRowView(i), train.Features.RawRowView(j), 2)
		}
	}
	sets, err := augmentation.PureSets(ctx, data, c.Seed)
	if err != nil {
		return err
	}
	var members []int
	for _, set := range sets {
		members = append(members, set.Members...)
		c.result.Classes[set.Class].PureSets = append(c.result.Classes[set.Class].PureSets, len(set.Members))
	}
	c.mixtures = augmentation.Mix(sets, mixturesPerCase*len(c.split.train), c.Seed)
	slices.Sort(members)
	c.result.Augmentation = Augmentation{Cases: len(c.mixtures), Members: len(slices.Compact(members))}
	return nil
}

// withMixtures returns the training cases, followed by the mixtures.
func (c *contest) withMixtures(train classifiers.Data) classifiers.Data {
	cases, width := train.Features.Dims()
	all := classifiers.Data{Features: mat.NewDense(cases+len(c.mixtures), width, nil), Classes: slices.Clone(train.Classes)}
	all.Features.Copy(train.Features)
	for i, mixture := range c.mixtures {
		mixture.Combine(all.Features.RawRowView(cases+i), train.Features)
		all.Classes = append(all.Classes, mixture.Class)
	}
	return all
}

// checkMixtures solves the first mixtures, which are as random as any. It gives up if the first few solves all fail.
func (c *contest) checkMixtures(ctx context.Context) (*Check, error) {
	const trial = 3
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	count := min(c.Checks, len(c.mixtures))
	wrong := make([]bool, count)
	failures := make([]*romstream.Failure, count)
	var next, done, failed atomic.Int64
	var workers sync.WaitGroup
	c.OnProgress("solving mixtures", 0, count)
	for range min(count, max(1, c.Workers)) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < count && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				var err error
				wrong[i], err = c.isWrong(ctx, i)
				if err != nil && !errors.As(err, &failures[i]) {
					stop(err)
				} else if err != nil && i < trial && int(failed.Add(1)) == min(trial, count) {
					stop(fmt.Errorf("none of the first mixtures could be solved: %w", err))
				}
				c.OnProgress("solving mixtures", int(done.Add(1)), count)
			}
		})
	}
	workers.Wait()
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	check, wrongCount := &Check{}, 0
	for i, failure := range failures {
		if failure != nil {
			check.Failures = append(check.Failures, *failure)
		} else if wrong[i] {
			wrongCount++
		}
	}
	check.Wrong = newShare(wrongCount, count-len(check.Failures))
	return check, nil
}

func (c *contest) isWrong(ctx context.Context, i int) (bool, error) {
	mixture, nodes := c.mixtures[i], len(c.data.Mesh.Points)
	mixed := romstream.Case{ID: fmt.Sprint("mixture-", i), Field: make([]float64, nodes)}
	field := make([]float64, nodes)
	for j, member := range mixture.Members {
		if err := c.data.Fields.ReadRange(c.split.train[member], 0, field); err != nil {
			return false, err
		}
		floats.AddScaled(mixed.Field, mixture.Weights[j], field)
	}
	label, err := c.Solve(ctx, mixed)
	if err != nil {
		return false, err
	}
	class, err := c.classOf(ctx, label)
	if err != nil {
		return false, &romstream.Failure{Case: mixed.ID, Reason: err.Error()}
	}
	return class != mixture.Class, nil
}
