package npy

import (
	"bytes"
	"testing"
)

func TestABuilderGivesWhatEncodeGives(t *testing.T) {
	for _, inexact := range []int{-1, 0, builderBlock + 1, 3*builderBlock - 3} {
		var builder Builder
		values := make([]float64, 3*builderBlock-2)
		for i := range values {
			values[i] = float64(i)
			if i == inexact {
				values[i] = 0.1
			}
			builder.Add(values[i])
		}
		shape := []int{2, builder.Len() / 2}
		if !bytes.Equal(builder.Encode(shape...), EncodeShaped(shape, values)) || builder.Len() != 0 {
			t.Errorf("with value %d in double precision, the files differ", inexact)
		}
	}
}
