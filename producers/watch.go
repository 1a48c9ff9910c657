package producers

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/fieldfile"
)

// DefaultSettle is how long a watched file must stay unchanged.
const DefaultSettle = 2 * time.Second

const (
	recordHeader = "romstream watch 1\n"
	// unendedPatience multiplies the wait for a table whose last line has no end: its last number may be cut short.
	unendedPatience = 5
)

// Folder is a folder into which another program writes fields. It is polled, since notifications do not cross
// network file systems.
type Folder struct {
	Dir string
	// Record is the file that remembers what was taken. It is created if need be, and serves one watcher at a time.
	Record string
	// Settle is how long a file must stay unchanged before it is taken. The default is [DefaultSettle].
	Settle time.Duration
	// Skip lists files that are never taken, such as the mesh.
	Skip []string
}

// Watch calls take for each file once it is completely written, in natural order, until ctx ends or take fails.
// A file is recorded when take returns nil, and comes again only if it changes. If take returns a
// [*romstream.Refusal], the watch goes on, and the file comes again when it changes or at the next start.
//
// The steps of a .pvd series are taken as files of their own, and the pieces of a .pvtu file through that file.
func (f Folder) Watch(ctx context.Context, take func(ctx context.Context, path string) error) error {
	w, err := f.start()
	if err != nil {
		return err
	}
	defer w.close()
	for ticks := time.Tick(min(time.Second, max(time.Millisecond, w.Settle/4))); ; {
		if err := w.poll(ctx, time.Now(), take); err != nil {
			return err
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

type watcher struct {
	Folder
	lock   *flock.Flock
	record *os.File
	// done holds the version in which each file was taken or refused.
	done map[string]string
	seen map[string]sighting
}

// sighting is a version of a file, and when it was first seen.
type sighting struct {
	version string
	since   time.Time
	// own is the version of the file without its pieces.
	own    string
	pieces []string
}

func (f Folder) start() (_ *watcher, err error) {
	if info, err := os.Stat(f.Dir); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%s is not a folder that can be watched; create it first", f.Dir)
	}
	f.Settle = cmp.Or(f.Settle, DefaultSettle)
	f.Skip = append(slices.Clone(f.Skip), f.Record)
	w := &watcher{Folder: f, lock: flock.New(f.Record + ".lock"), done: map[string]string{}}
	locked, err := w.lock.TryLock()
	if err == nil && !locked {
		return nil, fmt.Errorf("another process already watches %s for this campaign", f.Dir)
	}
	if err == nil {
		w.record, err = os.OpenFile(f.Record, os.O_RDWR|os.O_CREATE, 0o644)
	}
	if err == nil {
		err = w.readRecord()
	}
	if err != nil {
		w.close()
		return nil, fmt.Errorf("the record of the files taken cannot be kept: %w; name another place for it", err)
	}
	return w, nil
}

// readRecord reads a quoted name and a version from each line, and drops a last line that a crash has cut.
func (w *watcher) readRecord() error {
	data, err := io.ReadAll(w.record)
	if err != nil {
		return err
	}
	if len(data) == 0 {
		_, err = w.record.WriteString(recordHeader)
		return err
	}
	whole := data[:bytes.LastIndexByte(data, '\n')+1]
	lines, found := strings.CutPrefix(string(whole), recordHeader)
	if !found {
		return fmt.Errorf("%s is not such a record, or is one of a newer romstream", w.Record)
	}
	for line := range strings.Lines(lines) {
		quoted, version, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		if name, err := strconv.Unquote(quoted); err == nil {
			w.done[name] = version
		}
	}
	_, err = w.record.Seek(int64(len(whole)), io.SeekStart)
	return errors.Join(err, w.record.Truncate(int64(len(whole))))
}

func (w *watcher) close() {
	_ = w.record.Close() // each line was synced
	_ = w.lock.Unlock()
}

// versionOf changes whenever one of the files is written to.
func versionOf(paths ...string) string {
	var size, modified int64
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			size = size + info.Size()
			modified = max(modified, info.ModTime().UnixNano())
		}
	}
	return fmt.Sprint(size, " ", modified)
}

// look notes the version of each file, and returns those that stand for fields.
func (w *watcher) look(now time.Time) (paths []string, err error) {
	entries, err := os.ReadDir(w.Dir)
	if err != nil {
		return nil, fmt.Errorf("watching the folder: %w", err)
	}
	seen, pieces := map[string]sighting{}, slices.Clone(w.Skip)
	for _, entry := range entries {
		path := filepath.Join(w.Dir, entry.Name())
		if entry.IsDir() || !fieldfile.IsDataName(entry.Name()) || strings.EqualFold(filepath.Ext(path), ".pvd") {
			continue
		}
		s, version := w.seen[path], versionOf(path)
		if s.own != version {
			s.own, s.pieces = version, fieldfile.References(path)
		}
		if len(s.pieces) > 0 {
			version += " " + versionOf(s.pieces...)
		}
		if s.version != version {
			s.version, s.since = version, now
		}
		seen[path], pieces = s, append(pieces, s.pieces...)
		if w.done[entry.Name()] != version {
			paths = append(paths, path)
		}
	}
	w.seen = seen
	if len(paths) > 0 {
		paths = fieldfile.Without(paths, pieces)
	}
	slices.SortFunc(paths, fieldfile.CompareNatural)
	return paths, nil
}

func (w *watcher) poll(ctx context.Context, now time.Time, take func(context.Context, string) error) error {
	paths, err := w.look(now)
	for _, path := range paths {
		s, name := w.seen[path], filepath.Base(path)
		if ctx.Err() != nil || !w.isComplete(path, s, now) {
			continue
		}
		err := take(ctx, path)
		if err == nil {
			_, err = fmt.Fprintf(w.record, "%s\t%s\n", strconv.Quote(name), s.version)
			err = errors.Join(err, w.record.Sync())
		}
		if _, refused := errors.AsType[*romstream.Refusal](err); err != nil && !refused {
			return err
		}
		w.done[name] = s.version
	}
	return err
}

func (w *watcher) isComplete(path string, s sighting, now time.Time) bool {
	still := now.Sub(s.since)
	if still < w.Settle || strings.HasPrefix(s.own, "0 ") || (still < unendedPatience*w.Settle && fieldfile.MayBeCut(path)) {
		return false
	}
	// The files before this one may have taken a while.
	return versionOf(path) == s.own && !isBeingWritten(path) && !slices.ContainsFunc(s.pieces, isBeingWritten)
}
