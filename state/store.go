// Package state is a campaign's record: its cases, labels, jobs and models in Badger, and the solutions and the fields that
// are still needed in files beside it. Every change is on disk when its call returns.
package state

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/gofrs/flock"
	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
)

// The format's version stands in a file of its own, so that a newer store is refused before Badger touches it.
const (
	formatVersion = 2
	formatFile    = "FORMAT"
	formatLine    = "romstream store %d\n"
)

var (
	// ErrInUse means that another process has the store open.
	ErrInUse = errors.New("another process is using the store")
	// ErrNotFound means that the store holds no such thing.
	ErrNotFound = errors.New("not in the store")
)

// Store is an open store. It is safe for concurrent use.
type Store struct {
	dir  string
	db   *badger.DB
	lock *flock.Flock

	committing sync.Mutex
	// backups counts the readers for whom dropped fields must stay. committing guards it.
	backups int
	// written counts the bytes since the last compaction. committing guards it.
	written int
	log     zerolog.Logger
	// sound holds the names of the solutions' files whose checksums this process has seen to hold.
	sound sync.Map
	// mutex guards the copies below, which follow each commit. They grow with the labels, not with the cases.
	mutex    sync.RWMutex
	live     map[Stage]map[string]Case
	due      map[string]Case
	reducing map[string]Case
	tally    Tally
	progress Progress
	// committed sees the last commit. A new transaction would first wait for the sync of the one under way.
	committed *badger.Txn
}

// Exists reports whether dir holds a store.
func Exists(dir string) bool { return durable.Exists(filepath.Join(dir, formatFile)) }

// Open opens the store in dir, or creates one.
func Open(dir string, log zerolog.Logger) (_ *Store, err error) {
	if err := checkFormat(dir); err != nil {
		return nil, err
	}
	// Badger writes through memory maps, where a full disk kills the process.
	if err := disk.Check(dir); err != nil {
		return nil, err
	}
	s := &Store{dir: dir, log: log, lock: flock.New(filepath.Join(dir, "LOCK")), live: map[Stage]map[string]Case{}, due: map[string]Case{}, reducing: map[string]Case{}}
	if locked, err := s.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("locking the store: %w", err)
	} else if !locked {
		return nil, fmt.Errorf("%w in %s; stop it, or use another --dir", ErrInUse, dir)
	}
	defer func() {
		if err != nil {
			_ = s.Close()
		}
	}()
	// Records are small and large values go to the value log, so small tables and caches are enough. A commit must
	// fit in 15% of the memtable: MaxCasesPerCommit records, each up to the threshold, with two keys.
	s.db, err = badger.Open(badger.DefaultOptions(filepath.Join(dir, "badger")).
		WithSyncWrites(true).WithVerifyValueChecksum(true).WithDetectConflicts(false).WithLogger(badgerLog{log}).
		WithValueThreshold(2 << 10).WithValueLogFileSize(valueLogBytes).
		WithMemTableSize(6 << 20).WithNumMemtables(2).WithNumCompactors(2).
		WithCompression(options.Snappy).WithBlockCacheSize(4 << 20))
	if err != nil {
		return nil, fmt.Errorf("opening the store in %s: %w", dir, err)
	}
	s.committed = s.db.NewTransaction(false)
	if err := s.load(); err != nil {
		return nil, fmt.Errorf("reading the store in %s: %w", dir, err)
	}
	err = errors.Join(s.sweepFields(), s.sweepSolutions())
	if err == nil {
		err = s.migrate()
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Dir is the store's folder. Its disk must have room for solutions, so scratch files go there too.
func (s *Store) Dir() string { return s.dir }

func currentFormat() []byte { return fmt.Appendf(nil, formatLine, formatVersion) }

func checkFormat(dir string) error {
	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err := durable.MakeDir(dir); err != nil {
			return err
		}
		return durable.WriteFile(path, currentFormat())
	}
	if err != nil {
		return err
	}
	return checkFormatLine(text, "the store in "+dir)
}

func checkFormatLine(text []byte, what string) error {
	var version int
	if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil {
		return fmt.Errorf("%s is not romstream's: its %s file says something else", what, formatFile)
	}
	if version > formatVersion {
		return fmt.Errorf("%s has format %d and this romstream reads up to %d; use a newer romstream", what, version, formatVersion)
	}
	return nil
}

// Close releases the store.
func (s *Store) Close() (err error) {
	if s.db != nil {
		s.committed.Discard()
		err = s.db.Close()
	}
	return errors.Join(err, s.lock.Unlock())
}

type badgerLog struct{ log zerolog.Logger }

func (l badgerLog) Errorf(format string, v ...any) {
	l.log.Error().Msgf("store: "+strings.TrimSpace(format), v...)
}

func (l badgerLog) Warningf(format string, v ...any) {
	l.log.Debug().Msgf("store: "+strings.TrimSpace(format), v...)
}

func (badgerLog) Infof(string, ...any)  {}
func (badgerLog) Debugf(string, ...any) {}
