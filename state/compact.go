package state

import (
	"errors"

	"github.com/dgraph-io/badger/v4"

	"github.com/romstream/romstream/internal/disk"
)

// valueLogBytes is the size of one file of the value log. Space comes back a file at a time, and never from the newest.
const valueLogBytes = 32 << 20

// compactionKey exists only for a moment, in order to be dropped.
const compactionKey = "compaction"

// Compact returns the space of replaced and deleted values to the disk. Badger does not do so unasked.
//
// Deprecated: This is the learner's plumbing. It keeps working, but build on package consumers.
func (s *Store) Compact() {
	err := s.findGarbage()
	for err == nil {
		// A file's live values are written anew before it is deleted.
		err = disk.CheckRoom(s.dir, valueLogBytes+blobValueBytes)
		if err == nil {
			err = s.db.RunValueLogGC(0.5)
		}
	}
	if !errors.Is(err, badger.ErrNoRewrite) && !errors.Is(err, disk.ErrFull) {
		s.log.Warn().Err(err).Msg("the store's free space is not returned to the disk")
	}
}

// findGarbage compacts the keys, once a file's worth of values has been written. Badger learns only then which values
// are dead, and on a quiet campaign the keys would take months to fill a memtable. Dropping a prefix is its one call
// that flushes the memtable and compacts it.
func (s *Store) findGarbage() error {
	s.committing.Lock()
	defer s.committing.Unlock()
	// A backup's view keeps the old values alive.
	if s.written < valueLogBytes || s.backups > 0 {
		return nil
	}
	err := s.update(func(txn *writer) error { return txn.Set([]byte(compactionKey), []byte{1}) })
	if err != nil {
		return err
	}
	s.written = 0
	return s.db.DropPrefix([]byte(compactionKey))
}
