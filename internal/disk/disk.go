// Package disk tells when a disk is nearly full. Work stops then, while what is under way can still be written.
package disk

import (
	"errors"
	"fmt"
)

// The reserve is a tenth of the disk, but at most maxReserve.
const maxReserve = 128 << 20

// ErrFull marks a disk that is down to its reserve.
var ErrFull = errors.New("the disk is full")

// Check reports a folder whose disk is down to its reserve. A disk that cannot be measured counts as having room.
func Check(dir string) error { return CheckRoom(dir, 0) }

// CheckRoom is Check for a disk that is about to take some more bytes.
func CheckRoom[N int | int64](dir string, bytes N) error {
	free, total, err := measure(dir)
	needed := min(maxReserve, total/10) + uint64(bytes)
	if err == nil && free < needed {
		return fmt.Errorf("%w: %s has %d MB free and needs %d MB; make room, and work goes on by itself", ErrFull, dir, free>>20, (needed+1<<20-1)>>20)
	}
	return nil
}
