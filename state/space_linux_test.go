package state

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/rs/zerolog"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/testkit"
)

func TestAWriteLargerThanTheFreeSpaceIsTurnedAway(t *testing.T) {
	small := t.TempDir()
	err := syscall.Mount("romstream-test", small, "tmpfs", 0, "size=10m")
	if err != nil {
		t.Skip("this test needs the right to mount a small file system:", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(small, syscall.MNT_DETACH) })
	large := make([]float64, 3<<20) // 12 MB
	solved := Change{Cases: []Case{{ID: "a", Stage: Solved}}, Snapshots: map[string]romstream.Snapshots{"a": {large}}}
	roomy := open(t, t.TempDir())
	var backup bytes.Buffer
	testkit.Check(t, roomy.Commit(Change{Monitor: make([]byte, 12<<20)}))
	testkit.Check(t, roomy.Backup(&backup))
	store := open(t, small+"/store")
	for what, err := range map[string]error{
		"snapshots": store.Commit(solved),
		"a field":   store.Commit(Change{Cases: solved.Cases, Fields: map[string]romstream.Field{"a": large}}),
		"a model":   store.Commit(Change{Model: &Model{Version: 1, File: make([]byte, 12<<20)}}),
		"a mesh":    store.SetCampaign(Campaign{}, romstream.Mesh{Points: make([][3]float64, 1<<20)}),
		"a backup":  Restore(&backup, small+"/restored", zerolog.Nop()),
	} {
		if !errors.Is(err, disk.ErrFull) {
			t.Errorf("%s gave %v", what, err)
		}
	}
	testkit.Check(t, store.Commit(Change{Cases: []Case{{ID: "b", Stage: Answered}}}))
	if cases := store.Tally().Cases; cases != 1 {
		t.Errorf("the store counts %d cases", cases)
	}
}

func TestReplacedValuesLeaveTheDisk(t *testing.T) {
	dir := t.TempDir()
	store := open(t, dir)
	monitor := make([]byte, 1<<20)
	for round := range 6 * valueLogBytes / len(monitor) {
		testkit.Must(rand.NewChaCha8([32]byte{byte(round)}).Read(monitor))(t)
		testkit.Check(t, store.Commit(Change{Monitor: monitor}))
	}
	store.Compact()
	if files := testkit.Must(fs.Glob(os.DirFS(filepath.Join(dir, "badger")), "*.vlog"))(t); len(files) > 2 {
		t.Errorf("the value log still has the files %v", files)
	}
	if !bytes.Equal(testkit.Must(store.Monitor())(t), monitor) || len(store.Verify(func(Case) error { return nil })) > 0 {
		t.Error("the compaction has changed the store")
	}
}
