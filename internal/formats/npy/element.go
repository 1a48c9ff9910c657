package npy

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// elementType is a real numeric NumPy type.
type elementType struct {
	kind      byte // f, i, u or b
	size      int
	bigEndian bool
}

var elementSizes = map[byte][]int{'f': {2, 4, 8, 16}, 'i': {1, 2, 4, 8}, 'u': {1, 2, 4, 8}, 'b': {1}}

func parseElementType(descr string) (elementType, error) {
	code := strings.TrimLeft(descr, "<>|=")
	if code == "" {
		return elementType{}, fmt.Errorf("the array holds records, not plain numbers; save one of its columns")
	}
	size, _ := strconv.Atoi(code[1:])
	if slices.Contains(elementSizes[code[0]], size) {
		return elementType{kind: code[0], size: size, bigEndian: descr[0] == '>'}, nil
	}
	what := map[byte]string{'c': "complex numbers", 'O': "Python objects", 'U': "text", 'S': "text"}[code[0]]
	if what == "" {
		what = "values"
	}
	return elementType{}, fmt.Errorf("the array holds %s of type %q, not real numbers; save it as float32 or float64", what, descr)
}

// decode fills dst from raw, which it may reorder.
func (e elementType) decode(dst []float64, raw []byte) {
	if e.bigEndian {
		for element := range slices.Chunk(raw, e.size) {
			slices.Reverse(element)
		}
	}
	switch {
	case e.kind == 'f' && e.size == 4:
		widen(dst, raw)
	case e.kind == 'f' && e.size == 8:
		for i := range dst {
			dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i : 8*i+8]))
		}
	default:
		for i := range dst {
			dst[i] = e.decodeOne(raw[i*e.size:][:e.size])
		}
	}
}

// widen decodes four singles at a time, which spares most checks of bounds.
func widen(dst []float64, raw []byte) {
	single := func(raw []byte) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(raw))) }
	for len(dst) >= 4 && len(raw) >= 16 {
		dst[0] = single(raw)
		dst[1] = single(raw[4:])
		dst[2] = single(raw[8:])
		dst[3] = single(raw[12:])
		dst, raw = dst[4:], raw[16:]
	}
	for i := range dst {
		dst[i] = single(raw[4*i:])
	}
}

func (e elementType) decodeOne(raw []byte) float64 {
	var padded [8]byte
	copy(padded[:], raw)
	bits := binary.LittleEndian.Uint64(padded[:])
	switch {
	case e.kind == 'i':
		shift := 64 - 8*e.size
		return float64(int64(bits<<shift) >> shift)
	case e.kind != 'f':
		return float64(bits)
	case e.size == 2:
		return halfFloat(uint16(bits))
	default:
		return extendedFloat(bits, binary.LittleEndian.Uint16(raw[8:]))
	}
}

// halfFloat decodes IEEE binary16: a sign, 5 bits of exponent and 10 of fraction.
func halfFloat(bits uint16) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent := int(bits >> 10 & 31)
	fraction := float64(bits & 1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// extendedFloat decodes the x86 80-bit format, which NumPy's longdouble pads to 16 bytes. A pattern that is invalid
// there, as other processors' long doubles mostly are, gives NaN.
func extendedFloat(mantissa uint64, top uint16) float64 {
	exponent := int(top & 0x7fff)
	if exponent == 0x7fff || (exponent != 0) != (mantissa>>63 == 1) {
		return math.NaN()
	}
	return (1 - 2*float64(top>>15)) * math.Ldexp(float64(mantissa), exponent-16383-63)
}
