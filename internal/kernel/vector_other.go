//go:build !amd64 && !arm64

package kernel

// With no vector part, the routines below are never reached.
func vectorPart(int) int { return 0 }

func mulAddVector(int, *float32, *float32, *float32, *float32)           {}
func rectifyVector(int, *float32, *float32, *float32)                    {}
func siluVector(int, *float32, *float32, *float32)                       {}
func adamVector(int, *float32, *float32, *float32, *float32, *AdamRates) {}
