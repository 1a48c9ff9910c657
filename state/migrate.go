package state

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/romstream/romstream/internal/durable"
)

// compactAfter is how many bytes a migration moves before it returns their space to the disk.
const compactAfter = 1 << 30

// migrate moves the snapshots of format 1 from Badger into files, one case in each commit, so it can be interrupted. The
// format is raised first, since a program that knows only the old one would miss what has moved.
func (s *Store) migrate() error {
	path := filepath.Join(s.dir, formatFile)
	text, err := os.ReadFile(path)
	if err == nil && !bytes.Equal(text, currentFormat()) {
		err = durable.WriteFile(path, currentFormat())
	}
	if err != nil {
		return err
	}
	ids := s.idsWithBlobs()
	if len(ids) == 0 {
		return nil
	}
	s.log.Info().Int("solutions", len(ids)).Msg("moving the store's solutions into files, once")
	for _, id := range ids {
		err = s.moveSolution(id)
		if err != nil {
			return fmt.Errorf("moving the snapshots of %q into a file: %w; nothing is lost, and the next start goes on", id, err)
		}
		if s.written > compactAfter {
			s.compactMoved()
		}
	}
	s.compactMoved()
	return nil
}

func (s *Store) idsWithBlobs() (ids []string) {
	iterator := s.committed.NewIterator(badger.IteratorOptions{Prefix: []byte(snapshotsPrefix)})
	defer iterator.Close()
	for iterator.Rewind(); iterator.Valid(); iterator.Next() {
		id, _, _ := bytes.Cut(iterator.Item().Key()[len(snapshotsPrefix):], []byte{0})
		ids = append(ids, string(id))
	}
	return slices.Compact(ids)
}

// moveSolution copies the bytes as they are, so damage shows when they are read, as it did before.
func (s *Store) moveSolution(id string) error {
	var size int64
	copyBlob := func(to io.Writer) error {
		size = 0
		return scan(s.committed, snapshotsPrefix+id+"\x00", func(_, value []byte) error {
			size += int64(len(value))
			_, err := to.Write(value)
			return err
		})
	}
	err := copyBlob(io.Discard)
	if err != nil {
		s.log.Error().Err(err).Str("case", id).Msg("a solution is damaged, and stays where it is; run `romstream verify`")
		return nil
	}
	record, err := s.writeSolution(id, size, copyBlob)
	if err != nil {
		return err
	}
	s.committing.Lock()
	defer s.committing.Unlock()
	s.written += int(size)
	return s.update(func(txn *writer) error {
		return errors.Join(set(txn, solutionPrefix+id, record), setBlob(txn, snapshotsPrefix+id, nil))
	})
}

// compactMoved first lets go of the view that keeps the moved values alive.
func (s *Store) compactMoved() {
	s.committed.Discard()
	s.committed = s.db.NewTransaction(false)
	s.Compact()
}
