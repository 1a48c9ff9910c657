//go:build amd64 || arm64

package kernel

//go:noescape
func mulAddVector(n int, dst, x, y, z *float32)

//go:noescape
func rectifyVector(n int, x, slope, mask *float32)

//go:noescape
func siluVector(n int, x, slope, mask *float32)

//go:noescape
func adamVector(n int, weights, gradient, first, second *float32, rates *AdamRates)
