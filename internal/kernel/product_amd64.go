package kernel

import "golang.org/x/sys/cpu"

// availableTiles lists the tiles that this processor runs, the quickest last.
func availableTiles() ([]tile[float32], []tile[float64]) {
	single := []tile[float32]{portableTile[float32]()}
	double := []tile[float64]{portableTile[float64]()}
	if hasAVX2 {
		single = append(single, tile[float32]{6, 16, tile32AVX2})
		double = append(double, tile[float64]{6, 8, tile64AVX2})
	}
	if cpu.X86.HasAVX512F {
		single = append(single, tile[float32]{8, 32, tile32AVX512})
		double = append(double, tile[float64]{8, 16, tile64AVX512})
	}
	return single, double
}

//go:noescape
func tile32AVX2(depth int, a *float32, aRow, aCol uintptr, b *float32, bRow uintptr, c *float32, cRow uintptr, add bool)

//go:noescape
func tile64AVX2(depth int, a *float64, aRow, aCol uintptr, b *float64, bRow uintptr, c *float64, cRow uintptr, add bool)

//go:noescape
func tile32AVX512(depth int, a *float32, aRow, aCol uintptr, b *float32, bRow uintptr, c *float32, cRow uintptr, add bool)

//go:noescape
func tile64AVX512(depth int, a *float64, aRow, aCol uintptr, b *float64, bRow uintptr, c *float64, cRow uintptr, add bool)
