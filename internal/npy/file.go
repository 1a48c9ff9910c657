package npy

import (
	"bytes"
	"errors"
	"os"
)

// OpenFile opens an array on disk. The array holds no descriptor, so any number can be open and none needs closing.
func OpenFile(path string) (*Array, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a folder; name the files in it")
	case info.Mode().IsRegular():
		return Open(reopened(path), info.Size())
	}
	data, err := os.ReadFile(path) // a pipe can be read only once
	if err != nil {
		return nil, err
	}
	return Open(bytes.NewReader(data), int64(len(data)))
}

// reopened is a path that is opened anew for each read.
type reopened string

func (path reopened) ReadAt(p []byte, offset int64) (int, error) {
	file, err := os.Open(string(path))
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()
	return file.ReadAt(p, offset)
}
