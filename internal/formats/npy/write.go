package npy

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Encode returns the .npy file of a one-dimensional array. It is float32 if that loses nothing, and else float64,
// so equal values always give equal bytes.
func Encode(values []float64) []byte {
	return EncodeShaped([]int{len(values)}, values)
}

// EncodeRows is Encode for a matrix with at least one row.
func EncodeRows(rows [][]float64) []byte {
	double := slices.ContainsFunc(rows, needDouble)
	data := allocate(double, []int{len(rows), len(rows[0])})
	for _, row := range rows {
		data = appendFloats(data, double, row)
	}
	return data
}

// allocate returns the header of a file of floats, with room for its values.
func allocate(double bool, shape []int) []byte {
	size := 4
	if double {
		size = 8
	}
	for _, length := range shape {
		size *= length
	}
	return slices.Grow(floatHeader(double, shape), size)
}

func appendFloats(data []byte, double bool, values []float64) []byte {
	if double {
		return AppendDouble(data, values)
	}
	return AppendSingle(data, values)
}

// EncodeShaped is Encode for any shape, with the values in C order.
func EncodeShaped(shape []int, values []float64) []byte {
	if !needDouble(values) {
		return AppendSingle(floatHeader(false, shape), values)
	}
	return AppendDouble(floatHeader(true, shape), values)
}

// AppendDouble appends the values as little-endian float64.
func AppendDouble(data []byte, values []float64) []byte {
	data = slices.Grow(data, 8*len(values))
	for _, v := range values {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
	}
	return data
}

// AppendSingle appends the values as little-endian float32.
func AppendSingle(data []byte, values []float64) []byte {
	start := len(data)
	data = slices.Grow(data, 4*len(values))[:start+4*len(values)]
	for i, v := range values {
		binary.LittleEndian.PutUint32(data[start+4*i:start+4*i+4], math.Float32bits(float32(v)))
	}
	return data
}

// Header returns the start of a version 1 file in C order, padded to 64 bytes as the format asks.
func Header(descr string, shape []int) []byte {
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': %s, }", descr, ShapeText(shape))
	text += strings.Repeat(" ", 63-(len(magic)+4+len(text))%64) + "\n"
	header := binary.LittleEndian.AppendUint16([]byte(magic+"\x01\x00"), uint16(len(text)))
	return append(header, text...)
}

// DecodeRows reads a whole matrix. A vector counts as one row, and axes after the second are flattened.
func DecodeRows(data []byte) ([][]float64, error) {
	array, err := Parse(data)
	if err != nil {
		return nil, err
	}
	values, err := array.ReadAll()
	if err != nil || len(values) == 0 {
		return nil, err
	}
	rows := 1
	if len(array.Shape) > 1 {
		rows = array.Shape[0]
	}
	return slices.Collect(slices.Chunk(values, len(values)/rows)), nil
}
