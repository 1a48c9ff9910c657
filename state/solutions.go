package state

import (
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
)

// Solutions are .npy files, since training reads them in blocks. A file never changes: a correction gets a new one, and
// the commit of its record makes it count.

const solutionsFolder = "solutions"

// solutionRecord names a solution's file.
type solutionRecord struct {
	File  string `json:"file"`
	CRC32 uint32 `json:"crc32"`
}

func (s *Store) solutionPath(file string) string {
	return filepath.Join(s.dir, solutionsFolder, filepath.Base(file))
}

// writeSolutions writes all of a change's, or none.
func (s *Store) writeSolutions(change Change) (map[string]solutionRecord, error) {
	solutions := map[string]romstream.SnapshotReader{}
	maps.Copy(solutions, change.Solutions)
	for id, snapshots := range change.Snapshots {
		solutions[id] = snapshots
	}
	for id, solution := range change.Reduced {
		solutions[reducedName(id)] = solution
	}
	if change.Bases != nil {
		for class, modes := range change.Bases.Modes {
			solutions[basisName(change.Bases.Dictionary, class)] = modes
		}
	}
	records := map[string]solutionRecord{}
	for id, solution := range solutions {
		file, err := npy.NewRowsFile(solution)
		var record solutionRecord
		if err == nil {
			record, err = s.writeSolution(id, file.Size(), file.Write)
		}
		if err != nil {
			s.dropSolutions(records)
			return nil, err
		}
		records[id] = record
		s.sound.Store(record.File, true)
	}
	return records, nil
}

func (s *Store) writeSolution(id string, size int64, write func(io.Writer) error) (solutionRecord, error) {
	record := solutionRecord{File: fmt.Sprintf("%s-%s.npy", durable.Name(id), rand.Text()[:8])}
	err := disk.CheckRoom(s.dir, size)
	if err != nil {
		return record, err
	}
	sum := crc32.NewIEEE()
	err = durable.Write(s.solutionPath(record.File), func(file io.Writer) error { return write(io.MultiWriter(file, sum)) })
	record.CRC32 = sum.Sum32()
	return record, err
}

func (s *Store) dropSolutions(records map[string]solutionRecord) {
	for _, record := range records {
		_ = os.Remove(s.solutionPath(record.File)) // else the next start sweeps it
	}
}

// solutionFiles lists those that have a record.
func solutionFiles(txn *badger.Txn) (files map[string]bool, err error) {
	files = map[string]bool{}
	return files, scan(txn, solutionPrefix, func(id, value []byte) error {
		var record solutionRecord
		err := decode(solutionPrefix+string(id), value, &record)
		files[record.File] = true
		return err
	})
}

// sweepSolutions removes the files that a crash or a correction has left without a record. While any record is damaged,
// all stay.
func (s *Store) sweepSolutions() error {
	dir := filepath.Join(s.dir, solutionsFolder)
	err := durable.MakeDir(dir)
	if err != nil {
		return err
	}
	wanted, err := solutionFiles(s.committed)
	if err != nil {
		s.log.Warn().Err(err).Msg("the solutions' files are not tidied")
		return nil
	}
	// A solved case keeps any file of its own if its record is gone.
	lacking := map[string]bool{}
	for id, c := range s.live[Solved] {
		_, err := get[solutionRecord](s.committed, solutionPrefix+id)
		lacking[durable.Name(id)] = c.Width > 0 && err != nil
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		owner, _, _ := strings.Cut(entry.Name(), "-")
		if !wanted[entry.Name()] && !lacking[owner] {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
	return err
}

// Solution opens a solved case's snapshots, or returns ErrNotFound. The first time, it reads them against their checksum.
func (s *Store) Solution(id string) (romstream.SnapshotReader, error) {
	explain := func(err error) error {
		if err == nil {
			return nil
		}
		return fmt.Errorf("reading the snapshots of %q: %w", strings.TrimPrefix(id, "\x00"), durable.ReadError(err))
	}
	record, err := read[solutionRecord](s, solutionPrefix+id)
	_, isSound := s.sound.Load(record.File)
	if err == nil && !isSound {
		err = s.checkSolution(record)
	}
	if err != nil {
		return nil, explain(err)
	}
	rows, err := npy.OpenFileRows(s.solutionPath(record.File))
	if err != nil {
		return nil, explain(err)
	}
	return snapshot.Explained(rows, explain), nil
}

// Snapshots is Solution, read into memory.
func (s *Store) Snapshots(id string) (romstream.Snapshots, error) {
	solution, err := s.Solution(id)
	if err != nil {
		return nil, err
	}
	return snapshot.Load(solution)
}

func (s *Store) checkSolution(record solutionRecord) error {
	file, err := os.Open(s.solutionPath(record.File))
	if err != nil {
		return err
	}
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, file)
	err = errors.Join(err, file.Close())
	if err != nil {
		return err
	}
	if sum.Sum32() != record.CRC32 {
		s.sound.Delete(record.File)
		return errclass.Corrupt.Errorf("%s has changed on disk; restore it from a backup", file.Name())
	}
	s.sound.Store(record.File, true)
	return nil
}
