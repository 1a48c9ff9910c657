package trainer

import (
	"context"
	"errors"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Survey is the labelled cases under the dictionary of a model. Its rows are those of the labels.
type Survey struct {
	dictionary.Survey
	Model   *recommender.Model
	Options dictionary.Options
	Labels  records.Labels
}

// CheckDictionary says why a model, which may be nil, has none.
func CheckDictionary(model *recommender.Model) error {
	switch {
	case model == nil:
		return control.ErrNoModel
	case len(model.Medoids) == 0:
		return errclass.Conflict.Errorf("this campaign's solver names the classes and gives no snapshots, so there is no dictionary")
	}
	return nil
}

// Survey reads all labels under the dictionary in service. It takes the records' lock.
func (r *Registry) Survey(ctx context.Context) (s Survey, err error) {
	r.records.Lock()
	s.Model, _, s.Options = r.Dictionary()
	s.Labels = r.records.Labels()
	r.records.Unlock()
	err = CheckDictionary(s.Model)
	if err != nil {
		return s, err
	}
	if len(s.Labels.Cases) == 0 {
		return s, control.ErrNoModel
	}
	solutions, err := r.records.Solutions(records.IDs(s.Labels.Cases))
	if err != nil {
		return s, err
	}
	defining, err := r.defining(s.Model.Description)
	if err == nil {
		s.Survey, err = dictionary.NewSurvey(ctx, s.Options, defining, solutions)
	}
	return s, err
}

// defining opens what stands for a model's classes: its medoids' solutions, or its bases.
func (r *Registry) defining(model recommender.Description) ([]romstream.SnapshotReader, error) {
	if model.BasisSize == 0 {
		return r.records.Solutions(model.Medoids)
	}
	bases, err := r.records.Bases(model.Dictionary)
	return bases.Modes, err
}

// Bases returns those that reduced solves get with a model's answers, or state.ErrNotFound if they are gone. For classes
// around medoids, the first call under a dictionary builds them, with size modes.
func (r *Registry) Bases(ctx context.Context, model *recommender.Model, size int) (state.Bases, error) {
	r.building.Lock()
	defer r.building.Unlock()
	bases, err := r.records.Bases(model.Dictionary)
	// A training that was cut short may have left bases under this number.
	missing := errors.Is(err, state.ErrNotFound) || (err == nil && bases.Defining && model.BasisSize == 0)
	if !missing || model.BasisSize > 0 {
		return bases, err
	}
	if r.Model().Dictionary != model.Dictionary {
		return bases, state.ErrNotFound
	}
	s, err := r.Survey(ctx)
	if err != nil {
		return bases, err
	}
	bases = state.Bases{Dictionary: s.Model.Dictionary, Revision: s.Labels.Revision}
	var modes []dictionary.Modes
	for class := range s.Model.Classes {
		if !control.DescribeClass(s.Model.Description, class, 0).Zero {
			modes = append(modes, s.Basis(class, size))
			bases.Cases = append(bases.Cases, s.CasesOf(class))
		}
	}
	err = r.storeBases(ctx, bases, modes)
	if err != nil {
		return bases, err
	}
	return r.records.Bases(model.Dictionary)
}

// CasesOf lists a class's.
func (s Survey) CasesOf(class int) (ids []string) {
	for _, row := range s.Members(class) {
		ids = append(ids, s.Labels.Cases[row].ID)
	}
	return ids
}

// storeBases computes the modes, and commits them with their record.
func (r *Registry) storeBases(ctx context.Context, bases state.Bases, modes []dictionary.Modes) error {
	var files []bundle.File
	for _, own := range modes {
		bases.Values = append(bases.Values, own.Values)
		files = append(files, bundle.Modes(own.Width(), own))
	}
	return bundle.WithRows(ctx, r.records.Dir(), files, func(rows []romstream.SnapshotReader) error {
		bases.Modes = rows
		return r.records.Commit(state.Change{Bases: &bases})
	})
}

// storeFound commits the bases of a new dictionary by projection error.
func (r *Registry) storeFound(ctx context.Context, c candidate) error {
	modes := c.fit.Bases()
	bases := state.Bases{Dictionary: c.dictionary, Defining: true, Revision: c.labels.Revision, Cases: make([][]string, len(modes))}
	for row, id := range c.fit.Cases() {
		class := slices.Index(c.fit.Model.Classes, c.fit.Class(row))
		if class < len(modes) {
			bases.Cases[class] = append(bases.Cases[class], id)
		}
	}
	return r.storeBases(ctx, bases, modes)
}
