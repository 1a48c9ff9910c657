package npy_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func TestEqualValuesMakeEqualVectorsHoweverTheyAreWritten(t *testing.T) {
	for _, values := range [][]float64{{1, -2, 300}, {1, 0.1, 300}} {
		want := npy.Pack(values)
		files := [][]byte{
			npy.Encode(values),
			testkit.Must(binary.Append(npy.Header("<f8", []int{3}), binary.LittleEndian, values))(t),
			testkit.Must(binary.Append(npy.Header(">f8", []int{1, 3}), binary.BigEndian, values))(t),
			append(npy.Encode(values), "trailing"...),
		}
		for i, file := range files {
			got := testkit.Must(npy.ParseVector(file))(t)
			if !bytes.Equal(append(got.Header(), got.Bytes()...), npy.Encode(values)) || !slices.Equal(got.Values(), values) || got.At(1) != want.At(1) {
				t.Errorf("file %d of %v gives %v", i, values, got.Values())
			}
		}
	}
}

func TestFiniteFindsABadValueAtEveryPlace(t *testing.T) {
	for _, filler := range []float64{-math.MaxFloat32, 0.1} {
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), -1e39} {
			for place := range 21 {
				values := slices.Repeat([]float64{filler}, 21)
				if !npy.Pack(values).Finite() {
					t.Fatalf("%v counts as not finite", filler)
				}
				values[place] = bad
				if npy.Pack(values).Finite() {
					t.Errorf("%v at %d among %v counts as finite", bad, place, filler)
				}
			}
		}
	}
}
