package recommender

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/augmentation"
)

const (
	// maxMixtures, for each fold, is about what a class network sees in its steps. More would only cost their labelling.
	maxMixtures = 2000
	// sureMargin is the number of expected errors by which a mixture's predicted class must lead.
	// A higher one keeps fewer mixtures, and fewer wrong ones.
	sureMargin = 3
	// overrulingLead is how many such margins it takes to give a mixture another class than its set's.
	overrulingLead = 2
)

// augment draws each fold's mixtures from the other folds' cases.
func (s *training) augment(ctx context.Context) error {
	features := standardiser(s.values).apply(s.values, nil)
	data := augmentation.Data{Features: features, Classes: s.labels.classes, Centres: s.labels.medoids, Distance: s.labels.distances.At}
	if s.labels.distances.Len() == 0 {
		data.Distance = func(i, j int) float64 { return floats.Distance(s.inputs.RawRowView(i), s.inputs.RawRowView(j), 2) }
	}
	all, err := augmentation.PureSets(ctx, data, s.settings.Seed)
	if err != nil {
		return err
	}
	kernel.For(s.plan.Count(), func(fold int) {
		fit, _ := s.plan.Split(fold)
		var sets []augmentation.PureSet
		for _, set := range all {
			set.Members = slices.DeleteFunc(slices.Clone(set.Members), func(row int) bool { return !slices.Contains(fit, row) })
			if len(set.Members) > 1 {
				sets = append(sets, set)
			}
		}
		count := min(maxMixtures, mixturesPerCase*s.cases)
		s.mixtures[fold] = s.relabel(augmentation.Mix(sets, count, s.settings.Seed+uint64(s.cases*maxFolds+fold)), fold)
	})
	return nil
}

// relabel gives each mixture the class that the fold's snapshot network predicts, and drops those that it is unsure
// of. A set can be pure among the known cases while its hull crosses another class.
func (s *training) relabel(mixtures []augmentation.Mixture, fold int) []augmentation.Mixture {
	if !s.recipe.snapshotNetworks || len(mixtures) == 0 {
		return mixtures
	}
	inputs := mat.NewDense(len(mixtures), s.inputs.RawMatrix().Cols, nil)
	for i, mixture := range mixtures {
		mixture.Combine(inputs.RawRowView(i), s.inputs)
	}
	predicted := marginsOf(s.coder.decoder.distances(s.committee.SnapshotNetworks[fold].Predict(inputs), nil))
	var sure []augmentation.Mixture
	for i, mixture := range mixtures {
		if lead := predicted.values[i] / (sureMargin * s.networkMiss); lead >= overrulingLead || (lead >= 1 && predicted.first[i] == mixture.Class) {
			mixture.Class = predicted.first[i]
			sure = append(sure, mixture)
		}
	}
	return sure
}

// augmented returns all folds' mixtures, with members that count among the given rows. It draws them if no member needed any.
func (s *training) augmented(rows []int) (all []augmentation.Mixture, err error) {
	if !s.recipe.augmentation {
		err = s.augment(context.Background())
	}
	all = slices.Concat(s.mixtures...)
	for i := range all {
		all[i].Members = kernel.Pick(rows, all[i].Members)
	}
	return all, err
}
