package operations

import (
	"context"
	"errors"

	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/guess"
	"github.com/romstream/romstream/state"
)

// transferred makes an operation of a function that lists files.
func transferred[Q any](downloads *transfers, list func(context.Context, Q) ([]bundle.Named, error)) func(context.Context, Q) (control.Files, error) {
	return func(ctx context.Context, question Q) (control.Files, error) {
		files, err := list(ctx, question)
		if errors.Is(err, state.ErrNotFound) {
			err = errclass.Conflict.Wrap(err)
		}
		if err != nil {
			return control.Files{}, err
		}
		scratch, packed, err := bundle.Pack(ctx, downloads.dir, files)
		if err != nil {
			return control.Files{}, err
		}
		return control.Files{Transfer: downloads.add(scratch), List: packed}, nil
	}
}

func (q queries) guessModes(_ context.Context, version int) ([]bundle.Named, error) {
	model, err := q.Registry.Recall(version)
	if err != nil {
		return nil, err
	}
	file, err := q.Records.GuessModes(model, nil)
	return []bundle.Named{{Name: guess.ModesFile, File: file}}, err
}

func (q queries) bestSolution(_ context.Context, id string) ([]bundle.Named, error) {
	report, err := q.readCase(id)
	if err != nil {
		return nil, err
	}
	if report == nil || report.SolutionSource() == "" {
		return nil, errclass.BadInput.Errorf("the case %q has no snapshots, neither the solver's nor the reduced model's", id)
	}
	open := q.Records.ReducedSolution
	if report.Width > 0 {
		open = q.Records.Solution
	}
	solution, err := open(id)
	if err != nil {
		return nil, err
	}
	file, err := bundle.Rows(solution)
	return []bundle.Named{{Name: control.BestFile, File: file}}, err
}
