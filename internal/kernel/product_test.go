package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func randomMatrix[T Float](rng *rand.Rand, rows, cols int) Matrix[T] {
	transposed := rng.IntN(2) == 0
	if transposed {
		rows, cols = cols, rows
	}
	m := New[T](rows, cols)
	for i := range m.Data {
		m.Data[i] = T(rng.NormFloat64())
	}
	if transposed {
		return m.T()
	}
	return m
}

func checkTile[T Float](t *testing.T, under tile[T], tolerance float64) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 60 {
		rows := 1 + rng.IntN(40)
		depth := 1 + rng.IntN(600)
		cols := 1 + rng.IntN(150)
		a := randomMatrix[T](rng, rows, depth)
		b := randomMatrix[T](rng, depth, cols)
		c := New[T](rows, cols)
		for i := range c.Data {
			c.Data[i] = T(math.NaN())
		}
		under.multiply(c, a, b, new(panels[T]))
		for i := range rows {
			for j := range cols {
				want := 0.0
				for k := range depth {
					want += float64(a.Data[i*a.RowStride+k*a.ColStride]) * float64(b.Data[k*b.RowStride+j*b.ColStride])
				}
				if got := float64(c.Row(i)[j]); !(math.Abs(got-want) <= tolerance) {
					t.Fatalf("tile %d×%d, product %d×%d×%d: element (%d, %d) = %v, want %v",
						under.rows, under.cols, rows, depth, cols, i, j, got, want)
				}
			}
		}
	}
}

func TestEveryTileMatchesTheTripleLoop(t *testing.T) {
	single, double := availableTiles()
	for i := range single {
		checkTile(t, single[i], 2e-4)
		checkTile(t, double[i], 1e-12)
	}
}

func TestSplittingByRowsKeepsEveryBit(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	a := randomMatrix[float64](rng, 203, 300)
	b := randomMatrix[float64](rng, 300, 37)
	whole := New[float64](203, 37)
	Mul(whole, a, b)
	for i, got := range Product(a, b).RawMatrix().Data {
		if got != whole.Data[i] {
			t.Fatalf("element %d = %v, want %v", i, got, whole.Data[i])
		}
	}
}

func BenchmarkMul128(b *testing.B) {
	x := New[float32](128, 128)
	y := New[float32](128, 128)
	z := New[float32](128, 128)
	for b.Loop() {
		Mul(z, x, y)
	}
	b.ReportMetric(2*128*128*128*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}
