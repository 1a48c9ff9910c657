// Package bundle makes files that may not fit in memory, packs them one after the other for a transfer, and unpacks them
// into a folder. It also lays out those of a dictionary.
package bundle

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/learners/dictionary"
)

// File is content of a known size, which is computed as it is written.
type File struct {
	size  int64
	write func(ctx context.Context, to io.WriterAt) error
}

// Named is a file of a bundle. Its name may have folders, joined by slashes.
type Named struct {
	Name string
	File
}

// Bytes is a file with that content.
func Bytes(content []byte) File {
	return File{size: int64(len(content)), write: func(_ context.Context, to io.WriterAt) error {
		_, err := to.WriteAt(content, 0)
		return err
	}}
}

// Rows is the .npy file of a solution.
func Rows(rows romstream.SnapshotReader) (File, error) {
	file, err := npy.NewRowsFile(rows)
	return File{size: file.Size(), write: func(_ context.Context, to io.WriterAt) error { return file.Write(io.NewOffsetWriter(to, 0)) }}, err
}

// Modes is the .npy file of some sets of modes, under each other.
func Modes(width int, sets ...dictionary.Modes) File {
	first := []int{0}
	for i, set := range sets {
		first = append(first, first[i]+set.Len())
	}
	header := npy.Header("<f8", []int{first[len(sets)], width})
	offset := func(mode, from int) int64 { return int64(len(header)) + 8*(int64(mode)*int64(width)+int64(from)) }
	return File{size: offset(first[len(sets)], 0), write: func(ctx context.Context, to io.WriterAt) error {
		_, err := to.WriteAt(header, 0)
		return errors.Join(err, kernel.Try(len(sets), func(i int) error {
			var data []byte
			return sets[i].Each(ctx, func(mode, from int, block []float64) error {
				data = npy.AppendDouble(data[:0], block)
				_, err := to.WriteAt(data, offset(first[i]+mode, from))
				return err
			})
		}))
	}}
}

// Pack writes the files into a scratch file in dir, which the caller closes.
func Pack(ctx context.Context, dir string, files []Named) (scratch *os.File, list []control.TransferredFile, err error) {
	offsets := []int64{0}
	for i, file := range files {
		offsets = append(offsets, offsets[i]+file.size)
		list = append(list, control.TransferredFile{Name: file.Name, Bytes: file.size})
	}
	err = disk.CheckRoom(dir, offsets[len(files)])
	if err != nil {
		return nil, nil, err
	}
	scratch, err = disk.Scratch(dir)
	if err != nil {
		return nil, nil, err
	}
	err = kernel.Try(len(files), func(i int) error { return files[i].write(ctx, io.NewOffsetWriter(scratch, offsets[i])) })
	if err != nil {
		return nil, nil, errors.Join(err, scratch.Close())
	}
	return scratch, list, nil
}

// WithRows computes .npy files once, in a scratch file in dir, and lets use read them.
func WithRows(ctx context.Context, dir string, files []File, use func([]romstream.SnapshotReader) error) error {
	named := make([]Named, len(files))
	for i, file := range files {
		named[i].File = file
	}
	scratch, _, err := Pack(ctx, dir, named)
	if err != nil {
		return err
	}
	defer func() { _ = scratch.Close() }() // nobody reads it again
	readers := make([]romstream.SnapshotReader, len(files))
	var offset int64
	for i, file := range files {
		readers[i], err = npy.OpenRows(io.NewSectionReader(scratch, offset, file.size), file.size)
		if err != nil {
			return err
		}
		offset += file.size
	}
	return use(readers)
}

// Unpack writes packed files into dir, in their order.
func Unpack(dir string, list []control.TransferredFile, packed io.Reader) error {
	for _, file := range list {
		name := filepath.FromSlash(file.Name)
		if !filepath.IsLocal(name) {
			return fmt.Errorf("the file %q would lie outside %s", file.Name, dir)
		}
		err := durable.MakeDir(filepath.Join(dir, filepath.Dir(name)))
		if err == nil {
			err = durable.Write(filepath.Join(dir, name), func(to io.Writer) error {
				_, err := io.CopyN(to, packed, file.Bytes)
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Save writes the files into dir.
func Save(ctx context.Context, dir string, files []Named) error {
	err := durable.MakeDir(dir)
	if err != nil {
		return err
	}
	scratch, list, err := Pack(ctx, dir, files)
	if err != nil {
		return err
	}
	return errors.Join(Unpack(dir, list, scratch), scratch.Close())
}

// Fetch asks a learner for files, and writes them into dir.
func Fetch[Q any](ctx context.Context, learner control.Client, operation control.Operation[Q, control.Files], question Q, dir string) error {
	files, err := operation.Ask(ctx, learner, question)
	if err != nil {
		return err
	}
	err = Unpack(dir, files.List, control.Download(ctx, learner, files.Transfer))
	_, _ = control.EndTransfer.Ask(ctx, learner, files.Transfer) // else it expires
	return err
}
