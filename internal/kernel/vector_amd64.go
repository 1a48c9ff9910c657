package kernel

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

func vectorPart(length int) int {
	if !hasAVX2 {
		return 0
	}
	return length &^ 7
}

//go:noescape
func mulAddVector(n int, dst, x, y, z *float32)

//go:noescape
func rectifyVector(n int, x, slope, mask *float32)

//go:noescape
func siluVector(n int, x, slope, mask *float32)

//go:noescape
func adamVector(n int, weights, gradient, first, second *float32, rates *AdamRates)
