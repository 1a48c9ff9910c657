package operations

import (
	"context"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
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
	medoids []romstream.SnapshotReader
}

func (q queries) survey(ctx context.Context, modes int) (s survey, err error) {
	model, _, options := q.Registry.Dictionary()
	s = survey{model: model, options: options, cases: q.Records.Labels().Cases}
	switch {
	case modes < 1:
		return s, errclass.BadInput.Errorf("a basis needs at least 1 mode")
	case model == nil || len(s.cases) == 0:
		return s, control.ErrNoModel
	case len(model.Medoids) == 0:
		return s, errclass.Conflict.Errorf("this campaign's solver names the classes and gives no snapshots, so there is no dictionary")
	}
	solutions, err := q.Records.Solutions(records.IDs(s.cases))
	if err == nil {
		s.medoids, err = q.Records.Solutions(model.Medoids)
	}
	if err == nil {
		s.Survey, err = dictionary.NewSurvey(ctx, options, s.medoids, solutions)
	}
	return s, err
}

func (s survey) describe(class int) control.DictionaryClass {
	isZero := s.model.ZeroClass && class == len(s.model.Classes)-1
	return control.DictionaryClass{Name: s.model.Classes[class], Medoid: s.model.Medoids[class], Labels: s.Size(class), Zero: isZero}
}

func (q queries) showDictionary(ctx context.Context, modes int) (control.DictionaryReport, error) {
	s, err := q.survey(ctx, modes)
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
