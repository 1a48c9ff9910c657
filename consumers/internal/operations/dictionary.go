package operations

import (
	"cmp"
	"context"
	"slices"

	"github.com/romstream/romstream/consumers/internal/trainer"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/dictionary"
)

// shownModes is the usual size at which classes around medoids are appraised.
const shownModes = 5

func (q queries) showDictionary(ctx context.Context, modes int) (control.DictionaryReport, error) {
	if modes < 0 {
		return control.DictionaryReport{}, errclass.BadInput.Errorf("a basis needs at least 1 mode")
	}
	s, err := q.Registry.Survey(ctx)
	if err != nil {
		return control.DictionaryReport{}, err
	}
	model := s.Model
	modes = cmp.Or(modes, model.BasisSize, shownModes)
	set, err := q.Registry.TrainingSet(model.Version)
	if err != nil {
		return control.DictionaryReport{}, err
	}
	rows := map[string]int{}
	for row, c := range s.Labels.Cases {
		rows[c.ID] = row
	}
	var probes []dictionary.Probe
	for _, trial := range trainer.FairTrials(set.Trials, s.Labels.Cases) {
		probes = append(probes, dictionary.Probe{Row: rows[trial.Case], Recommended: slices.Index(model.Classes, trial.Class)})
	}
	report := control.DictionaryReport{
		Version: model.Dictionary, Medoids: model.Medoids, Resolution: model.Resolution, Clustering: control.ClusteringOf(model.Description), BasisSize: model.BasisSize,
		Worth: s.Worth(probes, modes), Choices: s.Choices(probes, slices.Compact([]int{(modes + 1) / 2, modes, 2 * modes})), Silhouettes: s.Silhouettes(), Ranks: s.Ranks(),
	}
	for class := range model.Classes {
		report.Classes = append(report.Classes, control.DescribeClass(model.Description, class, s.Size(class)))
	}
	return report, ctx.Err()
}
