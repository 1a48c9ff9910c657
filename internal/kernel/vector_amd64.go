package kernel

import "golang.org/x/sys/cpu"

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA

func vectorPart(length int) int {
	if !hasAVX2 {
		return 0
	}
	return length &^ 7
}
