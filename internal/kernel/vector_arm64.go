package kernel

func vectorPart(length int) int { return length &^ 3 }
