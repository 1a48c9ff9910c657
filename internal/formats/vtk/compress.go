package vtk

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"hash/crc64"
	"io"

	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz/lzma"
)

// A decompressor expands a block that should come to size bytes, and stops just after that many.
var decompressors = map[string]func(block []byte, size int) ([]byte, error){
	"vtkZLibDataCompressor": expandZlib,
	"vtkLZ4DataCompressor":  expandLZ4,
	"vtkLZMADataCompressor": expandXZ,
}

func expandZlib(block []byte, size int) ([]byte, error) {
	reader, err := zlib.NewReader(bytes.NewReader(block))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(reader, int64(size)+1))
}

func expandLZ4(block []byte, size int) ([]byte, error) {
	const bestRatio = 255
	plain := make([]byte, min(size, bestRatio*len(block)))
	n, err := lz4.UncompressBlock(block, plain)
	return plain[:max(n, 0)], err
}

// expandXZ reads an .xz stream of one block. It steps over the container itself, since the library's reader would
// allocate whatever dictionary the block's header asks for, up to 4 GiB.
func expandXZ(stream []byte, size int) ([]byte, error) {
	const (
		frameBytes    = 12 // of the stream's header, and of its footer
		maxDictionary = 64 << 20
		checkCRC32    = 1
		checkCRC64    = 4
	)
	if len(stream) <= 2*frameBytes || !bytes.HasPrefix(stream, []byte("\xfd7zXZ\x00")) {
		return nil, errors.New("it is not an xz stream")
	}
	start := frameBytes + 4*(int(stream[frameBytes])+1)
	index := len(stream) - frameBytes - 4*(int(binary.LittleEndian.Uint32(stream[len(stream)-8:]))+1)
	if index < start {
		return nil, errors.New("the xz stream is cut short")
	}
	config := lzma.Reader2Config{DictCap: min(max(size, lzma.MinDictCap), maxDictionary)}
	reader, err := config.NewReader2(bytes.NewReader(stream[start:index]))
	if err != nil {
		return nil, err
	}
	plain, err := io.ReadAll(io.LimitReader(reader, int64(size)+1))
	var sum []byte
	switch stream[7] {
	case checkCRC32:
		sum = binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(plain))
	case checkCRC64:
		sum = binary.LittleEndian.AppendUint64(nil, crc64.Checksum(plain, crc64.MakeTable(crc64.ECMA)))
	}
	if err == nil && !bytes.HasSuffix(stream[:index], sum) {
		err = errors.New("wrong checksum")
	}
	return plain, err
}
