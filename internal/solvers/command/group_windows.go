package command

import (
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

// detach keeps the console's Ctrl-C from a supervisor, so that solves can finish.
func detach(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

func isolate(command *exec.Cmd) { detach(command) }

// endGroup ends the process tree at once: Windows has no gentle signal for a console program.
func endGroup(leader *os.Process, force bool) {
	if !force {
		_ = exec.Command("taskkill", "/T", "/F", "/PID", strconv.Itoa(leader.Pid)).Run()
	}
}

func adoptOrphans() {}

// groupLives goes by the leader, since endGroup ends its tree with it.
func groupLives(_ *os.Process, exited <-chan struct{}) bool {
	select {
	case <-exited:
		return false
	default:
		return true
	}
}

func orphansLive() bool { return false }
