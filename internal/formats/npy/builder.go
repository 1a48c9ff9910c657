package npy

import "slices"

const builderBlock = 1 << 14

// Builder gathers values whose number is not known beforehand, in no more memory than their file will take. The zero
// value is ready.
type Builder struct {
	blocks []Vector
	open   []float64
}

// Add appends a value.
func (b *Builder) Add(value float64) {
	b.open = append(b.open, value)
	if len(b.open) == builderBlock {
		b.blocks = append(b.blocks, Pack(b.open))
		b.open = b.open[:0]
	}
}

// Len is the number of values.
func (b *Builder) Len() int { return len(b.blocks)*builderBlock + len(b.open) }

// Encode is EncodeShaped for the values, and leaves the builder empty.
func (b *Builder) Encode(shape ...int) []byte {
	blocks := append(b.blocks, Pack(b.open))
	*b = Builder{}
	double := slices.ContainsFunc(blocks, func(block Vector) bool { return block.double })
	data := allocate(double, shape)
	for _, block := range blocks {
		if block.double == double {
			data = append(data, block.data...)
		} else {
			data = AppendDouble(data, block.Values())
		}
	}
	return data
}
