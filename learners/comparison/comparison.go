// Package comparison repeats the paper's comparison on any labelled cases: which classifier, which reduction and
// which selector of nodes suit them, and what augmentation adds.
package comparison

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/augmentation"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/internal/classifiers"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

// Settings fix a comparison. Equal data and settings give an equal result, whatever the number of threads.
type Settings struct {
	// Classes, Medoids, Rank, Resolution and Weights define the classes of cases with snapshots, as in recommender.Settings. Medoids that
	// are not given are found among the training cases.
	Classes    int
	Medoids    []string
	Rank       int
	Resolution *dictionary.Resolution
	Weights    []float64
	// Modes is the number of principal components. With 0, they hold 99.99% of the variance, and are at most 50.
	Modes int
	// Noise is the standard deviation of the noise that is injected into the standardised features of the paper's
	// networks in training.
	Noise float64
	Seed  uint64

	// Solve, if set, labels Checks augmented cases, Workers at a time. A *romstream.Failure is counted, and any other
	// error ends the comparison.
	Solve           func(context.Context, romstream.Case) (romstream.Label, error)
	Checks, Workers int

	// OnProgress, if set, is told how many of a stage's steps are done. It is called from several goroutines.
	OnProgress func(stage string, done, total int)
}

// Run splits the cases 60/20/20, learns from the first part, chooses settings on the second and measures
// on the third.
func Run(ctx context.Context, data recommender.Data, settings Settings) (*Result, error) {
	c, err := prepare(ctx, data, settings)
	if err != nil {
		return nil, err
	}
	if c.Solve != nil && min(c.Checks, len(c.mixtures)) > 0 {
		c.result.Augmentation.Check, err = c.checkMixtures(ctx)
		if err != nil {
			return nil, err
		}
	}
	c.result.Entries, err = c.rank(ctx)
	if err != nil {
		return nil, err
	}
	return c.result, nil
}

// contest is a comparison under way.
type contest struct {
	Settings
	data   recommender.Data
	split  split
	auto   *recommender.Model
	labels labels
	// selected and components hold all cases' standardised features.
	selected, components classifiers.Data
	mixtures             []augmentation.Mixture // of the training cases
	result               *Result
}

func prepare(ctx context.Context, data recommender.Data, settings Settings) (c *contest, err error) {
	if settings.Modes < 0 || settings.Checks < 0 || !(settings.Noise >= 0) || math.IsInf(settings.Noise, 0) {
		return nil, errors.New("the modes, the noise and the checks must be finite and not negative")
	}
	if settings.OnProgress == nil {
		settings.OnProgress = func(string, int, int) {}
	}
	c = &contest{Settings: settings, data: data, result: &Result{Seed: settings.Seed, Noise: settings.Noise, Nodes: len(data.Mesh.Points)}}
	c.split, err = newSplit(data, settings.Medoids, settings.Seed)
	if err != nil {
		return nil, err
	}
	steps := []struct {
		name string
		run  func(context.Context) error
	}{{"training auto", c.trainAuto}, {"labelling", c.label}, {"selecting nodes", c.selectNodes}, {"PCA", c.reduce}, {"augmenting", c.augment}}
	for done, step := range steps {
		c.OnProgress(step.name, done, len(steps))
		if err := step.run(ctx); err != nil {
			return nil, err
		}
	}
	return c, c.drawPlane()
}

// trainAuto comes first because it also finds the medoids, and checks the training cases.
func (c *contest) trainAuto(ctx context.Context) error {
	fit, err := recommender.Train(ctx, c.data.Subset(c.split.train), recommender.Settings{
		Method: recommender.Auto, Classes: c.Classes, Medoids: c.Medoids, Rank: c.Rank, Resolution: c.Resolution, Weights: c.Weights, Seed: c.Seed,
	}, nil)
	if err != nil {
		return fmt.Errorf("on the %d training cases: %w", len(c.split.train), err)
	}
	c.auto = fit.Model
	if len(c.auto.Classes) < 2 {
		return fmt.Errorf("all cases are of class %q, so there is nothing to compare; add cases of another", c.auto.Classes[0])
	}
	return nil
}

func (c *contest) selectNodes(ctx context.Context) (err error) {
	c.result.Selection, err = selection.NewStudy(ctx, c.data.Mesh, c.data.Subset(c.split.train).Fields, kernel.Pick(c.labels.classes, c.split.train), c.Seed)
	if err != nil {
		return err
	}
	values, err := selection.Gather(c.data.Fields, c.result.Selection.Nodes)
	if err == nil {
		c.selected = c.standardised(values)
	}
	return err
}

func (c *contest) reduce(ctx context.Context) error {
	fields, err := onOneScale(c.data, c.split.train)
	if err != nil {
		return err
	}
	scores, share, err := principalComponents(ctx, fields, len(c.data.Mesh.Points), c.split.train, c.Modes, c.Seed)
	if err == nil {
		c.components = c.standardised(scores)
		c.result.PCA = PCA{Modes: scores.RawMatrix().Cols, Variance: share}
	}
	return err
}

func (c *contest) drawPlane() error {
	// Shrinkage keeps directions that hold only the fields' rounding from parting the classes.
	plane, err := classifiers.LDA{Shrinkage: 1e-3}.Plane(c.selected.Pick(c.split.train))
	if err != nil {
		return err
	}
	points := plane.Scores(c.selected.Features)
	place := func(rows []int, class int) [][2]float64 {
		placed := [][2]float64{}
		for _, row := range rows {
			if c.labels.classes[row] == class {
				placed = append(placed, [2]float64(points.RawRowView(row)))
			}
		}
		return placed
	}
	for k := range c.result.Classes {
		c.result.Classes[k].Plane = Plane{Train: place(c.split.train, k), Validation: place(c.split.validation, k)}
	}
	return nil
}
