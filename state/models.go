package state

import (
	"encoding/json"
	"errors"
	"fmt"
)

// keptModels is the number of newest versions whose files are kept, besides the one in service. Records stay for good.
const keptModels = 50

// Model is a trained model. Its parts are in the learner's formats.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
type Model struct {
	Version int
	// Record is small, and describes the model.
	Record json.RawMessage
	// File is the model's file, and Lesson lists the cases that it learnt from.
	File, Lesson []byte
	// Relevance, if not nil, replaces the nodes' relevance.
	Relevance []byte
}

func putModel(txn *writer, model Model) error {
	errs := []error{
		set(txn, versionKey(modelPrefix, model.Version), model.Record),
		setBlob(txn, versionKey(weightsPrefix, model.Version), model.File),
		setBlob(txn, versionKey(trainingSetPrefix, model.Version), model.Lesson),
	}
	if model.Relevance != nil {
		errs = append(errs, setBlob(txn, relevanceKey, model.Relevance))
	}
	progress, err := get[Progress](txn.Txn, progressKey)
	if old := model.Version - keptModels; err == nil && old > 0 && old != progress.Model {
		errs = append(errs, setBlob(txn, versionKey(weightsPrefix, old), nil), setBlob(txn, versionKey(trainingSetPrefix, old), nil))
	}
	return errors.Join(errs...)
}

// ModelRecords returns the record of each version, the oldest first.
func (s *Store) ModelRecords() ([]json.RawMessage, error) {
	return readAll[json.RawMessage](s, modelPrefix, 0)
}

// ModelRecord returns the record of a version, or ErrNotFound.
func (s *Store) ModelRecord(version int) (json.RawMessage, error) {
	return read[json.RawMessage](s, versionKey(modelPrefix, version))
}

// ModelFile returns the file of a version, or ErrNotFound.
func (s *Store) ModelFile(version int) ([]byte, error) { return s.modelPart(weightsPrefix, version) }

// ModelLesson returns the list of the cases that a version learnt from, or ErrNotFound.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) ModelLesson(version int) ([]byte, error) {
	return s.modelPart(trainingSetPrefix, version)
}

func (s *Store) modelPart(prefix string, version int) ([]byte, error) {
	part, err := s.readBlob(versionKey(prefix, version))
	if errors.Is(err, ErrNotFound) {
		return nil, fmt.Errorf("model %d is %w, which keeps the newest %d; `romstream models list` shows the versions", version, err, keptModels)
	}
	return part, err
}

// Relevance returns the nodes' relevance as it was last stored, or ErrNotFound.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Relevance() ([]byte, error) { return s.readBlob(relevanceKey) }
