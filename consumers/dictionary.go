package consumers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

const (
	// maxSilhouetteCases and maxSilhouetteClasses bound the clusterings that a report tries.
	maxSilhouetteCases   = 1000
	maxSilhouetteClasses = 8
)

// shelf holds the labelled cases' spans and classes under the model's dictionary.
type shelf struct {
	model   *recommender.Model
	cases   []state.Case
	spans   []dictionary.Span
	classes []int
}

func (l *Learner) openShelf(modes int) (shelf, error) {
	s := shelf{model: l.Model(), cases: l.activeLabels()}
	switch {
	case modes < 1:
		return s, errors.New("a basis needs at least 1 mode")
	case s.model == nil || len(s.cases) == 0:
		return s, errNoModel
	case len(s.model.Medoids) == 0:
		return s, errors.New("this campaign's solver names the classes and gives no snapshots, so there is no dictionary")
	}
	medoids, err := l.loadMedoids(s.model)
	if err != nil {
		return s, err
	}
	s.spans, s.classes = make([]dictionary.Span, len(s.cases)), make([]int, len(s.cases))
	return s, kernel.Try(len(s.cases), func(row int) error {
		snapshots, err := l.Store.Snapshots(s.cases[row].ID)
		if err == nil {
			// The class follows --rank, while a basis must hold the whole solution.
			s.spans[row] = dictionary.NewSpan(snapshots, 0)
			s.classes[row] = dictionary.Nearest(s.spans[row].Truncated(l.Settings.Rank), medoids)
		}
		return err
	})
}

func (s shelf) members(class int) (spans []dictionary.Span) {
	for row, span := range s.spans {
		if s.classes[row] == class {
			spans = append(spans, span)
		}
	}
	return spans
}

func (s shelf) describe(class int) control.DictionaryClass {
	return control.DictionaryClass{Name: s.model.Classes[class], Medoid: s.model.Medoids[class], Labels: len(s.members(class))}
}

func (l *Learner) showDictionary(_ context.Context, modes int) (control.DictionaryReport, error) {
	s, err := l.openShelf(modes)
	if err != nil {
		return control.DictionaryReport{}, err
	}
	lesson, err := l.storedLesson(s.model.Version)
	if err != nil {
		return control.DictionaryReport{}, err
	}
	report := control.DictionaryReport{Version: s.model.Dictionary, Medoids: s.model.Medoids, Silhouettes: map[int]float64{}, Ranks: map[int]int{}}
	for class := range s.model.Classes {
		report.Classes = append(report.Classes, s.describe(class))
	}
	rows, compared := map[string]int{}, make([]dictionary.Span, len(s.spans))
	for row, c := range s.cases {
		rows[c.ID], compared[row] = row, s.spans[row].Truncated(l.Settings.Rank)
		report.Ranks[compared[row].Rank()]++
	}
	var probes []dictionary.Probe
	for _, trial := range fairTrials(lesson.Trials, s.cases) {
		probes = append(probes, dictionary.Probe{Row: rows[trial.Case], Recommended: slices.Index(s.model.Classes, trial.Class)})
	}
	report.Worth = dictionary.Appraise(s.spans, s.classes, len(s.model.Classes), probes, modes)
	distances := dictionary.Distances{}.Extend(compared[max(0, len(compared)-maxSilhouetteCases):])
	for classes := 2; classes <= max(maxSilhouetteClasses, len(s.model.Classes)); classes++ {
		if medoids, err := dictionary.Medoids(distances, classes); err == nil {
			report.Silhouettes[classes] = dictionary.Silhouette(distances, medoids)
		}
	}
	return report, nil
}

func (l *Learner) exportDictionary(_ context.Context, modes int) ([]control.ClassBasis, error) {
	s, err := l.openShelf(modes)
	if err != nil {
		return nil, err
	}
	bases := make([]control.ClassBasis, len(s.model.Classes))
	return bases, kernel.Try(len(bases), func(class int) (err error) {
		b := &bases[class]
		b.DictionaryClass, b.Dictionary = s.describe(class), s.model.Dictionary
		if b.MedoidField, err = l.Store.Field(b.Medoid); err != nil {
			return err
		}
		if b.MedoidSnapshots, err = l.Store.Snapshots(b.Medoid); err != nil {
			return err
		}
		members := s.members(class)
		if len(members) == 0 { // all are retired
			members = append(members, dictionary.NewSpan(b.MedoidSnapshots, 0))
		}
		b.Basis, b.SingularValues = dictionary.ReducedBasis(members, modes)
		return nil
	})
}

func (l *Learner) rebuildDictionary(ctx context.Context, request control.Rebuilding) (control.ModelRecord, error) {
	l.trainer.mutex.Lock()
	defer l.trainer.mutex.Unlock()
	model, progress := l.Model(), l.Store.Progress()
	switch {
	case model == nil:
		return control.ModelRecord{}, errNoModel
	case len(model.Medoids) == 0:
		return control.ModelRecord{}, errors.New("this campaign's solver names the classes and gives no snapshots, so there is nothing to cluster")
	case progress.Pinned:
		return control.ModelRecord{}, fmt.Errorf("model %d is pinned; run `romstream models unpin` first", model.Version)
	}
	settings := l.Settings.Training()
	settings.Classes, settings.Medoids, settings.Full = cmp.Or(len(request.Medoids), request.Classes, len(model.Classes)), request.Medoids, true
	if settings.Classes < 2 {
		return control.ModelRecord{}, errors.New("a dictionary needs at least 2 classes")
	}
	next := lesson{revision: l.Store.Tally().Revision, cases: l.activeLabels(), width: progress.Width, current: model}
	if err := l.learn(ctx, next, settings, model.Dictionary+1); err != nil {
		return control.ModelRecord{}, err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	record, err := l.modelRecord(0)
	return record, errors.Join(err, l.reassess(ctx))
}
