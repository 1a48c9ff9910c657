package reducing

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Brief gives a case the basis of the answer that it has had. If the store no longer has that model or its bases, the model
// in service answers anew.
func (d *Desk) Brief(ctx context.Context, id string) (control.Briefing, error) {
	c, err := d.Records.Case(id)
	if errors.Is(err, state.ErrNotFound) || (err == nil && (!c.Reduction.IsOpen() || c.Guess == nil)) {
		return control.Briefing{}, errclass.Conflict.Errorf("the case %q has no open reduced solve", id)
	}
	if err != nil {
		return control.Briefing{}, err
	}
	model, err := d.Registry.Recall(c.Guess.Model)
	var briefing control.Briefing
	if err == nil {
		briefing, err = d.briefBy(ctx, model, c)
	}
	if errors.Is(err, state.ErrNotFound) {
		return d.briefBy(ctx, d.Registry.Model(), c)
	}
	return briefing, err
}

func (d *Desk) briefBy(ctx context.Context, model *recommender.Model, c state.Case) (b control.Briefing, err error) {
	b.Model = model.Version
	b.Dictionary = model.Dictionary
	b.Class = c.Guess.Class
	b.Unseen = c.Stage != state.Solved || model.Version == c.Guess.Model
	classes := len(model.Classes)
	if len(model.Medoids) > 0 {
		bases, err := d.Registry.Bases(ctx, model, d.BasisSize)
		if err != nil {
			return b, err
		}
		classes = min(classes, len(bases.Modes))
		b.Bases = fmt.Sprintf("%d-%08x", model.Dictionary, crc32.ChecksumIEEE(fmt.Append(nil, bases.Values)))
		b.Unseen = b.Unseen && (c.Stage != state.Solved || c.Label > bases.Revision)
	}
	if classes > 0 && (model.Version != c.Guess.Model || !slices.Contains(model.Classes[:classes], b.Class)) {
		predictions, err := d.Records.Predict(model, c.ID)
		if err != nil {
			return b, err
		}
		b.Class = model.Classes[floats.MaxIdx(predictions[0].Probabilities[:classes])]
	}
	_, b.Modes = model.GuessCases()
	b.Guess, err = d.Records.Guess(model, c.ID)
	if errors.Is(err, records.ErrNoGuesses) {
		return b, nil
	}
	return b, err
}
