package main

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

// The test binary also stands in for romstream and for a user's solver, when its first argument asks for that.
const (
	asProgram = "as-romstream"
	asSolver  = "as-solver"
	// stretchVariable makes the solver repeat its values so many times.
	stretchVariable = "TOY_STRETCH"
)

func TestMain(m *testing.M) {
	switch {
	case len(os.Args) > 1 && os.Args[1] == asProgram:
		os.Args = os.Args[1:]
		main()
	case len(os.Args) > 1 && os.Args[1] == asSolver:
		if err := solveToy(os.Args[2], os.Args[3], os.Args[4]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	default:
		testkit.Main(m)
	}
}

// solveToy logs each start in the current folder. If a pipe there is named after the case, it waits for its end.
func solveToy(fieldPath, out, id string) error {
	log, err := os.OpenFile("solves.log", os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(log, id)
	if err := errors.Join(err, log.Close()); err != nil {
		return err
	}
	_, _ = os.ReadFile(id + ".pipe")
	array, err := npy.OpenFile(fieldPath)
	if err != nil {
		return err
	}
	field, err := array.ReadAll()
	times, _ := strconv.Atoi(os.Getenv(stretchVariable))
	return errors.Join(err, os.WriteFile(out, npy.EncodeRows(testkit.Stretched(testkit.ToySolve(field), max(1, times))), 0o644))
}

func self(t *testing.T) string { return testkit.Must(os.Executable())(t) }

func toySolverLine(t *testing.T) string {
	return fmt.Sprintf("'%s' %s {field} {out} {case}", self(t), asSolver)
}

// inToyFolder moves to a new folder with mesh.npy, toy.npy and snapshots.npy.
func inToyFolder(t *testing.T, count int) {
	t.Helper()
	t.Chdir(t.TempDir())
	writeToyFiles(t, ".", count)
}

func writeToyFiles(t *testing.T, dir string, count int) {
	t.Helper()
	var mesh, fields, snapshots [][]float64
	for _, point := range testkit.ToyMesh().Points {
		mesh = append(mesh, point[:])
	}
	for _, c := range testkit.ToyCases(0, count) {
		fields, snapshots = append(fields, c.Field), append(snapshots, testkit.ToySolve(c.Field)[0])
	}
	for name, rows := range map[string][][]float64{"mesh.npy": mesh, "toy.npy": fields, "snapshots.npy": snapshots} {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), npy.EncodeRows(rows), 0o644))
	}
}

type printed struct{ stdout, stderr string }

// call runs a command in this process, and fails the test at another exit code.
func call(t *testing.T, wantCode int, arguments ...string) printed {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if code := execute(testkit.Context(t), testkit.Context(t), arguments, &stdout, &stderr); code != wantCode {
		t.Fatalf("%q exited with %d, want %d:\n%s", arguments, code, wantCode, &stderr)
	}
	return printed{stdout.String(), stderr.String()}
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(text), &value))
	return value
}

// csvRows returns the rows of a table of answers, after checking its header.
func csvRows(t *testing.T, text string) [][]string {
	t.Helper()
	if !strings.HasPrefix(text, "case,class,confidence,source,model") {
		t.Fatalf("the table starts with %.60q", text)
	}
	return testkit.Must(csv.NewReader(strings.NewReader(text)).ReadAll())(t)[1:]
}

// process is romstream in a process of its own.
type process struct {
	*exec.Cmd
	log *bufio.Scanner
}

func spawn(t *testing.T, arguments ...string) process {
	t.Helper()
	command := exec.CommandContext(testkit.Context(t), self(t), append([]string{asProgram}, arguments...)...)
	stderr, writer, err := os.Pipe()
	testkit.Check(t, err)
	command.Stdout, command.Stderr = io.Discard, writer
	testkit.Check(t, errors.Join(command.Start(), writer.Close()))
	t.Cleanup(func() { _, _, _ = command.Process.Kill(), command.Wait(), stderr.Close() })
	return process{command, bufio.NewScanner(stderr)}
}

type logLine struct{ Message, NATS, HTTP string }

// awaitLog returns the next line of the log whose message starts with the text.
func (p process) awaitLog(t *testing.T, message string) (line logLine) {
	t.Helper()
	var seen []string
	for p.log.Scan() {
		seen = append(seen, p.log.Text())
		if json.Unmarshal(p.log.Bytes(), &line) == nil && strings.HasPrefix(line.Message, message) {
			return line
		}
	}
	t.Fatalf("the process ended without logging %q:\n%s", message, strings.Join(seen, "\n"))
	return line
}
