//go:build linux

package faults

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/sys/unix"

	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

var program = flag.String("program", "", "romstream to test, in place of this source")

// The test binary is also a broker node and a solver, when its first argument asks for that.
func TestMain(m *testing.M) {
	var err error
	switch {
	case len(os.Args) > 1 && os.Args[1] == "broker":
		err = runBroker(os.Args[2])
	case len(os.Args) > 1 && os.Args[1] == "solver":
		err = solve(os.Args[2], os.Args[3], os.Args[4], os.Args[5], os.Args[6])
	default:
		m.Run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runBroker(config string) error {
	options, err := server.ProcessConfigFile(config)
	if err != nil {
		return err
	}
	node, err := server.NewServer(options)
	if err != nil {
		return err
	}
	node.ConfigureLogger()
	node.Start()
	node.WaitForShutdown()
	return nil
}

// solve is the toy solver, with its own log of each start and finish. Some cases crash once, and some always hang.
// If holdPath is not empty, it waits while that file exists. It then has no timeout, so it fails in place of hanging.
func solve(fieldPath, out, id, logPath, holdPath string) error {
	note := func(what string) error {
		log, err := os.OpenFile(logPath, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644)
		if err != nil {
			return err
		}
		_, err = fmt.Fprintln(log, what, id, fieldPath)
		return errors.Join(err, log.Close())
	}
	var number int
	if _, err := fmt.Sscanf(id, "toy-%d", &number); err != nil {
		return err
	}
	if err := note("start"); err != nil {
		return err
	}
	switch {
	case number%11 == 3 && strings.Contains(out, "attempt-1"):
		return errors.Join(note("crash"), errors.New("a planned crash"))
	case number%53 == 5:
		_ = note("hang")
		if holdPath != "" {
			return os.WriteFile(out, []byte("no\nresult\n"), 0o644)
		}
		time.Sleep(time.Hour)
	}
	if holdPath != "" && durable.Exists(holdPath) {
		_ = note("held")
		for durable.Exists(holdPath) {
			time.Sleep(20 * time.Millisecond)
		}
	}
	time.Sleep(150 * time.Millisecond) // long enough to be interrupted
	array, err := npy.OpenFile(fieldPath)
	if err != nil {
		return err
	}
	field, err := array.ReadAll()
	if err := errors.Join(err, os.WriteFile(out, npy.EncodeRows(testkit.ToySolve(field)), 0o644)); err != nil {
		return err
	}
	return note("done")
}

// build returns the path of romstream. overlay replaces source files, by their paths in the module.
func build(t *testing.T, overlay map[string]string) string {
	t.Helper()
	if *program != "" && overlay == nil {
		return *program
	}
	dir := t.TempDir()
	root := testkit.Root(t)
	replace := map[string]string{}
	for path, text := range overlay {
		replace[filepath.Join(root, path)] = filepath.Join(dir, filepath.Base(path))
		testkit.Check(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), []byte(text), 0o644))
	}
	testkit.Check(t, os.WriteFile(dir+"/overlay.json", testkit.Must(json.Marshal(map[string]map[string]string{"Replace": replace}))(t), 0o644))
	output(t, root, nil, testkit.Tool(t, "go"), "build", "-overlay", dir+"/overlay.json", "-o", dir+"/romstream", "./cmd/romstream")
	return dir + "/romstream"
}

// output runs a command to its end, with more variables, and fails the test if it fails.
func output(t *testing.T, dir string, variables []string, program string, arguments ...string) string {
	t.Helper()
	command := exec.Command(program, arguments...)
	command.Dir, command.Env = dir, append(os.Environ(), variables...)
	text, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, arguments, err, text)
	}
	return strings.TrimSpace(string(text))
}

// process is a program that can be killed and started again. It appends to one log.
type process struct {
	log     string
	words   []string
	running *exec.Cmd
}

func launch(t *testing.T, log string, words ...string) *process {
	p := &process{log: log, words: words}
	p.start(t)
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			text := p.logged()
			t.Logf("%s ends:\n%s", filepath.Base(log), text[max(0, len(text)-2500):])
		}
	})
	return p
}

func (p *process) start(t *testing.T) {
	log := testkit.Must(os.OpenFile(p.log, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644))(t)
	p.running = exec.Command(p.words[0], p.words[1:]...)
	// In a group of its own, a paused process is not hung up on when some ancestor exits.
	p.running.Stderr, p.running.SysProcAttr = log, &syscall.SysProcAttr{Setpgid: true}
	testkit.Check(t, errors.Join(p.running.Start(), log.Close()))
}

// startServing starts a role again, and again if it finds the cluster without a leader, as a supervisor would.
func (p *process) startServing(t *testing.T) {
	t.Helper()
	p.kill()
	before := p.count(`"message":"serving"`)
	exits := p.count("romstream: ")
	p.start(t)
	testkit.Await(t, p.log+" to serve", func() bool {
		if now := p.count("romstream: "); now > exits {
			exits = now
			p.kill()
			p.start(t)
		}
		return p.count(`"message":"serving"`) > before
	})
}

func (p *process) kill() {
	if p.running != nil {
		_, _ = p.running.Process.Kill(), p.running.Wait()
		p.running = nil
	}
}

// freeze returns once all threads have stopped.
func (p *process) freeze(t *testing.T) {
	testkit.Check(t, p.running.Process.Signal(syscall.SIGSTOP))
	var info unix.Siginfo
	testkit.Check(t, unix.Waitid(unix.P_PID, p.running.Process.Pid, &info, unix.WSTOPPED, nil))
}

func (p *process) stop(t *testing.T) {
	testkit.Check(t, errors.Join(p.running.Process.Signal(syscall.SIGTERM), p.running.Wait()))
	p.running = nil
}

func (p *process) logged() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

func (p *process) count(text string) int { return strings.Count(p.logged(), text) }

func writeToyMesh(t *testing.T, dir string) string {
	testkit.Check(t, os.WriteFile(dir+"/mesh.npy", npy.EncodeMesh(testkit.ToyMesh()), 0o644))
	return dir + "/mesh.npy"
}

func solverLine(t *testing.T, log, hold string) string {
	return fmt.Sprintf("'%s' solver {field} {out} {case} '%s' '%s'", testkit.Must(os.Executable())(t), log, hold)
}
