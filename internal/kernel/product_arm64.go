package kernel

// availableTiles lists the tiles that this processor runs, the quickest last. Every arm64 processor has NEON.
func availableTiles() ([]tile[float32], []tile[float64]) {
	return []tile[float32]{portableTile[float32](), {6, 16, tile32NEON}}, []tile[float64]{portableTile[float64](), {6, 8, tile64NEON}}
}

//go:noescape
func tile32NEON(depth int, a *float32, aRow, aCol uintptr, b *float32, bRow uintptr, c *float32, cRow uintptr, add bool)

//go:noescape
func tile64NEON(depth int, a *float64, aRow, aCol uintptr, b *float64, bRow uintptr, c *float64, cRow uintptr, add bool)
