package bundle

import (
	"cmp"
	"context"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
)

// UsualModes is the size of the exported bases of classes around medoids.
const UsualModes = 20

// SaveTrained writes the files of the dictionary that a training has found in some data. modes is the size of the bases of
// classes around medoids, or 0 for the usual one.
func SaveTrained(ctx context.Context, dir string, fit *recommender.Fit, data recommender.Data, weights []float64, modes int) (err error) {
	model := fit.Model.WithVersion(1, 1).Description
	source := dataSource{data}
	bases := fit.Bases()
	if model.BasisSize == 0 {
		survey, err := source.survey(ctx, fit, weights)
		if err != nil {
			return err
		}
		for class := range model.Classes {
			bases = append(bases, survey.Basis(class, cmp.Or(modes, UsualModes)))
		}
	}
	classes := make([]Class, len(model.Classes))
	for k, basis := range bases {
		classes[k] = Class{Basis: Modes(basis.Width(), basis), SingularValues: basis.Values}
	}
	for row := range fit.Cases() {
		classes[slices.Index(model.Classes, fit.Class(row))].Labels++
	}
	files, err := Dictionary(model, len(weights) > 0, classes, source)
	if err != nil {
		return err
	}
	return Save(ctx, dir, files)
}

// dataSource takes the ids of the data's cases.
type dataSource struct{ data recommender.Data }

func (s dataSource) Field(id string) (romstream.Field, error) {
	field := make(romstream.Field, len(s.data.Mesh.Points))
	return field, s.data.Fields.ReadRange(slices.Index(s.data.Cases, id), 0, field)
}

func (s dataSource) Solution(id string) (romstream.SnapshotReader, error) {
	return s.data.Solution(slices.Index(s.data.Cases, id))
}

func (s dataSource) survey(ctx context.Context, fit *recommender.Fit, weights []float64) (dictionary.Survey, error) {
	ids := slices.Concat(fit.Model.Medoids, fit.Cases())
	solutions := make([]romstream.SnapshotReader, len(ids))
	for i, id := range ids {
		solution, err := s.Solution(id)
		if err != nil {
			return dictionary.Survey{}, err
		}
		solutions[i] = solution
	}
	medoids := len(fit.Model.Medoids)
	return dictionary.NewSurvey(ctx, dictionary.Options{Resolution: *fit.Model.Resolution, Weights: weights}, solutions[:medoids], solutions[medoids:])
}
