// Package npy reads and writes NumPy's .npy format. It reads any part of an array without loading the rest, and it
// treats a header as untrusted, since headers arrive from the network.
package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

const (
	magic          = "\x93NUMPY"
	maxHeaderBytes = 1 << 16
	maxElements    = 1 << 48 // far beyond any file, and far from overflowing an offset
)

var (
	descrEntry = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	orderEntry = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
)

// Array is an array in a file or in memory.
type Array struct {
	Shape []int

	elements func() (io.ReaderAt, error) // in C order
	stored   io.ReaderAt                 // in the file's order
	start    int64                       // of the data in the source
	present  int                         // elements that the source holds, fewer than Len if it is truncated
	fortran  bool
	element  elementType
}

// Is reports whether data starts as a .npy file does.
func Is(data []byte) bool { return bytes.HasPrefix(data, []byte(magic)) }

// Open reads the header of the .npy file of the given size. A truncated array opens, and its whole parts can be read.
func Open(source io.ReaderAt, size int64) (*Array, error) {
	header, end, err := readHeader(source, size)
	if err != nil {
		return nil, err
	}
	array := &Array{start: end}
	if err := array.parseHeader(header); err != nil {
		return nil, err
	}
	stored := io.NewSectionReader(source, end, size-end)
	array.stored = stored
	array.present = int(min(int64(array.Len()), stored.Size()/int64(array.element.size)))
	array.elements = func() (io.ReaderAt, error) { return stored, nil }
	if array.fortran && len(array.Shape) > 1 {
		array.elements = sync.OnceValues(func() (io.ReaderAt, error) { return array.toCOrder(stored) })
	}
	return array, nil
}

// readHeader returns the header's text, and where the data starts.
func readHeader(source io.ReaderAt, size int64) (text string, end int64, err error) {
	var lead [12]byte
	n, err := source.ReadAt(lead[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", 0, err
	}
	if !Is(lead[:n]) {
		return "", 0, errors.New("not a .npy file: it does not start with NumPy's signature; write it with numpy.save")
	}
	start := int64(10)
	length := int64(binary.LittleEndian.Uint16(lead[8:]))
	switch version := lead[6]; {
	case n < len(lead), version == 1:
	case version == 2, version == 3:
		start = 12
		length = int64(binary.LittleEndian.Uint32(lead[8:]))
	default:
		return "", 0, fmt.Errorf(".npy version %d is unknown; versions 1 to 3 can be read", version)
	}
	if n < len(lead) || start+length > size {
		return "", 0, errors.New("the file is truncated within its header; write or copy it again")
	}
	if length > maxHeaderBytes {
		return "", 0, fmt.Errorf("the .npy header has %d bytes and the limit is %d", length, maxHeaderBytes)
	}
	header := make([]byte, length)
	if _, err := io.ReadFull(io.NewSectionReader(source, start, length), header); err != nil {
		return "", 0, err
	}
	return string(header), start + length, nil
}

// Parse opens a whole array that is held in memory.
func Parse(data []byte) (*Array, error) {
	array, err := Open(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	return array, array.CheckWhole()
}

// parseVectorHeader is the short way for the header of a field as NumPy and Header write it.
func (a *Array) parseVectorHeader(header string) bool {
	rest, isFloat := strings.CutPrefix(header, "{'descr': '<f")
	size, rest, _ := strings.Cut(rest, "', 'fortran_order': False, 'shape': (")
	digits, _, isVector := strings.Cut(rest, ",), }")
	length, err := strconv.ParseUint(digits, 10, 31)
	if !isFloat || !isVector || err != nil || (size != "4" && size != "8") {
		return false
	}
	a.Shape = []int{int(length)}
	a.element = elementType{kind: 'f', size: int(size[0] - '0')}
	return true
}

func (a *Array) parseHeader(header string) error {
	if a.parseVectorHeader(header) {
		return nil
	}
	descr := descrEntry.FindStringSubmatch(header)
	order := orderEntry.FindStringSubmatch(header)
	shape := shapeEntry.FindStringSubmatch(header)
	if descr == nil || order == nil || shape == nil {
		return errors.New("the .npy header is damaged: it lacks descr, fortran_order or shape; write the file again")
	}
	var err error
	a.element, err = parseElementType(descr[1])
	if err != nil {
		return err
	}
	a.fortran = order[1] == "True"
	count := 1
	for _, word := range strings.Fields(strings.ReplaceAll(shape[1], ",", " ")) {
		size, err := strconv.Atoi(strings.TrimSuffix(word, "L")) // Python 2 wrote 3L
		if err != nil || size < 0 || size > maxElements/count {
			return fmt.Errorf("the .npy header is damaged: (%s) is not a possible shape", shape[1])
		}
		count *= max(size, 1)
		a.Shape = append(a.Shape, size)
	}
	return nil
}

// Len is the number of elements.
func (a *Array) Len() int {
	count := 1
	for _, size := range a.Shape {
		count *= size
	}
	return count
}

// CheckWhole reports a truncated array.
func (a *Array) CheckWhole() error {
	if a.present < a.Len() {
		return fmt.Errorf("the data is truncated: it holds %d of the %d values of shape %s; write or copy it again", a.present, a.Len(), ShapeText(a.Shape))
	}
	return nil
}

// ShapeText writes a shape as NumPy does.
func ShapeText(shape []int) string {
	if len(shape) == 1 {
		return fmt.Sprintf("(%d,)", shape[0])
	}
	words := make([]string, len(shape))
	for i, size := range shape {
		words[i] = strconv.Itoa(size)
	}
	return "(" + strings.Join(words, ", ") + ")"
}
