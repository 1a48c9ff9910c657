//go:build !linux

package producers

// isBeingWritten cannot tell on this system.
func isBeingWritten(string) bool { return false }
