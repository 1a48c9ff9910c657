package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/romstream/romstream"
)

// ReductionStage says where a case's reduced solve stands. It is empty if none is wanted.
type ReductionStage string

// The stages of a reduced solve.
const (
	ReductionDue    ReductionStage = "due"
	ReductionSent   ReductionStage = "sent"
	ReductionDone   ReductionStage = "done"
	ReductionFailed ReductionStage = "failed"
)

// Reduction is the record of a case's reduced solve.
type Reduction struct {
	Stage ReductionStage `json:"stage"`
	// Round counts its jobs.
	Round int `json:"round,omitempty"`
	// The rest comes with its result. Width is 0 if that has no snapshots.
	Brief      romstream.Brief    `json:"brief,omitzero"`
	Seconds    float64            `json:"seconds,omitempty"`
	Width      int                `json:"width,omitempty"`
	Quantities map[string]float64 `json:"quantities,omitempty"`
	Failure    *romstream.Failure `json:"failure,omitempty"`
	// Error is set once the case is solved in full too.
	Error *Miss `json:"error,omitempty"`
}

// IsOpen reports whether a result is still to come.
func (r Reduction) IsOpen() bool { return r.Stage == ReductionDue || r.Stage == ReductionSent }

// Miss is ‖snapshots − the solver's‖/‖the solver's‖, for snapshots that stand in for those.
type Miss struct {
	Value float64 `json:"value"`
	// Against is what the model expected of a predicted solution, or the error in the best basis beside that in the
	// recommended one.
	Against float64 `json:"against,omitempty"`
	// Fault, if set, says why there is no Value.
	Fault string `json:"fault,omitempty"`
}

// OpenReductions lists the cases whose reduced solve is open, in order of arrival.
//
// Deprecated: This is the learner's plumbing.
func (s *Store) OpenReductions() []Case {
	s.mutex.RLock()
	defer s.mutex.RUnlock()
	return byArrival(slices.Collect(maps.Values(s.reducing)))
}

// Reduced solutions and bases are kept like the solver's, under names that begin with a zero byte, which no id holds.

func reducedName(id string) string { return "\x00the reduced solve of " + id }

func basisName(dictionary, class int) string {
	return fmt.Sprintf("\x00basis %d of dictionary %d", class, dictionary)
}

// ReducedSolution opens the snapshots of a case's reduced solve, or returns ErrNotFound.
func (s *Store) ReducedSolution(id string) (romstream.SnapshotReader, error) {
	return s.Solution(reducedName(id))
}

// keptBases is the number of newest dictionaries whose bases are kept.
const keptBases = 3

// Bases are the reduced bases of a dictionary's classes, but for that of zeros.
//
// Deprecated: This is the learner's plumbing.
type Bases struct {
	Dictionary int `json:"dictionary"`
	// Defining says that they define the classes.
	Defining bool `json:"defining,omitempty"`
	// Revision is the tally's for the labels that they come from.
	Revision int `json:"revision"`
	// Cases lists each class's at that time, and Values holds its singular values.
	Cases  [][]string  `json:"cases"`
	Values [][]float64 `json:"values"`
	// Modes are each shaped (modes, values).
	Modes []romstream.SnapshotReader `json:"-"`
}

// Bases returns a dictionary's, or ErrNotFound.
//
// Deprecated: This is the learner's plumbing.
func (s *Store) Bases(dictionary int) (bases Bases, err error) {
	text, err := s.readBlob(versionKey(basesPrefix, dictionary))
	if err == nil {
		err = decode(basesPrefix, text, &bases)
	}
	bases.Modes = make([]romstream.SnapshotReader, len(bases.Values))
	for class := 0; class < len(bases.Modes) && err == nil; class++ {
		bases.Modes[class], err = s.Solution(basisName(dictionary, class))
	}
	return bases, err
}

// putBases drops the records of old ones. Their files may still be read, so the next start sweeps those.
func putBases(txn *writer, bases Bases) error {
	text, err := json.Marshal(bases)
	errs := []error{err, setBlob(txn, versionKey(basesPrefix, bases.Dictionary), text)}
	old := bases.Dictionary - keptBases
	errs = append(errs, setBlob(txn, versionKey(basesPrefix, old), nil))
	for class := 0; ; class++ {
		key := solutionPrefix + basisName(old, class)
		_, err = get[solutionRecord](txn.Txn, key)
		if err != nil {
			return errors.Join(errs...)
		}
		errs = append(errs, txn.Delete([]byte(key)))
	}
}

// countReduction adds a case's reduced solve to the counts, or takes it away.
func (t *Tally) countReduction(r Reduction, change int) {
	switch r.Stage {
	case ReductionDue, ReductionSent:
		t.Reductions.Open += change
	case ReductionDone:
		t.Reductions.Done += change
	case ReductionFailed:
		t.Reductions.Failed += change
	}
}

// ReductionCounts counts the cases by how their reduced solves stand.
type ReductionCounts struct {
	Open   int `json:"open"`
	Done   int `json:"done"`
	Failed int `json:"failed"`
}
