package comparison

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
)

// labels holds each case's class. The rest is empty for classes that the user names.
type labels struct {
	classes    []int
	clustering dictionary.Clustering
	dictionary dictionary.Classes
	// width is the number of values in each snapshot.
	width int
	// centres and distances count among the training cases.
	centres   []int
	distances dictionary.Distances
}

// label gives each case the class of its nearest medoid, so validation and test cases have no say in the classes.
func (c *contest) label(ctx context.Context) error {
	l := &c.labels
	options := dictionary.Options{Weights: c.Weights}
	if c.auto.Resolution != nil {
		options.Resolution = *c.auto.Resolution
	}
	l.clustering = dictionary.NewClustering(options)
	var medoids []dictionary.Solution
	for _, id := range c.auto.Medoids {
		centre := slices.Index(kernel.Pick(c.data.Cases, c.split.train), id)
		snapshots, err := c.data.Snapshots(c.split.train[centre])
		if err != nil {
			return err
		}
		l.centres = append(l.centres, centre)
		l.width = snapshots.Width()
		medoids = append(medoids, l.clustering.Prepare(snapshots))
	}
	l.dictionary = l.clustering.Around(medoids)
	l.classes = make([]int, len(c.data.Cases))
	solutions := make([]dictionary.Solution, len(c.split.train))
	err := kernel.Try(len(l.classes), func(row int) error {
		if c.data.Snapshots == nil {
			l.classes[row] = slices.Index(c.auto.Classes, c.data.Names[row])
			return nil
		}
		var solution dictionary.Solution
		snapshots, err := c.data.Snapshots(row)
		if err == nil {
			solution, err = c.solutionOf(snapshots)
		}
		if err != nil {
			return fmt.Errorf("case %q: %w", c.data.Cases[row], err)
		}
		if place, trains := slices.BinarySearch(c.split.train, row); trains {
			solutions[place] = solution
		}
		l.classes[row] = dictionary.Classify(l.dictionary, solution)
		if l.classes[row] == len(c.auto.Classes) {
			return fmt.Errorf("case %q has a solution of zeros, and no training case has; add such cases, or try another seed", c.data.Cases[row])
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	if c.data.Snapshots != nil {
		l.distances = l.clustering.Distances(l.distances, solutions)
	}
	c.describeClasses()
	return nil
}

func (c *contest) solutionOf(snapshots romstream.Snapshots) (dictionary.Solution, error) {
	if err := snapshots.Check(); err != nil {
		return nil, err
	}
	if width := c.labels.width; snapshots.Width() != width {
		return nil, fmt.Errorf("each snapshot has %d values but the medoids' have %d; all must have the same", snapshots.Width(), width)
	}
	return c.labels.clustering.Prepare(snapshots), nil
}

// classOf returns the class of a solver's result, or −1 for a name that no case has.
func (c *contest) classOf(label romstream.Label) (int, error) {
	switch named := len(label.Snapshots) == 0; {
	case named && c.data.Snapshots != nil:
		return 0, errors.New("it wrote a class name, but these classes come from snapshots")
	case !named && c.data.Snapshots == nil:
		return 0, errors.New("it wrote snapshots, but these classes are names")
	case named:
		return slices.Index(c.auto.Classes, label.Class), nil
	}
	solution, err := c.solutionOf(label.Snapshots)
	if err != nil {
		return 0, err
	}
	return dictionary.Classify(c.labels.dictionary, solution), nil
}

func (c *contest) describeClasses() {
	r := c.result
	r.Train = kernel.Pick(c.data.Cases, c.split.train)
	r.Validation = kernel.Pick(c.data.Cases, c.split.validation)
	r.Test = kernel.Pick(c.data.Cases, c.split.test)
	r.MedoidsGiven = len(c.Medoids) > 0 && c.data.Snapshots != nil
	for k, name := range c.auto.Classes {
		count := func(rows []int) int {
			return len(slices.DeleteFunc(kernel.Pick(c.labels.classes, rows), func(other int) bool { return other != k }))
		}
		class := Class{Name: name, Train: count(c.split.train), Validation: count(c.split.validation), Test: count(c.split.test), PureSets: []int{}}
		if k < len(c.auto.Medoids) {
			class.Medoid = c.auto.Medoids[k]
		}
		r.Classes = append(r.Classes, class)
	}
}
