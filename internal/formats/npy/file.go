package npy

import (
	"bytes"
	"errors"
	"io"
	"os"
	"syscall"
)

// OpenFile opens an array on disk. The array holds no descriptor, so any number can be open and none needs closing.
func OpenFile(path string) (*Array, error) {
	source, err := Source(path)
	if err != nil {
		return nil, err
	}
	return Open(source, source.Size())
}

// Source gives random access to a file without holding a descriptor.
func Source(path string) (*io.SectionReader, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a folder; name the files in it")
	case info.Mode().IsRegular():
		return io.NewSectionReader(reopened(path), 0, info.Size()), nil
	case info.Mode()&os.ModeDevice != 0:
		return nil, errors.New("it is a device; name a file or a pipe")
	}
	data, err := os.ReadFile(path) // a pipe can be read only once
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
}

// reopened is a path that is opened anew for each read.
type reopened string

func (path reopened) ReadAt(p []byte, offset int64) (int, error) {
	// A regular file ignores the flag, and Go then skips four system calls that set and unset it.
	file, err := os.OpenFile(string(path), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	return file.ReadAt(p, offset)
}
