package fieldfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/formats/npy"
)

// cacheMemory is how many bytes a cache holds before it turns to the disk.
const cacheMemory = 32 << 20

// cache keeps decoded values, so that a file is parsed once however often its parts are read. Its file has no name,
// so it goes when the cache or the process does. The zero value is ready, and safe for concurrent use.
type cache struct {
	mutex    sync.Mutex
	inMemory int64
	file     *os.File
	onDisk   int64
}

// values keeps an array, in single precision if that loses nothing.
func (s *cache) values(shape []int, values []float64) (*npy.Array, error) {
	data := npy.EncodeShaped(shape, values)
	kept, err := s.bytes(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	return npy.Open(kept, int64(len(data)))
}

func (s *cache) bytes(content io.Reader, size int64) (io.ReaderAt, error) {
	file, offset, err := s.reserve(size)
	if err != nil {
		return nil, fmt.Errorf("making a temporary file for the decoded values (TMPDIR chooses its folder): %w", err)
	}
	if file == nil {
		data := make([]byte, size)
		_, err := io.ReadFull(content, data)
		return bytes.NewReader(data), err
	}
	if _, err := io.CopyN(io.NewOffsetWriter(file, offset), content, size); err != nil {
		return nil, fmt.Errorf("copying the decoded values to a temporary file (TMPDIR chooses its folder): %w", err)
	}
	return io.NewSectionReader(file, offset, size), nil
}

// reserve returns a place in the file, or no file if there is room in memory.
func (s *cache) reserve(size int64) (file *os.File, offset int64, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.inMemory+size <= cacheMemory {
		s.inMemory += size
		return nil, 0, nil
	}
	if s.file == nil {
		s.file, err = disk.Scratch(os.TempDir())
		if err != nil {
			return nil, 0, err
		}
	}
	s.onDisk += size
	return s.file, s.onDisk - size, nil
}
