//go:build unix

package command

import (
	"os"
	"os/exec"
	"syscall"
)

// detach keeps the terminal's signals from a supervisor, so that Ctrl-C lets solves finish.
func detach(command *exec.Cmd) { command.SysProcAttr = &syscall.SysProcAttr{Setsid: true} }

func isolate(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	dieWithParent(command.SysProcAttr)
}

func endGroup(leader *os.Process, force bool) {
	signal := syscall.SIGTERM
	if force {
		signal = syscall.SIGKILL
	}
	_ = syscall.Kill(-leader.Pid, signal) // it fails only if the group is gone
}

// groupLives reports whether any process of the group still runs. exited is closed once the leader has been waited for.
func groupLives(leader *os.Process, exited <-chan struct{}) bool {
	select {
	case <-exited:
	default:
		return true
	}
	// A child that has ended counts as a member until it is waited for.
	for {
		pid, _ := syscall.Wait4(-leader.Pid, nil, syscall.WNOHANG, nil)
		if pid <= 0 {
			return syscall.Kill(-leader.Pid, 0) == nil
		}
	}
}

// orphansLive reports whether the supervisor has a child that still runs, such as an adopted one that has left the group.
// The solver has been waited for.
func orphansLive() bool {
	for {
		pid, err := syscall.Wait4(-1, nil, syscall.WNOHANG, nil)
		if pid <= 0 {
			return err == nil
		}
	}
}
