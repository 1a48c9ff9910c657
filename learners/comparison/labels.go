package comparison

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/learners/dictionary"
)

// labels holds each case's class. The rest is empty for classes that the user names.
type labels struct {
	classes    []int
	dictionary dictionary.Classes
	// centres and distances count among the training cases.
	centres   []int
	distances dictionary.Distances
}

// label gives each case the class of its nearest medoid, so validation and test cases have no say in the classes.
func (c *contest) label(ctx context.Context) (err error) {
	c.labels.classes = make([]int, len(c.data.Cases))
	if c.data.IsNamed() {
		for row, name := range c.data.Names {
			c.labels.classes[row] = slices.Index(c.auto.Classes, name)
		}
	} else {
		err = c.labelBySolutions(ctx)
	}
	if err == nil {
		c.describeClasses()
	}
	return err
}

func (c *contest) labelBySolutions(ctx context.Context) error {
	l := &c.labels
	clustering := dictionary.NewClustering(dictionary.Options{Weights: c.Weights, Resolution: *c.auto.Resolution})
	solutions, err := c.data.Solutions(ctx, clustering)
	if err != nil {
		return err
	}
	training := kernel.Pick(solutions, c.split.train)
	for _, id := range c.auto.Medoids {
		l.centres = append(l.centres, slices.Index(kernel.Pick(c.data.Cases, c.split.train), id))
	}
	l.dictionary = clustering.Around(kernel.Pick(training, l.centres))
	l.distances = clustering.Distances(l.distances, training)
	return kernel.Try(len(solutions), func(row int) error {
		l.classes[row] = dictionary.Classify(l.dictionary, solutions[row])
		if l.classes[row] == len(c.auto.Classes) {
			return fmt.Errorf("case %q has a solution of zeros, and no training case has; add such cases, or try another seed", c.data.Cases[row])
		}
		return nil
	})
}

// classOf returns the class of a solver's result, or −1 for a name that no case has.
func (c *contest) classOf(ctx context.Context, label romstream.Label) (int, error) {
	named := snapshot.Width(label.Solution()) == 0
	switch {
	case named && !c.data.IsNamed():
		return 0, errors.New("it wrote a class name, but these classes come from snapshots")
	case !named && c.data.IsNamed():
		return 0, errors.New("it wrote snapshots, but these classes are names")
	case named:
		return slices.Index(c.auto.Classes, label.Class), nil
	}
	class, _, err := c.labels.dictionary.Read(ctx, label.Solution())
	return class, err
}

func (c *contest) describeClasses() {
	r := c.result
	r.Train = kernel.Pick(c.data.Cases, c.split.train)
	r.Validation = kernel.Pick(c.data.Cases, c.split.validation)
	r.Test = kernel.Pick(c.data.Cases, c.split.test)
	r.MedoidsGiven = len(c.Medoids) > 0 && !c.data.IsNamed()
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
