package state

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/dgraph-io/badger/v4"
)

// Verify reads every value and solution against its checksum, recounts the cases, and returns what is wrong. It calls check with
// each case whose field the store must hold.
func (s *Store) Verify(check func(Case) error) (faults []error) {
	s.committing.Lock()
	txn, tally := s.db.NewTransaction(false), s.Tally()
	s.backups++ // like a backup, this needs the fields of one moment
	s.committing.Unlock()
	defer txn.Discard()
	defer s.endBackup()

	stages := map[Stage]int{}
	cases := 0
	charges := 0
	faults = append(faults, s.db.VerifyChecksum(), scan(txn, "", func(key, value []byte) error {
		if len(value) == 0 && !bytes.HasPrefix(key, []byte(livePrefix)) {
			faults = append(faults, fmt.Errorf("the value of %q is damaged", key))
		}
		return nil
	}))
	s.sound.Clear()
	faults = append(faults, scan(txn, solutionPrefix, func(id, _ []byte) error {
		_, err := s.Solution(string(id))
		faults = append(faults, err)
		return nil
	}))
	faults = append(faults, scan(txn, casePrefix, func(id, value []byte) error {
		var c Case
		err := json.Unmarshal(value, &c)
		stages[c.Stage] = stages[c.Stage] + 1
		cases = cases + 1
		charges = charges + c.Charges
		if err == nil && c.HasField() {
			_, err = txn.Get([]byte(livePrefix + c.ID))
			if errors.Is(err, badger.ErrKeyNotFound) {
				err = errors.New("it is missing from the index")
			} else if err == nil {
				err = check(c)
			}
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("case %q: %w", id, err))
		}
		return nil
	}))
	maps.DeleteFunc(tally.Stages, func(_ Stage, count int) bool { return count == 0 })
	if cases != tally.Cases || charges != tally.Charges || !maps.Equal(stages, tally.Stages) {
		faults = append(faults, fmt.Errorf("the store holds %d cases (%v) and %d charges, but has counted %d (%v) and %d",
			cases, stages, charges, tally.Cases, tally.Stages, tally.Charges))
	}
	return slices.DeleteFunc(faults, func(err error) bool { return err == nil })
}
