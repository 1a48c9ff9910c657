package trainer

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/romstream/romstream/consumers/internal/records"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Registry has the stored models, and the one in service. It is safe for concurrent use.
type Registry struct {
	records *records.Records
	// rank is that of a dictionary of the first release, whose models do not hold it.
	rank int
	// serving is replaced only under the records' lock, together with the commit that names it.
	serving   atomic.Pointer[inService]
	listeners []func()

	// building is held while bases are looked for and built.
	building sync.Mutex
	// recent holds the earlier models that were last asked for.
	recent atomic.Pointer[[]*recommender.Model]
}

// inService is empty during the bootstrap.
type inService struct {
	model   *recommender.Model
	classes dictionary.Classes
	options dictionary.Options
}

// TrainingSet is what the store keeps of a model's data.
type TrainingSet struct {
	Cases  []string            `json:"cases"`
	Trials []recommender.Trial `json:"trials"`
}

// LoadRegistry puts the store's model in service, if it has one.
func LoadRegistry(r *records.Records, rank int) (*Registry, error) {
	registry := &Registry{records: r, rank: rank}
	registry.serving.Store(&inService{})
	version := r.Progress().Model
	if version == 0 {
		return registry, nil
	}
	model, err := registry.Load(version)
	if err != nil {
		return nil, err
	}
	weights, err := r.Weights()
	if err != nil {
		return nil, err
	}
	next, err := registry.prepare(model, weights)
	if err != nil {
		return nil, err
	}
	registry.serve(next)
	return registry, nil
}

// OnChange has functions called when another model serves. They must not block. It is called before any work starts.
func (r *Registry) OnChange(listeners ...func()) { r.listeners = append(r.listeners, listeners...) }

// Model is the model in service, or nil.
func (r *Registry) Model() *recommender.Model { return r.serving.Load().model }

// Dictionary returns the model in service, or nil, its classes, and the options that they were made with.
func (r *Registry) Dictionary() (*recommender.Model, dictionary.Classes, dictionary.Options) {
	serving := r.serving.Load()
	return serving.model, serving.classes, serving.options
}

func (r *Registry) serve(next *inService) {
	r.serving.Store(next)
	for _, listener := range r.listeners {
		listener()
	}
}

// prepare reads a model's medoids or bases, unless they are in service. It has none if the solver names the classes.
func (r *Registry) prepare(model *recommender.Model, weights []float64) (*inService, error) {
	options := dictionary.Options{Resolution: *cmp.Or(model.Resolution, &dictionary.Resolution{Rank: r.rank}), Weights: weights, BasisSize: model.BasisSize}
	last := r.serving.Load()
	if last.model != nil && last.model.Dictionary == model.Dictionary && slices.Equal(last.model.Medoids, model.Medoids) {
		return &inService{model: model, classes: last.classes, options: options}, nil
	}
	clustering := dictionary.NewClustering(options)
	solutions, err := r.defining(model.Description)
	medoids := make([]dictionary.Solution, len(solutions))
	for class := 0; class < len(medoids) && err == nil; class++ {
		medoids[class], err = clustering.Define(solutions[class])
	}
	if err != nil {
		return nil, err
	}
	return &inService{model: model, classes: clustering.Around(medoids), options: options}, nil
}

// Load reads a version's model.
func (r *Registry) Load(version int) (*recommender.Model, error) {
	file, err := r.records.ModelFile(version)
	if err != nil {
		return nil, err
	}
	model, err := recommender.Decode(file)
	return model, errclass.Corrupt.Wrap(err)
}

// Recall is Load for a version that is asked for again and again. The model must not be changed.
func (r *Registry) Recall(version int) (*recommender.Model, error) {
	const remembered = 3
	known := *cmp.Or(r.recent.Load(), new([]*recommender.Model))
	for _, model := range append([]*recommender.Model{r.Model()}, known...) {
		if model != nil && model.Version == version {
			return model, nil
		}
	}
	model, err := r.Load(version)
	if err == nil {
		r.recent.Store(new(append([]*recommender.Model{model}, known[:min(len(known), remembered-1)]...)))
	}
	return model, err
}

// TrainingSet reads what a version learnt from.
func (r *Registry) TrainingSet(version int) (set TrainingSet, err error) {
	data, err := r.records.ModelLesson(version)
	if err != nil {
		return set, err
	}
	err = json.Unmarshal(data, &set)
	return set, errclass.Corrupt.Wrap(err)
}

// List returns each version's record, the oldest first.
func (r *Registry) List() ([]control.ModelRecord, error) {
	texts, err := r.records.ModelRecords()
	list := make([]control.ModelRecord, len(texts))
	progress := r.records.Progress()
	for i, text := range texts {
		err = errors.Join(err, errclass.Corrupt.Wrap(json.Unmarshal(text, &list[i])))
		list[i].Serving = list[i].Model == progress.Model
		list[i].Pinned = list[i].Serving && progress.Pinned
	}
	return list, err
}

// Record returns a version's record, or that of the model in service for version 0.
func (r *Registry) Record(version int) (control.ModelRecord, error) {
	list, err := r.List()
	if err != nil || len(list) == 0 {
		return control.ModelRecord{}, cmp.Or(err, control.ErrNoModel)
	}
	version = cmp.Or(version, r.records.Progress().Model)
	if version < 1 || version > len(list) {
		return control.ModelRecord{}, errclass.BadInput.Errorf("there is no model %d; the versions are 1 to %d", version, len(list))
	}
	return list[version-1], nil
}

// Describe is Record with the model's cases and nodes, if the store still has its file.
func (r *Registry) Describe(version int) (control.ModelRecord, error) {
	record, err := r.Record(version)
	if err != nil {
		return record, err
	}
	set, setErr := r.TrainingSet(record.Model)
	model, modelErr := r.Load(record.Model)
	err = cmp.Or(setErr, modelErr)
	if errors.Is(err, state.ErrNotFound) {
		return record, nil
	}
	if err == nil {
		record.Cases = set.Cases
		record.SelectedNodeIndices = model.Nodes
	}
	return record, err
}

// File returns the file of a version, or of the model in service for version 0.
func (r *Registry) File(version int) ([]byte, error) {
	record, err := r.Record(version)
	if err != nil {
		return nil, err
	}
	return r.records.ModelFile(record.Model)
}
