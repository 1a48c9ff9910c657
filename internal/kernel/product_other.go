//go:build !amd64 && !arm64

package kernel

func availableTiles() ([]tile[float32], []tile[float64]) {
	return []tile[float32]{portableTile[float32]()}, []tile[float64]{portableTile[float64]()}
}
