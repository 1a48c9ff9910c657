// Package shelf keeps folders that are filled once and used by many jobs, in any number of processes.
package shelf

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/romstream/romstream/internal/durable"
)

const (
	// readyFile is written last, and is touched at each use.
	readyFile = ".ready"
	lockPoll  = 20 * time.Millisecond
	// The kept most recently used folders of a kind always stay.
	kept = 3
)

// Kind is a sort of folder.
type Kind struct {
	name string
	// idle is how long one stays after its last use.
	idle time.Duration
}

var (
	// Dictionaries are read for as long as a job runs.
	Dictionaries = Kind{name: "dictionaries", idle: 48 * time.Hour}
	// Modes are read as a job begins.
	Modes = Kind{name: "modes", idle: 10 * time.Minute}
)

// Shelf is a folder of folders. It is safe for concurrent use.
type Shelf struct{ dir string }

// Open returns the shelf in dir.
func Open(dir string) (Shelf, error) {
	dir, err := filepath.Abs(dir)
	return Shelf{dir: dir}, err
}

// Get returns a folder, after fill has succeeded on it once. One that has failed finds what it left.
func (s Shelf) Get(ctx context.Context, kind Kind, name string, fill func(folder string) error) (string, error) {
	if !filepath.IsLocal(name) || filepath.Base(name) != name {
		return "", fmt.Errorf("%q cannot name a folder", name)
	}
	folder := filepath.Join(s.dir, kind.name, name)
	ready := filepath.Join(folder, readyFile)
	if os.Chtimes(ready, time.Time{}, time.Now()) == nil {
		return folder, nil
	}
	err := durable.MakeDir(folder)
	if err != nil {
		return "", err
	}
	lock := flock.New(folder + ".lock")
	_, err = lock.TryLockContext(ctx, lockPoll)
	if err != nil {
		return "", err
	}
	defer func() { _ = lock.Unlock() }() // it fails only if the file is closed, which unlocks it too
	if durable.Exists(ready) {
		return folder, nil
	}
	err = fill(folder)
	if err != nil {
		return "", err
	}
	return folder, errors.Join(durable.WriteFile(ready, nil), s.tidy(kind))
}

func (s Shelf) tidy(kind Kind) error {
	dir := filepath.Join(s.dir, kind.name)
	entries, err := os.ReadDir(dir)
	used := map[string]time.Time{}
	var folders []string
	for _, entry := range entries {
		folder := filepath.Join(dir, entry.Name())
		info, err := os.Stat(filepath.Join(folder, readyFile))
		if err == nil {
			used[folder] = info.ModTime()
			folders = append(folders, folder)
		}
	}
	slices.SortFunc(folders, func(a, b string) int { return used[b].Compare(used[a]) })
	for _, folder := range folders[min(kept, len(folders)):] {
		if time.Since(used[folder]) > kind.idle {
			// The mark first, so that a folder that is half gone is filled again.
			err = errors.Join(err, os.RemoveAll(filepath.Join(folder, readyFile)), os.RemoveAll(folder), os.RemoveAll(folder+".lock"))
		}
	}
	return err
}
