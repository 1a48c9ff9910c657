package trainer

import (
	"context"
	"slices"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Bases are refined, or tried against new ones, each time the labels that matter have grown by this factor. A full
// training is due about as often.
const refinementGrowth = 1.3

// RefineFreely has bases by projection error follow the labels, whether or not new ones are clearly better. It suits a
// campaign whose answers count only at its end.
func (t *Trainer) RefineFreely() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.free = true
}

// refinement says how the next training may change a model's bases. The caller holds the mutex.
func (t *Trainer) refinement(model *recommender.Model, labels records.Labels) (recommender.Refinement, error) {
	unseen, err := t.unseen(model, labels)
	if t.free {
		return recommender.Refinement{Always: float64(len(labels.Cases)) >= refinementGrowth*float64(len(labels.Cases)-len(unseen))}, err
	}
	// They are fewer after a new dictionary, and after a retirement.
	if len(unseen) >= t.tried && float64(len(unseen)) < refinementGrowth*float64(t.tried) {
		return recommender.Refinement{}, err
	}
	t.tried = len(unseen)
	return recommender.Refinement{Unseen: records.IDs(unseen)}, err
}

// unseen lists the labels that a model's bases were found without. It is empty for classes around medoids.
func (t *Trainer) unseen(model *recommender.Model, labels records.Labels) ([]state.Case, error) {
	if model.BasisSize == 0 {
		return nil, nil
	}
	bases, err := t.Records.Bases(model.Dictionary)
	return slices.DeleteFunc(slices.Clone(labels.Cases), func(c state.Case) bool { return c.Label <= bases.Revision }), err
}

// Finish refines bases by projection error once more, if they were found without a label that counts.
func (t *Trainer) Finish(ctx context.Context, counts func(state.Case) bool) error {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	current := t.Registry.Model()
	t.Records.Lock()
	labels := t.Records.Labels()
	t.Records.Unlock()
	if current == nil || t.Records.Progress().Pinned || len(labels.Cases) < t.leastLabels(current) {
		return nil
	}
	unseen, err := t.unseen(current, labels)
	if err != nil || !slices.ContainsFunc(unseen, counts) {
		return err
	}
	return t.renew(ctx, labels, recommender.Refinement{Always: true})
}
