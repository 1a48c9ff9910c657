package state

import (
	"archive/tar"
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
)

// A backup is a tar file: FORMAT; the keys and values, each behind its length as a varint, in entries named
// records/N; the fields; the solutions; and last the SHA-256 of all names and contents before it. It does not depend on Badger's files.
const (
	recordsPerEntry = 4 << 20 // bytes
	maxEntryBytes   = 1 << 30
	checksumEntry   = "SHA256"
)

var fileEntry = regexp.MustCompile(`^(fields/[0-9a-f]{32}|solutions/[0-9a-f]{32}-[A-Z2-7]{8})\.npy$`)

type backupWriter struct {
	archive *tar.Writer
	sum     hash.Hash
}

func (w backupWriter) add(name string, content []byte) error {
	return w.copy(name, int64(len(content)), bytes.NewReader(content))
}

func (w backupWriter) copy(name string, size int64, content io.Reader) error {
	_, _ = w.sum.Write(append([]byte(name), 0))
	err := w.archive.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: size})
	if err != nil {
		return err
	}
	_, err = io.CopyN(io.MultiWriter(w.archive, w.sum), content, size)
	return err
}

// addFiles adds some of the files in one of the store's folders.
func (w backupWriter) addFiles(dir, folder string, names map[string]bool) error {
	for name := range names {
		file, err := os.Open(filepath.Join(dir, folder, filepath.Base(name)))
		if err != nil {
			return err
		}
		info, err := file.Stat()
		if err == nil {
			err = w.copy(path.Join(folder, name), info.Size(), file)
		}
		err = errors.Join(err, file.Close())
		if err != nil {
			return err
		}
	}
	return nil
}

// Backup writes the store as it is at one moment. Commits go on meanwhile.
func (s *Store) Backup(to io.Writer) error {
	s.committing.Lock()
	txn, held := s.db.NewTransaction(false), s.heldNames()
	s.backups++
	s.committing.Unlock()
	defer txn.Discard()
	defer s.endBackup()

	w := backupWriter{tar.NewWriter(to), sha256.New()}
	if err := w.add(formatFile, currentFormat()); err != nil {
		return err
	}
	var records []byte
	entries := 0
	flush := func() error {
		entries++
		defer func() { records = records[:0] }()
		return w.add(fmt.Sprint("records/", entries), records)
	}
	err := scan(txn, "", func(key, value []byte) error {
		for _, part := range [][]byte{key, value} {
			records = append(binary.AppendUvarint(records, uint64(len(part))), part...)
		}
		if len(records) < recordsPerEntry {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	if err == nil {
		err = w.addFiles(s.dir, "fields", held)
	}
	var solutions map[string]bool
	if err == nil {
		solutions, err = solutionFiles(txn)
	}
	if err == nil {
		err = w.addFiles(s.dir, solutionsFolder, solutions)
	}
	if err == nil {
		err = w.add(checksumEntry, fmt.Appendf(nil, "%x\n", w.sum.Sum(nil)))
	}
	return errors.Join(err, w.archive.Close())
}

// endBackup removes the fields that were kept for the backups' sake, once the last has ended.
func (s *Store) endBackup() {
	s.committing.Lock()
	defer s.committing.Unlock()
	s.backups--
	if s.backups == 0 {
		_ = s.sweepFields() // else the next start does
	}
}

// Restore makes a store in dir, which must not exist, from a backup. If the backup is not whole, it leaves nothing.
func Restore(from io.Reader, dir string, log zerolog.Logger) (err error) {
	if durable.Exists(dir) {
		return fmt.Errorf("%s exists, and a restore replaces nothing; use a new --dir", dir)
	}
	if err := durable.MakeDir(filepath.Dir(dir)); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(filepath.Dir(dir), ".restoring-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(partial)) }()
	s, err := Open(partial, log)
	if err != nil {
		return err
	}
	if err := errors.Join(s.fill(tar.NewReader(bufio.NewReader(from))), s.Close()); err != nil {
		return err
	}
	if err := errors.Join(os.Chmod(partial, 0o755), os.Rename(partial, dir)); err != nil {
		return err
	}
	return durable.Sync(filepath.Dir(dir))
}

var errDamagedBackup = errors.New("the backup is truncated or damaged")

func (s *Store) fill(archive *tar.Reader) error {
	sum := sha256.New()
	for first := true; ; first = false {
		header, err := archive.Next()
		if first && (err != nil || header.Name != formatFile) {
			return errors.New("this is not a romstream backup; make one with `romstream backup`")
		}
		if err != nil {
			return errDamagedBackup
		}
		if fileEntry.MatchString(header.Name) {
			_, _ = sum.Write(append([]byte(header.Name), 0))
			err = s.restoreFile(header, io.TeeReader(archive, sum))
			if err != nil {
				return err
			}
			continue
		}
		if header.Size > maxEntryBytes {
			return errDamagedBackup
		}
		content, err := io.ReadAll(archive)
		switch name := header.Name; {
		case err != nil:
			return errDamagedBackup
		case name == checksumEntry:
			if !bytes.Equal(content, fmt.Appendf(nil, "%x\n", sum.Sum(nil))) {
				return fmt.Errorf("%w: its checksum does not match", errDamagedBackup)
			}
			return nil
		case name == formatFile:
			err = checkFormatLine(content, "the backup")
		case strings.HasPrefix(name, "records/"):
			err = s.putRecords(content)
		default:
			err = fmt.Errorf("%w: it holds %q", errDamagedBackup, name)
		}
		if err != nil {
			return err
		}
		_, _ = sum.Write(append([]byte(header.Name), 0))
		_, _ = sum.Write(content)
	}
}

func (s *Store) restoreFile(header *tar.Header, content io.Reader) error {
	err := disk.CheckRoom(s.dir, header.Size)
	if err != nil {
		return err
	}
	err = durable.Write(filepath.Join(s.dir, filepath.FromSlash(header.Name)), func(file io.Writer) error {
		_, err := io.Copy(file, content)
		return err
	})
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errDamagedBackup
	}
	return err
}

func (s *Store) putRecords(records []byte) error {
	err := disk.CheckRoom(s.dir, len(records))
	if err != nil {
		return err
	}
	batch := s.db.NewWriteBatch()
	defer batch.Cancel()
	for len(records) > 0 {
		var pair [2][]byte
		for i := range pair {
			length, n := binary.Uvarint(records)
			if n <= 0 || length > uint64(len(records)-n) {
				return errDamagedBackup
			}
			pair[i] = records[n:][:length]
			records = records[n:][length:]
		}
		if err := batch.Set(pair[0], pair[1]); err != nil {
			return fmt.Errorf("%w: %w", errDamagedBackup, err)
		}
	}
	return batch.Flush()
}
