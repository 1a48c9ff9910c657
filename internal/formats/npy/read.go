package npy

import (
	"bytes"
	"fmt"
	"io"
	"sync"
)

const (
	bufferBytes = 1 << 16
	// maxGapBytes is the widest gap between two wanted elements that is cheaper to read through than to skip.
	maxGapBytes = 1 << 13
)

var buffers = sync.Pool{New: func() any { return new([bufferBytes]byte) }}

// Read fills dst with the elements from index from on, counted in C order whatever the order of the file.
// It is safe for concurrent use.
func (a *Array) Read(from int, dst []float64) error {
	buffer := buffers.Get().(*[bufferBytes]byte)
	defer buffers.Put(buffer)
	for len(dst) > 0 {
		count := min(len(dst), bufferBytes/a.element.size)
		raw, err := a.readRaw(buffer, from, count)
		if err != nil {
			return err
		}
		a.element.decode(dst[:count], raw)
		from, dst = from+count, dst[count:]
	}
	return nil
}

// ReadAll returns all elements in C order.
func (a *Array) ReadAll() ([]float64, error) {
	if err := a.CheckWhole(); err != nil {
		return nil, err
	}
	values := make([]float64, a.Len())
	return values, a.Read(0, values)
}

// Pick fills dst[i] with the element at index base+indices[i], in one read for each run of ascending indices that
// lie close together.
func (a *Array) Pick(base int, indices []int, dst []float64) error {
	buffer := buffers.Get().(*[bufferBytes]byte)
	defer buffers.Put(buffer)
	size := a.element.size
	for i := 0; i < len(indices); {
		first, end := indices[i], i+1
		for ; end < len(indices); end++ {
			if gap := indices[end] - indices[end-1]; gap <= 0 || gap*size > maxGapBytes || (indices[end]-first+1)*size > bufferBytes {
				break
			}
		}
		raw, err := a.readRaw(buffer, base+first, indices[end-1]-first+1)
		if err != nil {
			return err
		}
		for ; i < end; i++ {
			a.element.decode(dst[i:i+1], raw[(indices[i]-first)*size:][:size])
		}
	}
	return nil
}

func (a *Array) readRaw(buffer *[bufferBytes]byte, from, count int) ([]byte, error) {
	if from < 0 || from+count > a.Len() {
		return nil, fmt.Errorf("element %d lies outside shape %s", from+count-1, ShapeText(a.Shape))
	}
	if from+count > a.present {
		return nil, a.CheckWhole()
	}
	elements, err := a.elements()
	if err != nil {
		return nil, err
	}
	raw := buffer[:count*a.element.size]
	if n, err := elements.ReadAt(raw, int64(from)*int64(a.element.size)); n < len(raw) {
		return nil, fmt.Errorf("reading the array: %w", err)
	}
	return raw, nil
}

// toCOrder copies a Fortran-order array to memory in C order. Read in place, each row would touch the whole file.
func (a *Array) toCOrder(stored io.ReaderAt) (io.ReaderAt, error) {
	if err := a.CheckWhole(); err != nil {
		return nil, err
	}
	size := a.element.size
	strides := make([]int, len(a.Shape)) // in bytes, for C order
	for axis, stride := len(a.Shape)-1, size; axis >= 0; axis-- {
		strides[axis], stride = stride, stride*a.Shape[axis]
	}
	ordered := make([]byte, a.Len()*size)
	buffer := make([]byte, bufferBytes)
	index, target := make([]int, len(a.Shape)), 0
	for offset := 0; offset < len(ordered); offset += bufferBytes {
		raw := buffer[:min(bufferBytes, len(ordered)-offset)]
		if n, err := stored.ReadAt(raw, int64(offset)); n < len(raw) {
			return nil, fmt.Errorf("reading the array: %w", err)
		}
		for ; len(raw) > 0; raw = raw[size:] {
			copy(ordered[target:], raw[:size])
			for axis := range index {
				index[axis], target = index[axis]+1, target+strides[axis]
				if index[axis] < a.Shape[axis] {
					break
				}
				index[axis], target = 0, target-strides[axis]*a.Shape[axis]
			}
		}
	}
	return bytes.NewReader(ordered), nil
}
