package recommender

import (
	"context"
	"fmt"
	"slices"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
)

// readSolutions sets the solutions and the guests, and the resolution if there is none. It returns the clustering that
// has them all.
func (l *labels) readSolutions(ctx context.Context, data Data, settings Settings, known labels) (_ dictionary.Clustering, err error) {
	options := dictionary.Options{Resolution: dictionary.Resolution{Rank: settings.Rank}, Weights: settings.Weights, BasisSize: settings.BasisSize}
	if l.resolution != nil {
		options.Resolution = *l.resolution
	}
	l.solutions, err = extendSolutions(ctx, known.solutions, data, dictionary.NewClustering(options))
	if err != nil {
		return nil, err
	}
	rows := l.nonzeroRows()
	sizes := make([]float64, len(rows))
	for i, row := range rows {
		sizes[i] = l.solutions[row].Size()
	}
	err = screen(kernel.Pick(l.cases, rows), sizes, settings)
	if err == nil && l.resolution == nil {
		options.Resolution, l.solutions, err = dictionary.NewClustering(options).Resolve(ctx, l.solutions)
		l.resolution = &options.Resolution
	}
	clustering := dictionary.NewClustering(options)
	l.guests = known.guests
	if err == nil && !l.extended {
		err = l.readGuests(data, settings.Medoids, clustering)
	}
	if err != nil {
		return nil, err
	}
	all, err := clustering.Place(ctx, slices.Concat(l.guests, l.solutions), len(known.guests)+len(known.solutions))
	if err != nil {
		return nil, err
	}
	l.guests, l.solutions = all[:len(l.guests)], all[len(l.guests):]
	return clustering, nil
}

// Solutions returns those of all cases, placed together.
func (d Data) Solutions(ctx context.Context, clustering dictionary.Clustering) ([]dictionary.Solution, error) {
	solutions, err := extendSolutions(ctx, nil, d, clustering)
	if err != nil {
		return nil, err
	}
	return clustering.Place(ctx, solutions, 0)
}

// extendSolutions prepares the solutions of the cases that follow the known ones.
func extendSolutions(ctx context.Context, known []dictionary.Solution, data Data, clustering dictionary.Clustering) ([]dictionary.Solution, error) {
	solutions := append(slices.Clone(known), make([]dictionary.Solution, len(data.Cases)-len(known))...)
	err := kernel.Try(len(solutions)-len(known), func(i int) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		row := len(known) + i
		snapshots, err := data.Solution(row)
		if err == nil {
			solutions[row], err = clustering.Prepare(snapshots)
		}
		if err != nil {
			return fmt.Errorf("case %q: %w", data.Cases[row], err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for row, solution := range solutions {
		if solution.Width() != solutions[0].Width() {
			return nil, fmt.Errorf("case %q has %d values in each snapshot but case %q has %d; all must have the same",
				data.Cases[row], solution.Width(), data.Cases[0], solutions[0].Width())
		}
	}
	return solutions, nil
}

func (l *labels) readGuests(data Data, medoids []string, clustering dictionary.Clustering) error {
	for _, id := range l.guestCases {
		snapshots := data.medoidSolution(slices.Index(medoids, id))
		if snapshots == nil || snapshots.Width() != l.solutions[0].Width() {
			return fmt.Errorf("the medoid %q is not among the labelled cases; name cases that have snapshots", id)
		}
		guest, err := clustering.Define(snapshots)
		if err != nil {
			return fmt.Errorf("the medoid %q: %w", id, err)
		}
		l.guests = append(l.guests, guest)
	}
	return nil
}
