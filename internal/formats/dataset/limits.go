package dataset

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	// MaxNodes is the most nodes of a mesh.
	MaxNodes = 100_000_000
	// MaxBytes bounds what one file may come to, decompressed and with the files that it refers to.
	MaxBytes = 8 << 30
	// referenceBytes is what opening a file costs, so that endless empty references end too.
	referenceBytes = 64 << 10
)

// CheckNodes refuses a number of nodes that a header claims.
func CheckNodes(nodes int) error {
	if nodes > MaxNodes {
		return fmt.Errorf("it has %d nodes and the limit is %d; use a coarser mesh or a part of it", nodes, MaxNodes)
	}
	return nil
}

// Budget is the number of bytes that reading a file may still take.
type Budget struct{ limit, left int64 }

// NewBudget starts with the given number of bytes, normally MaxBytes.
func NewBudget(bytes int64) *Budget { return &Budget{bytes, bytes} }

// Take is called before count items of the given size are allocated.
func (b *Budget) Take(count, size int) error {
	if count < 0 || (size > 0 && int64(count) > b.left/int64(size)) {
		return fmt.Errorf("its content comes to more than the limit of %d MiB when decompressed; split it, or save only the arrays that are needed", b.limit>>20)
	}
	b.left -= int64(count) * int64(size)
	return nil
}

// Source is a file in memory.
type Source struct {
	Path   string
	Data   []byte
	Budget *Budget
	// Read fetches the files that this one refers to.
	Read func(path string, budget *Budget) ([]byte, error)
}

// Resolve returns the path of a file that this one names, with either kind of slash.
func (s Source) Resolve(name string) string {
	name = filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(s.Path), name)
}

// Open reads a file that this one names.
func (s Source) Open(name string) (Source, error) {
	s.Path = s.Resolve(name)
	err := s.Budget.Take(1, referenceBytes)
	if err == nil {
		s.Data, err = s.Read(s.Path, s.Budget)
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	if err != nil {
		return s, fmt.Errorf("it refers to %s, which cannot be read: %w", s.Path, err)
	}
	return s, nil
}

// ReadFile reads a regular file, if the budget allows.
func ReadFile(path string, budget *Budget) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	if err := budget.Take(int(info.Size()), 1); err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data := make([]byte, info.Size())
	_, err = io.ReadFull(file, data)
	return data, err
}
