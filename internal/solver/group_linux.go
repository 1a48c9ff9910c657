package solver

import "syscall"

// dieWithParent ends a solver whose supervisor was killed, since nothing could record its result.
func dieWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }
