package records

import (
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/bundle"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/patch"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/learners/selection"
)

// meanCache keeps the means of the stored fields over the patches, since each model would else read them all again.
type meanCache struct {
	patches func() patch.Map

	mutex sync.Mutex
	byID  map[string][]float64
}

func (c *meanCache) get(id string) []float64 {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.byID[id]
}

func (c *meanCache) put(id string, means []float64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.byID == nil {
		c.byID = map[string][]float64{}
	}
	c.byID[id] = means
}

func (c *meanCache) forget(id string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	delete(c.byID, id)
}

// Patches returns those of the mesh.
func (r *Records) Patches() patch.Map { return r.means.patches() }

// Means returns the means over the patches of fields that the store holds. They must not be changed.
func (r *Records) Means(ids ...string) ([][]float64, error) {
	means := make([][]float64, len(ids))
	return means, kernel.Try(len(ids), func(i int) error {
		means[i] = r.means.get(ids[i])
		if means[i] != nil {
			return nil
		}
		fields, err := r.Fields(ids[i])
		if err != nil {
			return err
		}
		means[i] = make([]float64, r.Patches().Len())
		err = r.Patches().ReadMeans(means[i], func(from int, dst []float64) error { return fields.ReadRange(0, from, dst) })
		if err == nil {
			r.means.put(ids[i], means[i])
		}
		return err
	})
}

// Predict classifies cases whose fields the store holds.
func (r *Records) Predict(model *recommender.Model, ids ...string) ([]recommender.Prediction, error) {
	fields, err := r.Fields(ids...)
	if err != nil {
		return nil, err
	}
	means, err := r.Means(ids...)
	if err != nil {
		return nil, err
	}
	values, err := selection.Gather(fields, model.Nodes)
	if err != nil {
		return nil, err
	}
	return PredictSamples(model, ids, values, means), nil
}

// PredictSamples classifies fields by their values at the model's nodes, and their means over the patches.
func PredictSamples(model *recommender.Model, ids []string, values *mat.Dense, means [][]float64) []recommender.Prediction {
	return new(recommender.Workspace).PredictSampled(model, len(ids), func(i int, dst []float64) (string, []float64) {
		copy(dst, values.RawRowView(i))
		return ids[i], means[i]
	})
}

// ErrNoGuesses means that a model predicts no solutions.
var ErrNoGuesses = errclass.Conflict.Wrap(control.ErrNoGuesses)

// Guess predicts the solution of a case whose field the store holds.
func (r *Records) Guess(model *recommender.Model, id string) (recommender.Guess, error) {
	cases, _ := model.GuessCases()
	if len(cases) == 0 {
		return recommender.Guess{}, ErrNoGuesses
	}
	fields, err := r.Fields(id)
	if err != nil {
		return recommender.Guess{}, err
	}
	values, err := selection.Gather(fields, model.Nodes)
	if err != nil {
		return recommender.Guess{}, err
	}
	return model.Guess(values)[0], nil
}

// GuessModes returns the file of a model's, or of one guess's change in each step.
func (r *Records) GuessModes(model *recommender.Model, only *recommender.Guess) (bundle.File, error) {
	cases, _ := model.GuessCases()
	if len(cases) == 0 {
		return bundle.File{}, ErrNoGuesses
	}
	solutions, err := r.Solutions(cases)
	if err != nil {
		return bundle.File{}, err
	}
	return bundle.Modes(solutions[0].Width(), model.GuessModes(solutions, only)...), nil
}
