//go:build unix && !linux

package command

import "syscall"

// dieWithParent has no counterpart outside Linux.
func dieWithParent(*syscall.SysProcAttr) {}

// adoptOrphans is not needed where the first process waits for them.
func adoptOrphans() {}
