package command

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// dieWithParent ends a solver whose supervisor was killed, since nothing could record its result.
func dieWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }

// adoptOrphans makes the supervisor the parent of what a driver script leaves, so that it sees those end. A container's
// first process may never wait for them. If this fails, the whole grace passes.
func adoptOrphans() { _ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) }
