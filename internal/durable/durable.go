// Package durable writes files that are whole or absent after a crash or a power cut.
package durable

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"runtime"

	"github.com/romstream/romstream/internal/errclass"
)

// WriteFile replaces the file at path, and returns once the new content is on disk.
func WriteFile(path string, data []byte) error { return writeWith(path, writing(data)) }

// Write is WriteFile for content that is written bit by bit. If that fails, the file stays as it was.
func Write(path string, write func(io.Writer) error) error {
	return writeWith(path, func(file *os.File) error { return write(file) })
}

// WriteAt is Write for content that is written out of order.
func WriteAt(path string, write func(io.WriterAt) error) error {
	return writeWith(path, func(file *os.File) error { return write(file) })
}

func writeWith(path string, write func(*os.File) error) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		// A link, pipe or device is written through, not replaced.
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	}
	if err := replace(path, write); err != nil {
		return err
	}
	return Sync(filepath.Dir(path))
}

// WriteFiles is WriteFile for several names in one folder, which it syncs once.
func WriteFiles(dir string, files iter.Seq2[string, []byte]) error {
	for name, data := range files {
		if err := replace(filepath.Join(dir, name), writing(data)); err != nil {
			return err
		}
	}
	return Sync(dir)
}

func writing(data []byte) func(*os.File) error {
	return func(file *os.File) error {
		_, err := file.Write(data)
		return err
	}
}

// replace leaves it to the caller to sync the folder.
func replace(path string, write func(*os.File) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".partial-*")
	if err != nil {
		return fmt.Errorf("writing %s: %w", path, errors.Unwrap(err))
	}
	err = errors.Join(write(file), file.Chmod(0o644), file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}

// WriteJSON is WriteFile for a value.
func WriteJSON[T any](path string, value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return WriteFile(path, data)
}

// ReadJSON reads what WriteJSON wrote.
func ReadJSON[T any](path string) (value T, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, fmt.Errorf("reading %s: %w", path, err)
	}
	return value, nil
}

// ReadError gives a class to the error of reading a file that must exist. If the file is gone, or its content is at
// fault, that is corruption. Any other error of the system may pass.
func ReadError(err error) error {
	_, ofSystem := errors.AsType[*fs.PathError](err)
	if (ofSystem && !errors.Is(err, fs.ErrNotExist)) || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return errclass.Corrupt.Wrap(err)
}

// MakeDir creates a folder and any parents, and syncs its name.
func MakeDir(path string) error {
	if err := os.MkdirAll(path, 0o755); err != nil {
		return err
	}
	return Sync(filepath.Dir(path))
}

// Sync flushes a file, or a folder's list of names, to disk.
func Sync(path string) error {
	if runtime.GOOS == "windows" {
		return nil // it syncs neither folders nor files opened for reading
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// Name returns a word that stands for a user's text in file names and subjects, where the text itself is not safe.
func Name(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

// Exists reports whether something can be seen at the path.
func Exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
