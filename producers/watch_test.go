package producers

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

// watchRig drives a watcher by a clock of its own, in the current folder.
type watchRig struct {
	*testing.T
	*watcher
	now time.Time
	// answer is what taking a file returns.
	answer error
}

func newWatchRig(t *testing.T) *watchRig {
	t.Chdir(t.TempDir())
	r := &watchRig{T: t}
	r.restart()
	t.Cleanup(func() { r.close() })
	return r
}

func (r *watchRig) restart() {
	if r.watcher != nil {
		r.close()
	}
	r.watcher = testkit.Must(Folder{Dir: ".", Record: ".record", Skip: []string{"mesh.csv"}}.start())(r.T)
}

func (r *watchRig) write(name, content string) {
	testkit.Check(r.T, os.WriteFile(name, []byte(content), 0o644))
}

// expect polls now and after the wait.
func (r *watchRig) expect(wait time.Duration, want ...string) {
	r.Helper()
	var got []string
	for _, step := range []time.Duration{0, wait} {
		r.now = r.now.Add(step)
		testkit.Check(r.T, r.poll(r.Context(), r.now, func(_ context.Context, path string) error {
			got = append(got, path)
			return r.answer
		}))
	}
	if !slices.Equal(got, want) {
		r.Errorf("it took %q, want %q", got, want)
	}
}

func TestEachFileIsTakenOnceAcrossRestarts(t *testing.T) {
	r := newWatchRig(t)
	for _, name := range []string{"a10.csv", "a2\tx\n.csv", "mesh.csv", "a3.csv.tmp", ".a4.csv", "run.pvd"} {
		r.write(name, "1\n")
	}
	r.expect(DefaultSettle / 2)
	r.expect(DefaultSettle/2, "a2\tx\n.csv", "a10.csv")
	r.expect(time.Hour)
	if _, err := r.start(); err == nil || !strings.Contains(err.Error(), "already watches") {
		t.Errorf("a second watcher got %v", err)
	}
	// A crash has cut the record's last line, and a file has come meanwhile.
	r.write(".record", string(testkit.Must(os.ReadFile(".record"))(t))+`"b.csv"`+"\t2")
	r.write("b.csv", "1\n")
	r.restart()
	r.expect(time.Hour, "b.csv")
	r.restart()
	r.expect(time.Hour)
	r.write("b.csv", "22\n")
	r.expect(time.Hour, "b.csv")
}

func TestAFileWaitsUntilItIsWhole(t *testing.T) {
	r := newWatchRig(t)
	r.write("a.csv", "")
	r.expect(time.Hour)
	r.write("a.csv", "300.5\n30")
	r.expect(2 * DefaultSettle)
	r.write("a.csv", "300.5\n301.5")
	r.expect(unendedPatience*DefaultSettle, "a.csv")

	r.write("p.pvtu", `<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="p_0.vtu"/></PUnstructuredGrid></VTKFile>`)
	r.answer = &romstream.Refusal{}
	r.expect(time.Hour, "p.pvtu")
	r.expect(time.Hour)
	r.restart()
	r.expect(time.Hour, "p.pvtu")
	r.answer = nil
	r.write("p_0.vtu", "the piece")
	r.expect(time.Hour, "p.pvtu")
}

func TestAFileThatIsOpenForWritingWaits(t *testing.T) {
	r := newWatchRig(t)
	file := testkit.Must(os.Create("a.csv"))(t)
	defer func() { _ = file.Close() }()
	if !isBeingWritten("a.csv") {
		t.Skip("this system does not tell who writes a file")
	}
	testkit.Must(file.WriteString("300.5\n"))(t)
	r.expect(time.Hour)
	testkit.Check(t, file.Close())
	r.expect(0, "a.csv")
}

func TestAFailureIsNotRecorded(t *testing.T) {
	dir, down := t.TempDir(), errors.New("the broker is down")
	folder := Folder{Dir: dir, Record: filepath.Join(t.TempDir(), "record"), Settle: time.Millisecond}
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "a.csv"), []byte("1\n"), 0o644))
	for range 2 {
		if err := folder.Watch(testkit.Context(t), func(context.Context, string) error { return down }); !errors.Is(err, down) {
			t.Fatal(err)
		}
	}
	folder.Record = filepath.Join(dir, "a.csv")
	if err := folder.Watch(testkit.Context(t), nil); err == nil || string(testkit.Must(os.ReadFile(folder.Record))(t)) != "1\n" {
		t.Errorf("a user's file was used as the record: %v", err)
	}
}

func TestReadCasesGoesOnAfterARefusal(t *testing.T) {
	r := newWatchRig(t)
	r.write("a.csv", "node,T\n7,20\n")
	r.write("b.csv", "node,T\n9,30\n7,20\n")
	var got []romstream.Case
	var refused []string
	for c, err := range ReadCases(FileOptions{Mesh: romstream.Mesh{Points: make([][3]float64, 2), IDs: []int64{7, 9}}, Unit: "C"}, ".") {
		if refusal, ok := errors.AsType[*romstream.Refusal](err); ok {
			refused = append(refused, refusal.Case)
		} else {
			got = append(got, c)
		}
	}
	if !slices.Equal(refused, []string{"a"}) || len(got) != 1 || !slices.Equal(got[0].Field, []float64{293.15, 303.15}) {
		t.Errorf("it gave %v and refused %q", got, refused)
	}
}
