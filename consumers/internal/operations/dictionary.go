package operations

import (
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// survey is the labelled cases under the dictionary of a model. Its rows are those of cases.
type survey struct {
	dictionary.Survey
	model   *recommender.Model
	options dictionary.Options
	cases   []state.Case
}

func (q queries) survey(modes int) (s survey, err error) {
	model, classes, options := q.Registry.Dictionary()
	s = survey{model: model, options: options, cases: q.Records.Labels().Cases}
	switch {
	case modes < 1:
		return s, errclass.BadInput.Errorf("a basis needs at least 1 mode")
	case model == nil || len(s.cases) == 0:
		return s, control.ErrNoModel
	case len(model.Medoids) == 0:
		return s, errclass.Conflict.Errorf("this campaign's solver names the classes and gives no snapshots, so there is no dictionary")
	}
	snapshots := func(row int) (romstream.Snapshots, error) { return q.Records.Snapshots(s.cases[row].ID) }
	s.Survey, err = dictionary.NewSurvey(options, classes, len(s.cases), snapshots)
	return s, err
}

func (s survey) describe(class int) control.DictionaryClass {
	isZero := s.model.ZeroClass && class == len(s.model.Classes)-1
	return control.DictionaryClass{Name: s.model.Classes[class], Medoid: s.model.Medoids[class], Labels: s.Size(class), Zero: isZero}
}

func (q queries) showDictionary(modes int) (control.DictionaryReport, error) {
	s, err := q.survey(modes)
	if err != nil {
		return control.DictionaryReport{}, err
	}
	set, err := q.Registry.TrainingSet(s.model.Version)
	if err != nil {
		return control.DictionaryReport{}, err
	}
	rows := map[string]int{}
	for row, c := range s.cases {
		rows[c.ID] = row
	}
	var probes []dictionary.Probe
	for _, trial := range trainer.FairTrials(set.Trials, s.cases) {
		probes = append(probes, dictionary.Probe{Row: rows[trial.Case], Recommended: slices.Index(s.model.Classes, trial.Class)})
	}
	report := control.DictionaryReport{
		Version: s.model.Dictionary, Medoids: s.model.Medoids, Resolution: s.model.Resolution,
		Worth: s.Worth(probes, modes), Silhouettes: s.Silhouettes(), Ranks: s.Ranks(),
	}
	for class := range s.model.Classes {
		report.Classes = append(report.Classes, s.describe(class))
	}
	return report, nil
}

func (q queries) exportDictionary(modes int) ([]control.ClassBasis, error) {
	s, err := q.survey(modes)
	if err != nil {
		return nil, err
	}
	bases := make([]control.ClassBasis, len(s.model.Classes))
	return bases, kernel.Try(len(bases), func(class int) (err error) {
		b := &bases[class]
		b.DictionaryClass = s.describe(class)
		b.Dictionary = s.model.Dictionary
		b.Resolution = s.options.Resolution
		b.Weighted = len(s.options.Weights) > 0
		b.MedoidField, err = q.Records.Field(b.Medoid)
		if err != nil {
			return err
		}
		b.MedoidSnapshots, err = q.Records.Snapshots(b.Medoid)
		if err != nil {
			return err
		}
		b.Basis, b.SingularValues, err = s.Basis(class, modes, b.MedoidSnapshots)
		return err
	})
}
