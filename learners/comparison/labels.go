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
	classes []int
	medoids []dictionary.Span
	// centres and distances count among the training cases.
	centres   []int
	distances dictionary.Distances
}

// label gives each case the class of its nearest medoid, so validation and test cases have no say in the classes.
func (c *contest) label(ctx context.Context) error {
	l := &c.labels
	for _, id := range c.auto.Medoids {
		centre := slices.Index(kernel.Pick(c.data.Cases, c.split.train), id)
		snapshots, err := c.data.Snapshots(c.split.train[centre])
		if err != nil {
			return err
		}
		l.centres, l.medoids = append(l.centres, centre), append(l.medoids, dictionary.NewSpan(snapshots, c.Rank))
	}
	l.classes = make([]int, len(c.data.Cases))
	spans := make([]dictionary.Span, len(c.split.train))
	err := kernel.Try(len(l.classes), func(row int) error {
		if c.data.Snapshots == nil {
			l.classes[row] = slices.Index(c.auto.Classes, c.data.Names[row])
			return nil
		}
		var span dictionary.Span
		snapshots, err := c.data.Snapshots(row)
		if err == nil {
			span, err = c.spanOf(snapshots)
		}
		if err != nil {
			return fmt.Errorf("case %q: %w", c.data.Cases[row], err)
		}
		if place, trains := slices.BinarySearch(c.split.train, row); trains {
			spans[place] = span
		}
		l.classes[row] = dictionary.Nearest(span, l.medoids)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	if c.data.Snapshots != nil {
		l.distances = l.distances.Extend(spans)
	}
	c.describeClasses()
	return nil
}

func (c *contest) spanOf(snapshots romstream.Snapshots) (dictionary.Span, error) {
	if err := snapshots.Check(); err != nil {
		return dictionary.Span{}, err
	}
	if width := c.labels.medoids[0].Width(); snapshots.Width() != width {
		return dictionary.Span{}, fmt.Errorf("each snapshot has %d values but the medoids' have %d; all must have the same", snapshots.Width(), width)
	}
	return dictionary.NewSpan(snapshots, c.Rank), nil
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
	span, err := c.spanOf(label.Snapshots)
	if err != nil {
		return 0, err
	}
	return dictionary.Nearest(span, c.labels.medoids), nil
}

func (c *contest) describeClasses() {
	r := c.result
	r.Train, r.Validation, r.Test = kernel.Pick(c.data.Cases, c.split.train), kernel.Pick(c.data.Cases, c.split.validation), kernel.Pick(c.data.Cases, c.split.test)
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
