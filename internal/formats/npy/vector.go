package npy

import (
	"encoding/binary"
	"math"
)

// Vector holds values as little-endian floats: float32 if that loses nothing, and else float64. Equal values therefore
// have equal bytes, and a field from the network can be checked, hashed and sampled where it lies.
type Vector struct {
	data   []byte
	double bool
}

// Pack returns the vector of the values.
func Pack(values []float64) Vector {
	if needDouble(values) {
		return Vector{AppendDouble(nil, values), true}
	}
	return Vector{data: AppendSingle(nil, values)}
}

func needDouble(values []float64) bool {
	for _, v := range values {
		if isDouble(v) {
			return true
		}
	}
	return false
}

func isDouble(v float64) bool { return float64(float32(v)) != v && !math.IsNaN(v) }

// Bare sees data as little-endian floats of 4 or 8 bytes, with no header. The vector may share the data.
func Bare(data []byte, size int) Vector {
	v := Vector{data[:len(data)/size*size], size == 8}
	for i := 0; v.double && i < v.Len(); i++ {
		if isDouble(v.At(i)) {
			return v
		}
	}
	if v.double {
		return Pack(v.Values())
	}
	return v
}

// ParseVector returns all elements of a .npy file in C order. The vector may share the file's bytes.
func ParseVector(file []byte) (Vector, error) {
	array, err := Parse(file)
	if err != nil {
		return Vector{}, err
	}
	if e := array.element; e.kind == 'f' && !e.bigEndian && (e.size == 4 || e.size == 8) && (!array.fortran || len(array.Shape) < 2) {
		return Bare(file[array.start:][:e.size*array.Len()], e.size), nil
	}
	values, err := array.ReadAll()
	return Pack(values), err
}

// Len is the number of values.
func (v Vector) Len() int {
	if v.double {
		return len(v.data) / 8
	}
	return len(v.data) / 4
}

// At returns one value.
func (v Vector) At(i int) float64 {
	if v.double {
		return math.Float64frombits(binary.LittleEndian.Uint64(v.data[8*i:]))
	}
	return float64(math.Float32frombits(binary.LittleEndian.Uint32(v.data[4*i:])))
}

// Values returns all values.
func (v Vector) Values() []float64 {
	values := make([]float64, v.Len())
	if len(values) > 0 {
		elementType{kind: 'f', size: len(v.data) / len(values)}.decode(values, v.data)
	}
	return values
}

// Bytes returns the values' bytes, not a copy.
func (v Vector) Bytes() []byte { return v.data }

// Header is what makes Bytes a .npy file.
func (v Vector) Header() []byte { return floatHeader(v.double, []int{v.Len()}) }

func floatHeader(double bool, shape []int) []byte {
	if double {
		return Header("<f8", shape)
	}
	return Header("<f4", shape)
}

// Finite reports whether every value is a finite number in single precision.
func (v Vector) Finite() bool {
	data := v.data
	if v.double {
		for ; len(data) >= 8; data = data[8:] {
			if binary.LittleEndian.Uint64(data)&^(1<<63) > math.Float64bits(math.MaxFloat32) {
				return false
			}
		}
		return true
	}
	// Adding one to an exponent carries into the sign only if it is all ones. A word holds two values.
	const exponents, ones, signs = 0x7f800000_7f800000, 0x00800000_00800000, 0x80000000_80000000
	var carries uint64
	for ; len(data) >= 32; data = data[32:] {
		carries |= (binary.LittleEndian.Uint64(data)&exponents + ones) | (binary.LittleEndian.Uint64(data[8:])&exponents + ones) |
			(binary.LittleEndian.Uint64(data[16:])&exponents + ones) | (binary.LittleEndian.Uint64(data[24:])&exponents + ones)
	}
	for ; len(data) >= 4; data = data[4:] {
		carries |= uint64(binary.LittleEndian.Uint32(data))&exponents + ones
	}
	return carries&signs == 0
}
