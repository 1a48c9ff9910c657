package state

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
)

// MaxCasesPerCommit keeps a commit within the size of a Badger transaction.
const MaxCasesPerCommit = 256

// Change is a set of writes that take effect together or not at all.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
type Change struct {
	// Cases replace their records. Each id stands once.
	Cases []Case
	// Fields, Snapshots and Solutions belong to cases in Cases. The last two differ only in their form.
	Fields    map[string]romstream.Field
	Snapshots map[string]romstream.Snapshots
	Solutions map[string]romstream.SnapshotReader
	// Reduced holds the snapshots of reduced solves.
	Reduced map[string]romstream.SnapshotReader
	Bases   *Bases
	// Refusals that are already recorded are skipped.
	Refusals []Refusal
	Model    *Model
	Progress *Progress
	// Monitor, if not nil, replaces the monitor's state.
	Monitor []byte
	// Weights, if not nil, replace the campaign's.
	Weights []float64
	// Surface, if not empty, replaces the triangles that the mesh is drawn with.
	Surface [][3]int
}

// writer is a transaction that counts the bytes that it will write.
type writer struct {
	*badger.Txn
	bytes int
}

func (w *writer) Set(key, value []byte) error {
	w.bytes += len(key) + len(value)
	return w.Txn.Set(key, value)
}

// update commits a transaction if the disk has room for it. Badger writes through memory maps of sparse files, where
// a full disk kills the process. The caller holds s.committing.
func (s *Store) update(write func(*writer) error) error {
	err := s.db.Update(func(txn *badger.Txn) error {
		w := &writer{Txn: txn}
		err := write(w)
		if err != nil {
			return err
		}
		err = disk.CheckRoom(s.dir, w.bytes)
		if err == nil {
			s.written += w.bytes
		}
		return err
	})
	switch {
	case err == nil, errors.Is(err, disk.ErrFull):
		return err
	case errors.Is(err, badger.ErrTxnTooBig):
		return errclass.BadInput.Errorf("writing to the store: %w", err)
	}
	return fmt.Errorf("writing to the store: %w", err)
}

// Commit makes a change and syncs it.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Commit(change Change) error {
	s.committing.Lock()
	defer s.committing.Unlock()
	// Before anything is encoded, since a full disk has each change tried again and again.
	err := disk.Check(s.dir)
	if err != nil {
		return err
	}
	// Files first: a file with no record is swept at the next start, while a record with no file would be a loss.
	solutions, err := s.writeSolutions(change)
	if err != nil {
		return err
	}
	tally := s.Tally()
	before := make([]Case, len(change.Cases))
	err = s.update(func(txn *writer) (err error) {
		for i, c := range change.Cases {
			before[i], err = putCase(txn, c, &tally)
			if err != nil {
				return err
			}
		}
		err = errors.Join(putRest(txn, change, &tally), set(txn, tallyKey, tally))
		for id, record := range solutions {
			err = errors.Join(err, set(txn, solutionPrefix+id, record), setBlob(txn, snapshotsPrefix+id, nil))
		}
		if err != nil {
			return err
		}
		return s.writeFields(change.Fields, txn.bytes)
	})
	if errors.Is(err, disk.ErrFull) { // nothing was committed, and it will be tried again
		s.dropSolutions(solutions)
	}
	if err != nil {
		return err
	}
	committed := s.db.NewTransaction(false)
	s.mutex.Lock()
	s.committed.Discard()
	s.committed, s.tally = committed, tally
	if change.Progress != nil {
		s.progress = *change.Progress
	}
	for i, c := range change.Cases {
		delete(s.live[before[i].Stage], c.ID)
		s.remember(c)
	}
	s.mutex.Unlock()
	for i, c := range change.Cases {
		if before[i].HasField() && !c.HasField() {
			s.dropField(c.ID)
		}
	}
	return nil
}

func putCase(txn *writer, c Case, tally *Tally) (before Case, err error) {
	before, err = get[Case](txn.Txn, casePrefix+c.ID)
	switch {
	case errors.Is(err, ErrNotFound):
		tally.Cases++
	case err != nil:
		return before, err
	default:
		tally.Stages[before.Stage]--
	}
	tally.Stages[c.Stage]++
	tally.Charges += c.Charges - before.Charges
	tally.countReduction(before.Reduction, -1)
	tally.countReduction(c.Reduction, 1)
	if !c.Reconstructed {
		tally.countAnswer(before.Answer(), -1)
		tally.countAnswer(c.Answer(), 1)
	}
	if (c.Stage == Solved) != (before.Stage == Solved) || (c.Stage == Failed) != (before.Stage == Failed) || c.Label != before.Label {
		tally.Revision++
	}
	isLive := func(c Case) bool { return c.isDue() || c.HasField() }
	if isLive(c) && !isLive(before) {
		err = txn.Set([]byte(livePrefix+c.ID), nil)
	} else if !isLive(c) && isLive(before) {
		err = txn.Delete([]byte(livePrefix + c.ID))
	} else {
		err = nil
	}
	return before, errors.Join(err, set(txn, casePrefix+c.ID, c))
}

func (t *Tally) countAnswer(answer *romstream.Recommendation, change int) {
	if answer == nil {
		return
	}
	if t.Answers[answer.Dictionary] == nil {
		t.Answers[answer.Dictionary] = map[string]int{}
	}
	t.Answers[answer.Dictionary][answer.Class] += change
}

func putRest(txn *writer, change Change, tally *Tally) error {
	var errs []error
	for _, refusal := range change.Refusals {
		key := refusalPrefix + refusal.Case + "\x00" + durable.Name(refusal.Digest+refusal.Reason)
		if _, err := get[Refusal](txn.Txn, key); errors.Is(err, ErrNotFound) {
			tally.Refusals++
			errs = append(errs, set(txn, key, refusal))
		} else {
			errs = append(errs, err)
		}
	}
	if change.Model != nil {
		errs = append(errs, putModel(txn, *change.Model))
	}
	if change.Bases != nil {
		errs = append(errs, putBases(txn, *change.Bases))
	}
	if change.Monitor != nil {
		errs = append(errs, setBlob(txn, monitorKey, change.Monitor))
	}
	if len(change.Surface) > 0 {
		text, _ := json.Marshal(change.Surface) // numbers always encode
		errs = append(errs, setBlob(txn, surfaceKey, text))
	}
	if change.Weights != nil {
		errs = append(errs, setBlob(txn, valueWeightsKey, npy.Encode(change.Weights)))
	}
	if change.Progress != nil {
		errs = append(errs, set(txn, progressKey, change.Progress))
	}
	return errors.Join(errs...)
}

func (s *Store) remember(c Case) {
	if c.Stage != Answered {
		if s.live[c.Stage] == nil {
			s.live[c.Stage] = map[string]Case{}
		}
		s.live[c.Stage][c.ID] = c
	}
	delete(s.reducing, c.ID)
	if c.Reduction.IsOpen() {
		s.reducing[c.ID] = c
	}
	delete(s.due, c.ID)
	if c.isDue() {
		s.due[c.ID] = c
	}
}

// load fills the copies in memory.
func (s *Store) load() error {
	return s.db.View(func(txn *badger.Txn) (err error) {
		s.tally, err = get[Tally](txn, tallyKey)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		s.progress, err = get[Progress](txn, progressKey)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		return scan(txn, livePrefix, func(id, _ []byte) error {
			c, err := get[Case](txn, casePrefix+string(id))
			if err == nil {
				s.remember(c)
			}
			return err
		})
	})
}
