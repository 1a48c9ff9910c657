package npy

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

// Member is an array in a .npz archive.
type Member struct {
	Name string
	// Size is the number of bytes that it claims to decompress to.
	Size int64

	archive io.ReaderAt
	file    *zip.File
}

// IsArchive reports whether data starts as a zip file does.
func IsArchive(data []byte) bool {
	return bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("PK\x05\x06"))
}

// Members lists the arrays of a .npz archive.
func Members(source io.ReaderAt, size int64) (members []Member, err error) {
	archive, err := zip.NewReader(source, size)
	if err != nil {
		return nil, damagedArchive(err)
	}
	for _, file := range archive.File {
		if name, found := strings.CutSuffix(file.Name, ".npy"); found {
			members = append(members, Member{name, int64(min(file.UncompressedSize64, math.MaxInt64)), source, file})
		}
	}
	if len(members) == 0 {
		return nil, errors.New("it is a zip file with no NumPy arrays in it; save a workbook as CSV, and unpack an archive")
	}
	return members, nil
}

func damagedArchive(err error) error {
	return fmt.Errorf("the archive is truncated or damaged (%w); write or copy it again", err)
}

// Shape decompresses only the header.
func (m Member) Shape() ([]int, error) {
	content, err := m.file.Open()
	if err != nil {
		return nil, damagedArchive(err)
	}
	start, err := io.ReadAll(io.LimitReader(content, 2*maxHeaderBytes))
	err = errors.Join(err, content.Close())
	if err != nil {
		return nil, damagedArchive(err)
	}
	array, err := Open(bytes.NewReader(start), m.Size)
	if err != nil {
		return nil, err
	}
	return array.Shape, nil
}

// Content checks the member's checksum and gives random access to its .npy file. A member that is not compressed is
// read in place; a compressed one is handed to keep.
func (m Member) Content(keep func(content io.Reader, size int64) (io.ReaderAt, error)) (*io.SectionReader, error) {
	content, err := m.file.Open()
	if err != nil {
		return nil, damagedArchive(err)
	}
	defer func() { _ = content.Close() }()
	kept, offset := m.archive, int64(0)
	if m.file.Method == zip.Store {
		offset, err = m.file.DataOffset()
	} else {
		kept, err = keep(content, m.Size)
	}
	if err == nil {
		_, err = io.Copy(io.Discard, content) // the checksum is compared at the end
	}
	if err != nil {
		return nil, fmt.Errorf("unpacking %q: %w", m.Name, err)
	}
	return io.NewSectionReader(kept, offset, m.Size), nil
}
