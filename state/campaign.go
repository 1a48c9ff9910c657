package state

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
)

// Campaign says whose store this is.
type Campaign struct {
	Name string `json:"name"`
	// StoreID is random, and tells this store from any other.
	StoreID string `json:"store_id"`
	// Settings are the learner's.
	Settings json.RawMessage `json:"settings"`
}

// Campaign returns ErrNotFound for a new store.
func (s *Store) Campaign() (Campaign, error) { return read[Campaign](s, campaignKey) }

// SetCampaign records the campaign, and its mesh if there is none yet.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) SetCampaign(campaign Campaign, mesh romstream.Mesh) error {
	s.committing.Lock()
	defer s.committing.Unlock()
	return s.update(func(txn *writer) error {
		_, err := get[Campaign](txn.Txn, campaignKey)
		if errors.Is(err, ErrNotFound) {
			err = setBlob(txn, meshKey, npy.EncodeMesh(mesh))
		}
		if err != nil {
			return err
		}
		return set(txn, campaignKey, campaign)
	})
}

// Mesh returns ErrNotFound for a new store.
func (s *Store) Mesh() (romstream.Mesh, error) {
	data, err := s.readBlob(meshKey)
	if err != nil {
		return romstream.Mesh{}, err
	}
	return npy.DecodeMesh(data)
}

// Surface returns the triangles that the mesh is drawn with, or nil.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Surface() (triangles [][3]int, err error) {
	text, err := s.readBlob(surfaceKey)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	if err == nil {
		err = decode(surfaceKey, text, &triangles)
	}
	return triangles, err
}

// Tally counts what the store holds. Commit keeps it.
type Tally struct {
	Cases    int           `json:"cases"`
	Stages   map[Stage]int `json:"stages"`
	Refusals int           `json:"refusals"`
	// Charges is the number of solves that the budget has paid for.
	Charges int `json:"charges"`
	// Answers counts the cases by their answer's dictionary, then by its class. It leaves out readings of sensors,
	// whose errors no audit measures.
	Answers map[int]map[string]int `json:"answers"`
	// Revision grows whenever the set of labels or of failed cases changes.
	Revision   int             `json:"revision"`
	Reductions ReductionCounts `json:"reductions,omitzero"`
}

// Tally returns the counts.
func (s *Store) Tally() Tally {
	s.mutex.RLock()
	defer s.mutex.RUnlock()
	tally := s.tally
	tally.Stages = map[Stage]int{}
	maps.Copy(tally.Stages, s.tally.Stages)
	tally.Answers = map[int]map[string]int{}
	for dictionary, classes := range s.tally.Answers {
		tally.Answers[dictionary] = maps.Clone(classes)
	}
	return tally
}

// Progress is what the learner must remember besides the cases.
type Progress struct {
	// Model is the version in service, or 0, and Latest the last version that was trained.
	Model  int `json:"model"`
	Latest int `json:"latest"`
	// Pinned keeps the model in service.
	Pinned bool `json:"pinned,omitempty"`
	// RetiredBefore retires the labels below this number from training. They stay in the store.
	RetiredBefore int `json:"retired_before,omitempty"`
	// Retirements holds what RetiredBefore was before each alarm, so that a false one can be undone.
	Retirements []int `json:"retirements,omitempty"`
	// Trained is the tally's revision at the last training.
	Trained int `json:"trained"`
	// Width is what every label's must be, once there is a model.
	Width int `json:"width"`
	// Refilled, if set, is the last id that a broker which lost its ledger has been given again.
	Refilled *string `json:"refilled,omitempty"`
	// Windowed says that the broker's ledger may lack old ids.
	Windowed bool `json:"windowed,omitempty"`
	// Streak lists the cases whose jobs have failed since the last success.
	Streak []string `json:"streak,omitempty"`
	// Halted, if not empty, says why no more jobs are sent.
	Halted string `json:"halted,omitempty"`
	// TrainingError, if not empty, says why the last training gave no model.
	TrainingError string `json:"training_error,omitempty"`
	// Reducing says that a reducer in another process has asked for the answered cases.
	Reducing bool `json:"reducing,omitempty"`
	// ReductionsHalted, if not empty, says why none are sent to it.
	ReductionsHalted string `json:"reductions_halted,omitempty"`
}

// Progress returns the learner's progress.
func (s *Store) Progress() Progress {
	s.mutex.RLock()
	defer s.mutex.RUnlock()
	progress := s.progress
	progress.Streak = slices.Clone(progress.Streak)
	progress.Retirements = slices.Clone(progress.Retirements)
	return progress
}

// Monitor returns what Commit was last given of the monitor, or ErrNotFound.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Monitor() ([]byte, error) { return s.readBlob(monitorKey) }

// Weights returns the factors for the values of a snapshot, or nil if the campaign has none.
func (s *Store) Weights() ([]float64, error) {
	data, err := s.readBlob(valueWeightsKey)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	weights, err := npy.ParseVector(data)
	return weights.Values(), errclass.Corrupt.Wrap(err)
}
