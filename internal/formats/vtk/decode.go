package vtk

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
)

// numberType understands the names of both the XML and the legacy format.
func numberType(name string, order binary.ByteOrder) (dataset.Binary, bool) {
	code, found := map[string]string{
		"int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "int64": "i8", "uint64": "u8",
		"float32": "f4", "float64": "f8", "float": "f4", "double": "f8", "char": "i1", "signed_char": "i1", "unsigned_char": "u1",
		"short": "i2", "unsigned_short": "u2", "int": "i4", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8", "vtkidtype": "i4",
	}[strings.TrimPrefix(strings.ToLower(name), "vtktype")]
	if !found {
		return dataset.Binary{}, false
	}
	return dataset.Binary{Kind: code[0], Size: int(code[1] - '0'), Order: order}, true
}

var errShort = errors.New("it holds fewer values than the file declares; write or copy the file again")

// decode returns an array's values, which must be the given number of tuples.
func (d *document) decode(array dataArray, tuples int) ([]float64, error) {
	values, err := d.decodeValues(array, tuples)
	if errors.Is(err, dataset.ErrTruncated) {
		err = errShort
	}
	if err != nil {
		return nil, fmt.Errorf("array %q: %w", cmp.Or(array.Name, "Points"), err)
	}
	return values, nil
}

func (d *document) decodeValues(array dataArray, tuples int) ([]float64, error) {
	var order binary.ByteOrder = binary.LittleEndian
	if d.ByteOrder == "BigEndian" {
		order = binary.BigEndian
	}
	number, known := numberType(array.Type, order)
	if !known || array.components() == 0 {
		return nil, fmt.Errorf("its type %q with %q components cannot be read; save it as Float32 or Float64", array.Type, array.Components)
	}
	if err := d.budget.Take(tuples, 8*array.components()); err != nil {
		return nil, err
	}
	count := tuples * array.components()
	var stored *payload
	switch strings.ToLower(array.Format) {
	case "ascii", "":
		text := dataset.Scanner{Data: array.Text}
		values := text.Floats(count, number)
		if text.More() {
			return nil, fmt.Errorf("it holds more than the %d values that the file declares", count)
		}
		return values, text.Err
	case "binary":
		stored = &payload{rest: bytes.Join(bytes.Fields(array.Text), nil), base64: true}
	case "appended":
		offset, err := strconv.Atoi(strings.TrimSpace(array.Offset))
		if err != nil || offset < 0 || offset > len(d.appended) {
			return nil, fmt.Errorf("its offset %q lies outside the appended data", array.Offset)
		}
		stored = &payload{rest: d.appended[offset:], base64: d.appendedBase64}
	default:
		return nil, fmt.Errorf("its format %q is none of ascii, binary and appended", array.Format)
	}
	raw, err := d.unpack(stored, order, count*number.Size)
	if err != nil {
		return nil, err
	}
	return number.Decode(raw), nil
}

// unpack returns the size bytes of an array. Plain data follows its length. Compressed data follows the number of
// blocks, their size, the last one's size (0 if it is full) and each one's compressed size.
func (d *document) unpack(stored *payload, order binary.ByteOrder, size int) ([]byte, error) {
	word := dataset.Binary{Kind: 'u', Size: 4, Order: order}
	if d.HeaderType == "UInt64" {
		word.Size = 8
	}
	words := func(count int) ([]float64, error) {
		raw, err := stored.take(count * word.Size)
		return word.Decode(raw), err
	}
	if d.Compressor == "" {
		length, err := words(1)
		if err != nil || length[0] < float64(size) {
			return nil, cmp.Or(err, errShort)
		}
		return stored.take(size)
	}
	expand, known := decompressors[d.Compressor]
	if !known {
		return nil, fmt.Errorf("the compressor %q is unknown; save the file with zlib, LZ4, LZMA or none", d.Compressor)
	}
	header, err := words(3)
	if err != nil {
		return nil, err
	}
	blocks, blockSize := header[0], header[1]
	if claimed := (blocks-1)*blockSize + cmp.Or(header[2], blockSize); claimed != float64(size) || blocks > float64(size) || header[2] > blockSize {
		return nil, fmt.Errorf("it claims to decompress to %.0f bytes, but the file declares values of %d bytes; write the file again", claimed, size)
	}
	lengths, err := words(int(blocks))
	if err != nil {
		return nil, err
	}
	var raw []byte // it grows with what is really there, not with what is claimed
	for _, length := range lengths {
		block, err := stored.take(int(min(length, dataset.MaxBytes)))
		if err != nil {
			return nil, err
		}
		want := int(min(blockSize, float64(size-len(raw))))
		plain, err := expand(block, want)
		if err == nil && len(plain) != want {
			err = errors.New("a block has another size than its header says")
		}
		if err != nil {
			return nil, fmt.Errorf("its compressed data is damaged (%w); write or copy the file again", err)
		}
		raw = append(raw, plain...)
	}
	return raw, nil
}

// payload is the stored form of an array.
type payload struct {
	rest    []byte
	base64  bool
	decoded []byte
}

// take returns the next bytes. Some writers encode a header and its data in one run of base64 and others in two, so
// padding may come anywhere.
func (p *payload) take(count int) (taken []byte, err error) {
	if !p.base64 {
		if count > len(p.rest) {
			return nil, errShort
		}
		taken, p.rest = p.rest[:count], p.rest[count:]
		return taken, nil
	}
	for len(p.decoded) < count {
		length := (count - len(p.decoded) + 2) / 3 * 4
		if length > len(p.rest) {
			return nil, errShort
		}
		if padding := bytes.IndexByte(p.rest[:length], '='); padding >= 0 {
			length = padding/4*4 + 4
		}
		if p.decoded, err = base64.StdEncoding.AppendDecode(p.decoded, p.rest[:length]); err != nil {
			return nil, fmt.Errorf("its base64 text is damaged (%w); write or copy the file again", err)
		}
		p.rest = p.rest[length:]
	}
	taken, p.decoded = p.decoded[:count:count], p.decoded[count:]
	return taken, nil
}
