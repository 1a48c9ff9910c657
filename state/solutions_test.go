package state

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/testkit"
)

func solved(id string, snapshots romstream.Snapshots) Change {
	return Change{
		Cases: []Case{{ID: id, Stage: Solved, Width: snapshots.Width()}}, Fields: map[string]romstream.Field{id: {1}},
		Snapshots: map[string]romstream.Snapshots{id: snapshots},
	}
}

func solutionPaths(t *testing.T, dir string) []string {
	return testkit.Must(filepath.Glob(filepath.Join(dir, solutionsFolder, "*")))(t)
}

func wantSnapshots(t *testing.T, store *Store, want map[string]romstream.Snapshots) {
	t.Helper()
	for id, snapshots := range want {
		got, err := store.Snapshots(id)
		if err != nil || !reflect.DeepEqual(got, snapshots) {
			t.Errorf("the snapshots of %q differ: %v", id, err)
		}
	}
}

func TestASolutionKeepsItsPrecisionAndACorrectionItsOwnFile(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	testkit.Check(t, store.Commit(solved("a", romstream.Snapshots{{0.1, 2}})))
	before := testkit.Must(store.Solution("a"))(t)
	testkit.Check(t, store.Commit(solved("a", romstream.Snapshots{{0.5, 2}})))
	var value [1]float64
	testkit.Check(t, before.Read(0, value[:]))
	testkit.Check(t, store.Close())

	wantSnapshots(t, open(t, dir), map[string]romstream.Snapshots{"a": {{0.5, 2}}})
	paths := solutionPaths(t, dir)
	if value[0] != 0.1 || len(paths) != 1 || !bytes.Contains(testkit.Must(os.ReadFile(paths[0]))(t), []byte("<f4")) {
		t.Errorf("an earlier reader got %v, and the files are %v", value, paths)
	}
}

func TestADamagedSolutionIsFoundAndOneWithoutItsRecordIsKept(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	testkit.Check(t, store.Commit(solved("a", romstream.Snapshots{{1, 2}})))
	path := solutionPaths(t, dir)[0]
	testkit.Check(t, os.WriteFile(path, npy.EncodeRows([][]float64{{1, 3}}), 0o644))
	testkit.WantError(t, errors.Join(store.Verify(func(Case) error { return nil })...), `"a"`, "has changed on disk")
	_, err := store.Solution("a")
	if errclass.Of(err) != errclass.Corrupt {
		t.Errorf("reading it gives %v", err)
	}
	testkit.Check(t, store.update(func(txn *writer) error { return txn.Delete([]byte(solutionPrefix + "a")) }))
	testkit.Check(t, store.Close())
	_, err = open(t, dir).Solution("a")
	if !errors.Is(err, ErrNotFound) || len(solutionPaths(t, dir)) != 1 {
		t.Errorf("without its record it gives %v, and the files are %v", err, solutionPaths(t, dir))
	}
}

func TestAnInterruptedMigrationGoesOnAndItsBackupRestores(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	// One needs two values of a blob, and one id is the other's prefix.
	large := romstream.Snapshots{make([]float64, blobValueBytes/8), make([]float64, blobValueBytes/8)}
	large[1][len(large[1])-1] = 0.1
	want := map[string]romstream.Snapshots{"a": large, "a/b": {{1, 2}}, "moved": {{3, 4}}}
	testkit.Check(t, store.Commit(solved("moved", want["moved"])))
	for _, id := range []string{"a", "a/b"} {
		change := solved(id, want[id])
		change.Snapshots = nil
		testkit.Check(t, store.Commit(change))
		testkit.Check(t, store.update(func(txn *writer) error { return setBlob(txn, snapshotsPrefix+id, npy.EncodeRows(want[id])) }))
	}
	testkit.Must(store.writeSolution("a", 0, func(io.Writer) error { return nil }))(t) // whose commit never came
	testkit.Check(t, store.Close())
	testkit.Check(t, os.WriteFile(filepath.Join(dir, formatFile), []byte("romstream store 1\n"), 0o644))

	store = open(t, dir)
	wantSnapshots(t, store, want)
	format := testkit.Must(os.ReadFile(filepath.Join(dir, formatFile)))(t)
	if len(store.idsWithBlobs()) > 0 || string(format) != "romstream store 2\n" {
		t.Errorf("%q are left in a store of %q", store.idsWithBlobs(), format)
	}
	var backup bytes.Buffer
	testkit.Check(t, store.Backup(&backup))
	restored := filepath.Join(t.TempDir(), "store")
	testkit.WantError(t, Restore(bytes.NewReader(backup.Bytes()[:backup.Len()/2]), restored, zerolog.Nop()), "truncated")
	testkit.Check(t, Restore(&backup, restored, zerolog.Nop()))
	wantSnapshots(t, open(t, restored), want)
	if len(solutionPaths(t, restored)) != 3 {
		t.Errorf("the files are %v", solutionPaths(t, restored))
	}
}
